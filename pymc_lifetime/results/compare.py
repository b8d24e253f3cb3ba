"""Fits of the same data, ranked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..checks.loo import Loo, loo_of_units, spread_of_sum
from ..data.observations import Observations
from ..errors import warn
from ..progress import showing_progress
from .average import Average
from .fit import F, Fit
from .mle import MLE
from .sampled import Sampled

CRITERIA = ("aic", "aicc", "bic", "hqic")


def compare(
    fits: Mapping[str, Fit] | Sequence[Fit], criterion: str | None = None, *, progressbar: bool = True
) -> pd.DataFrame:
    """Rank fits of the same data: MLEs by an information criterion, and posteriors by PSIS-LOO.

    Parameters
    ----------
    fits : dict or list of Fit
        MLEs alone, or posteriors alone. In a list, each takes the name of its family.
    criterion : {"aic", "aicc", "bic", "hqic"}, optional
        The criterion for MLEs, by default "aic".
    progressbar : bool, default True
        Whether to show a progress bar if the call takes more than two seconds.

    Returns
    -------
    pandas.DataFrame
        One line for each fit, the best first, with its `rank` and its `difference` from the best. MLEs also
        have `status`, `n_params`, `loglik`, the four criteria and the Akaike `weight`; one without a maximum
        gets no rank. Posteriors have `elpd_loo`, `se`, `p_loo`, `difference_se` and `unreliable_rows`.

    Examples
    --------
    >>> fans = lt.datasets.load("fans")
    >>> fits = [lt.Model("time ~ 1", fans, name, event="event").mle() for name in ("weibull", "exponential")]
    >>> lt.compare(fits)[["rank", "aic", "difference"]].round(1)
                 rank    aic  difference
    exponential     1  272.4         0.0
    weibull         2  274.3         2.0
    """
    with showing_progress("compare", progressbar):
        named = fits if isinstance(fits, Mapping) else by_family(fits)
        _require_comparable(named, criterion)
        table = rankings([named], criterion).droplevel(0)
    for name, fit in named.items():
        if isinstance(fit, Sampled | Average) and fit._loo.unreliable:
            warn(f"For {name!r}: {fit._loo.warning}")
    return table


def by_family(fits: Sequence[F]) -> dict[str, F]:
    """Name each fit after its family."""
    named = {fit._fitted.model.name: fit for fit in fits}
    if len(named) < len(fits):
        raise ValueError("Two fits share a family. Name them, in a dict.")
    return named


def _require_comparable(fits: Mapping[str, Fit], criterion: str | None) -> None:
    """Refuse fits of different kinds or different data, and a criterion that they do not have."""
    kinds = {Sampled if isinstance(fit, Sampled | Average) else type(fit) for fit in fits.values()}
    if kinds not in ({MLE}, {Sampled}):
        raise TypeError(
            "compare needs posteriors alone or MLEs alone, and at least one: LOO and AIC are not "
            "on one scale."
        )
    observations = {name: fit._fitted.observations for name, fit in fits.items()}
    first, *others = observations
    for name in others:
        if not observations[first].same_units(observations[name]):
            raise ValueError(
                f"{first!r} and {name!r} were fitted to different data, so their likelihoods cannot be "
                "compared. Use the same rows, time unit, censoring, entry, weights, resolution and known "
                "causes."
            )
    allowed = CRITERIA if kinds == {MLE} else ("loo",)
    if (criterion or allowed[0]).lower() not in allowed:
        raise ValueError(f"These fits are ranked by {' or '.join(allowed)}, not by {criterion!r}.")


def rankings(parts: Sequence[Mapping[str, Fit]], criterion: str | None) -> pd.DataFrame:
    """Rank fits of one kind within each of the `parts`, which hold the fits of one data set by name.

    `fit_families` has a part for each group of its `by`, and `compare` has a single part. The index is the
    part's number and the fit's name.
    """
    fits = [fit for part in parts for fit in part.values()]
    numbers = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    names = pd.Index([name for part in parts for name in part], tupleize_cols=False)
    index = pd.MultiIndex.from_arrays([numbers, names])
    if not fits:
        return pd.DataFrame({"rank": pd.array([], dtype="Int64")}, index)
    if isinstance(fits[0], MLE):
        table = _by_criterion(cast(list[MLE], fits), index, (criterion or CRITERIA[0]).lower())
    else:
        table = pd.concat([_by_loo(part) for part in parts if part]).set_axis(index)  # type: ignore[arg-type]
    rank = table["difference"].groupby(level=0).rank(method="first")
    table.insert(0, "rank", rank.astype("Int64"))
    # The lines go by part and then by rank. A fit without a rank comes last in its part.
    return table.iloc[np.lexsort((rank, numbers))]


def _by_criterion(fits: Sequence[MLE], index: pd.MultiIndex, criterion: str) -> pd.DataFrame:
    """Tabulate the criteria of MLEs, with each one's distance from the best of its part and its weight."""
    # A fit without `id` counts each episode as a unit. So that the penalties of AICc, BIC and HQIC are
    # comparable, all the fits of a part use the least number of units that any of them has.
    units = pd.Series([fit._spec.observations.units for fit in fits], index).groupby(level=0).transform("min")
    rows = [
        {"status": fit.status, "n_params": fit.n_params, "loglik": fit.loglik, **fit._criteria(count)}
        for fit, count in zip(fits, units, strict=True)
    ]
    table = pd.DataFrame(rows, index)
    table.loc[~table["status"].isin(["converged", "boundary"]), list(CRITERIA)] = np.nan
    table["difference"] = table[criterion] - table[criterion].groupby(level=0).transform("min")
    # Akaike weights: each fit's relative likelihood, as a share of the sum within its part.
    support = np.exp(-table["difference"] / 2)
    return table.assign(weight=support / support.groupby(level=0).transform("sum"))


