"""Saved fits, opened again."""

from __future__ import annotations

import os

from . import saving
from .fits.maximum import MLE
from .fits.posterior import Posterior
from .mle import Estimate
from .model import Model


def load(path: str | os.PathLike, family: saving.Own = None) -> MLE[Model] | Posterior[Model]:
    """Read a fit that `fit.save` wrote.

    Args:
        path: The file.
        family: Needed only for a family with your own baseline or series, since no code is stored. For a
            system, a dict by cause.
    """
    spec, priors, result, groups = saving.read(path, family)
    model = Model._of(spec, priors)
    return MLE(model, result) if isinstance(result, Estimate) else Posterior(model, result, groups)
