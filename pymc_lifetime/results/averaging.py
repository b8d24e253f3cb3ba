"""The members of an average, checked, and their weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..checks.loo import Loo
from ..data.observations import Observations
from ..data.table import listing
from ..errors import warn
from ..intervals.question import chunks
from ..predictions.fitted import Fitted
from ..progress import showing_progress
from .average import Average, Member
from .compare import by_family
from .fit import Fit
from .sampled import Sampled

Weights: TypeAlias = str | Mapping[str, float] | Sequence[float] | np.ndarray | pd.Series
_REPLICATES = 1000  # of the Bayesian bootstrap


def average(
    fits: Mapping[str, Fit] | Sequence[Fit] | pd.DataFrame,
    weights: Weights = "equal",
    *,
    progressbar: bool = True,
) -> Average:
    """Pool the draws of several posteriors of the same data, so that no answer rests on one family alone.

    Families that fit the data equally well can differ widely beyond them. Cross-validation sees only the
    data, and so cannot choose a tail, which is why the weights are equal by default.

    Parameters
    ----------
    fits : dict, list or the result of `fit_families`
        Posteriors of the same table, by name. They may differ in family and formula, and be hand-written. In
        a list they are named after their families.
    weights : "equal", "loo", list or dict, default "equal"
        Each member's share of the draws. "loo" gives pseudo-BMA+ weights (Yao, Vehtari, Simpson and Gelman,
        2018). Numbers are scaled to add up to 1. A member that has more than its share is thinned evenly.
    progressbar : bool, default True
        Whether to show a progress bar if the call takes more than two seconds.

    Returns
    -------
    Average
        A fit with every prediction and plot, and the checks against the data. It holds the members in `fits`,
        and their `weights`.

    Examples
    --------
    >>> fans = lt.datasets.load("fans")
    >>> fits = lt.fit_families("time ~ 1", fans, ["weibull", "lognormal"], event="event", method="sample")
    >>> pooled = lt.average(fits)
    >>> pooled.weights.tolist()
    [0.5, 0.5]
    >>> forecast = pooled.with_drift().forecast([5000] * 100, horizon=10_000)
    """
    members = _members(fits)
    require_same_data({name: fit._fitted.observations for name, fit in members.items()})
    _require_same_covariates({name: fit._fitted for name, fit in members.items()})
    with showing_progress("average", progressbar):
        return Average(members, _read_weights(weights, members))


def _members(fits: Mapping[str, Fit] | Sequence[Fit] | pd.DataFrame) -> dict[str, Member]:
    """The posteriors by name."""
    if isinstance(fits, pd.DataFrame):
        fits = _fits_in(fits)
    if isinstance(fits, Fit) or not len(fits):
        raise TypeError("An average takes its posteriors in one dict or list.")
    named = fits.items() if isinstance(fits, Mapping) else enumerate(fits)
    members = {str(name): fit for name, fit in named if isinstance(fit, Sampled | Average)}
    if len(members) < len(fits):
        raise ValueError(
            "An average pools the draws of posteriors, so it takes nothing else. Use sample() to fit each "
            'model, or fit_families(method="sample").'
        )
    return members if isinstance(fits, Mapping) else by_family(list(members.values()))


def _fits_in(ranking: pd.DataFrame) -> dict[str, Fit]:
    """The fits that `fit_families` has made."""
    fits = getattr(ranking, "fits", None)
    if not isinstance(fits, dict) or ranking.index.nlevels > 1:
        raise TypeError(
            "An average takes the whole result of fit_families, without `by`. To choose among its fits, pass "
            "a dict of some of its `fits`."
        )
    if failed := [name for name in ranking.index if name not in fits]:
        warn(f"The average leaves out {listing(failed)}, which could not be fitted; see `reason`.")
    return fits


def require_same_data(observations: Mapping[str, Observations]) -> None:
    """Refuse models whose observations are not the same, row by row."""
    first, *others = observations
    for name in others:
        if not observations[first].same_rows(observations[name]):
            raise ValueError(
                f"{first!r} and {name!r} are of different data. Fit each to the same table, with its rows in "
                "the same order, and with the same time unit, censoring, entry, weights, resolution and "
                "known causes."
            )


def _require_same_covariates(fits: Mapping[str, Fitted]) -> None:
    """Refuse a column that holds other values in one member than in another, since new rows give it once."""
    first_seen: dict[str, tuple[str, pd.Series]] = {}
    for name, fit in fits.items():
        for column_name, column in fit.model.covariates.items():
            earlier_name, earlier = first_seen.setdefault(column_name, (name, column))
            if not _hold_the_same(earlier, column):
                raise ValueError(
                    f"{earlier_name!r} and {name!r} are of different data: their columns {column_name!r} "
                    "differ. Fit each to the same table, and give a changed column a name of its own."
                )


def _hold_the_same(first: pd.Series, second: pd.Series) -> bool:
    """Whether two columns agree, though one may hold as levels what the other holds as numbers."""
    try:
        return len(first) == len(second) and np.allclose(first.astype(float), second.astype(float), 1e-6, 0)
    except (TypeError, ValueError):
        return np.array_equal(first.astype(str), second.astype(str))


def _read_weights(weights: Weights, members: Mapping[str, Member]) -> np.ndarray:
    """The members' weights, in their order and adding up to 1."""
    if isinstance(weights, str):
        if weights not in ("equal", "loo"):
            raise ValueError(f'`weights` is "equal", "loo" or a number for each member, not {weights!r}.')
        return np.full(len(members), 1 / len(members)) if weights == "equal" else _by_loo(members)
    remedy = f"Give a number from 0 up for each of {listing(members, 20)}, and not 0 for all."
    if isinstance(weights, Mapping | pd.Series):
        named = {str(name): weight for name, weight in weights.items()}
        if set(named) != set(members):
            raise ValueError(f"`weights` must name every member and no other. {remedy}")
        weights = [named[name] for name in members]
    values = np.asarray(weights, dtype=float)
    if values.shape != (len(members),) or not (np.all(values >= 0) and 0 < values.sum() < np.inf):
        raise ValueError(f"`weights` does not match the members. {remedy}")
    return values / values.sum()


def _by_loo(members: Mapping[str, Member]) -> np.ndarray:
    scores = {name: fit._loo for name, fit in members.items()}
    for name, score in scores.items():
        if score.unreliable:
            warn(f"For {name!r}: {score.warning}")
    return _pseudo_bma(list(scores.values()))


def _pseudo_bma(scores: Sequence[Loo]) -> np.ndarray:
    """Weights in proportion to exp(elpd), averaged over a Bayesian bootstrap of the units."""
    units = scores[0].pointwise["units"].to_numpy()
    elpd = np.column_stack([score.pointwise["elpd"] for score in scores])[units > 0]
    units = units[units > 0]
    rng = np.random.default_rng(0)
    weights = []
    for chunk in chunks(_REPLICATES, len(units)):
        shares = rng.dirichlet(units, chunk.stop - chunk.start)
        weights.append(softmax(units.sum() * shares @ elpd, axis=1))
    return np.concatenate(weights).mean(axis=0)
