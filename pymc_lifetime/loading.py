"""Saved fits, opened again."""

from __future__ import annotations

import os

from . import saving
from .mle import Estimate
from .model import Model
from .results.mle import MLE
from .results.posterior import Posterior


def load(path: str | os.PathLike, family: saving.Own = None) -> MLE[Model] | Posterior[Model]:
    """Read a fit that `fit.save` wrote.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    family : Family or dict, optional
        Needed only for a family with your own baseline or series, since no code is stored. For a system,
        give a dict by cause.

    Returns
    -------
    MLE or Posterior
        The fit as it was saved, with its model and data.

    Examples
    --------
    >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
    >>> fit.save("fans.nc")
    >>> lt.load("fans.nc").params.equals(fit.params)
    True
    """
    spec, priors, result, groups = saving.read(path, family)
    model = Model._of(spec, priors)
    return MLE(model, result) if isinstance(result, Estimate) else Posterior(model, result, groups)
