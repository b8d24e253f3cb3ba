"""Saved fits, opened again."""

from __future__ import annotations

import os
from typing import Any

from . import saving
from .mle import Estimate
from .model import Model
from .results.average import Average
from .results.mle import MLE
from .results.posterior import Posterior


def load(
    path: str | os.PathLike, family: saving.OwnByMember = None
) -> MLE[Model] | Posterior[Model] | Average:
    """Read a fit that `fit.save` wrote.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    family : Family or dict, optional
        Needed only for a family with your own baseline or series, since no code is stored. For a system,
        give a dict by cause, and for an average, a dict by member.

    Returns
    -------
    MLE, Posterior or Average
        The fit as it was saved, with its model, its data and any drift.

    Examples
    --------
    >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
    >>> fit.save("fans.nc")
    >>> lt.load("fans.nc").params.equals(fit.params)
    True
    """
    return _fit_of(saving.read(path, family))


def _fit_of(contents: saving.Contents | saving.AverageContents) -> Any:
    """The fit that has these contents."""
    if isinstance(contents, saving.AverageContents):
        return Average({name: _fit_of(member) for name, member in contents.members.items()}, contents.weights)
    spec, priors, result, groups, drift = contents
    model = Model._of(spec, priors)
    return (
        MLE(model, result) if isinstance(result, Estimate) else Posterior(model, result, groups, drift=drift)
    )