def _by_loo(fits: Mapping[str, Sampled | Average]) -> pd.DataFrame:
    """Tabulate the LOO of posteriors, with each one's distance from the best."""
    scores = _unit_by_unit(fits)
    best = max(scores.values(), key=lambda score: score.loo.elpd)
    rows = [
        {
            "elpd_loo": score.loo.elpd,
            "se": score.loo.se,
            "p_loo": score.loo.p_loo,
            "difference": best.loo.elpd - score.loo.elpd,
            "difference_se": _paired_error(best, score),
            "unreliable_rows": score.loo.unreliable,
        }
        for score in scores.values()
    ]
    return pd.DataFrame(rows, list(fits))


class _Score(NamedTuple):
    """A fit's LOO, and the units that it left out."""

    loo: Loo
    units: Observations


def _unit_by_unit(fits: Mapping[str, Sampled | Average]) -> dict[str, _Score]:
    """Compute each fit's LOO over the same units, so that the scores can be compared.

    A fit with `id` leaves out all the episodes of a unit together. A fit of the same table without `id` would
    leave out single rows, so its LOO is computed again with the rows grouped into those units.
    """
    scores = {name: _Score(fit._loo, fit._fitted.observations) for name, fit in fits.items()}
    # The fit with the fewest observations defines the units, and `unit` is the unit of each row of its table.
    coarsest = min((fit._fitted for fit in fits.values()), key=lambda fit: len(fit.observations))
    layout = coarsest.layout()
    unit = layout.repeated(pd.Series(range(layout.count))).to_numpy()
    for name, fit in fits.items():
        rows = fit._fitted.observations
        # A fit with no more units than that, up to rounding, already leaves out the right ones.
        if rows.units <= coarsest.observations.units * (1 + 1e-9):
            continue
        is_same_table = len(rows) == len(unit) and np.array_equal(
            rows.lower[layout.last_rows], coarsest.observations.lower
        )
        if not is_same_table or isinstance(fit, Average):
            raise ValueError(
                f"{name!r} takes as separate units what another fit takes as episodes of one. To compare "
                "them unit by unit, fit both to the same table, with its rows in the same order, and one "
                "with `id`."
            )
        scores[name] = _Score(loo_of_units(fit._fitted, unit, fit._efficiency), coarsest.observations)
    return scores


def _paired_error(first: _Score, second: _Score) -> float:
    """Compute the standard error of a difference in elpd, or NaN if the units cannot be paired in order."""
    if not first.units.same_rows(second.units):
        return np.nan
    differences = first.loo.pointwise.elpd - second.loo.pointwise.elpd
    return spread_of_sum(differences.to_numpy(), first.units.informative_weight)
