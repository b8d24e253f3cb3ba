"""Saved fits, opened again."""

from __future__ import annotations

import os

from . import saving
from .families import Family
from .fits.maximum import MLE
from .fits.posterior import Posterior
from .mle import Estimate
from .model import Model


def load(path: str | os.PathLike, family: Family | None = None) -> MLE[Model] | Posterior[Model]:
    """Read a fit that `fit.save` wrote.

    Args:
        path: The file.
        family: Needed only for a family with your own baseline or series, since no code is stored.
    """
    spec, priors, result, groups = saving.read(path, family)
    model = Model._of(spec, priors)
    return MLE(model, result) if isinstance(result, Estimate) else Posterior(model, result, groups)
