"""Fits of the same data, ranked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..answers.loo import spread_of_sum
from ..errors import warn
from ..progress import watched
from .draws import Sampled
from .fit import Fit
from .maximum import MLE

CRITERIA = ("aic", "aicc", "bic", "hqic")


@watched
def compare(fits: Mapping[str, Fit] | Sequence[Fit], criterion: str | None = None) -> pd.DataFrame:
    """Rank posteriors by PSIS-LOO, or MLEs by an information criterion; the best comes first.

    Args:
        fits: Fits by name, or in a list, where each takes its family's name.
        criterion: For MLEs: "aic" (the default), "aicc", "bic" or "hqic".

    Returns:
        A table by name. `difference` is the distance from the best, and for posteriors
        `difference_se` its standard error. An MLE without a maximum gets no rank.
    """
    if not isinstance(fits, Mapping):
        named = {fit._fitted.model.name: fit for fit in fits}
        if len(named) < len(fits):
            raise ValueError("Two fits share a family. Name them, in a dict.")
        fits = named
    table = _ranking(fits, criterion)
    for name, fit in fits.items():
        if isinstance(fit, Sampled) and fit._loo.unreliable:
            warn(f"For {name!r}: {fit._loo.warning}")
    return table


def _ranking(fits: Mapping[str, Fit], criterion: str | None) -> pd.DataFrame:
    kinds = {Sampled if isinstance(fit, Sampled) else type(fit) for fit in fits.values()}
    if kinds not in ({MLE}, {Sampled}):
        raise TypeError(
            "compare needs posteriors alone or MLEs alone, and at least one: LOO and AIC are not "
            "on one scale."
        )
    (first, seen), *others = ((name, fit._fitted.observations) for name, fit in fits.items())
    for name, other in others:
        if not seen.same_units(other):
            raise ValueError(
                f"{first!r} and {name!r} were fitted to different data, so their likelihoods cannot be "
                "compared. Use the same rows, time unit, censoring, entry, weights, resolution and known "
                "causes."
            )
    allowed = CRITERIA if kinds == {MLE} else ("loo",)
    if (criterion or allowed[0]).lower() not in allowed:
        raise ValueError(f"These fits are ranked by {' or '.join(allowed)}, not by {criterion!r}.")
    return rankings([fits], criterion).droplevel(0)


def rankings(parts: Sequence[Mapping[str, Fit]], criterion: str | None) -> pd.DataFrame:
    """Fits of one kind, by the number of their part and their name. Each part's are ranked, best first."""
    fits = [fit for part in parts for fit in part.values()]
    numbers = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    index = pd.MultiIndex.from_arrays(
        [numbers, pd.Index([k for part in parts for k in part], tupleize_cols=False)]
    )
    if not fits:
        return pd.DataFrame({"rank": pd.array([], dtype="Int64")}, index)
    if isinstance(fits[0], MLE):
        table = _by_criterion(fits, index, (criterion or CRITERIA[0]).lower())
    else:
        table = pd.concat([_by_loo(part) for part in parts if part]).set_axis(index)  # type: ignore[arg-type]
    rank = table["difference"].groupby(level=0).rank(method="first")
    table.insert(0, "rank", rank.astype("Int64"))
    return table.iloc[np.lexsort((rank, numbers))]


def _by_criterion(fits: Sequence[Fit], index: pd.Index, criterion: str) -> pd.DataFrame:
    names = ("status", "n_params", "loglik", *CRITERIA)
    table = pd.DataFrame([[getattr(fit, name) for name in names] for fit in fits], index, names)
    table.loc[~table["status"].isin(["converged", "boundary"]), list(CRITERIA)] = np.nan
    table["difference"] = table[criterion] - table[criterion].groupby(level=0).transform("min")
    support = np.exp(-table["difference"] / 2)
    return table.assign(weight=support / support.groupby(level=0).transform("sum"))


def _by_loo(fits: Mapping[str, Sampled]) -> pd.DataFrame:
    best = max(fits.values(), key=lambda fit: fit._loo.elpd)
    rows = [
        {
            "elpd_loo": fit._loo.elpd,
            "se": fit._loo.se,
            "p_loo": fit._loo.p_loo,
            "difference": best._loo.elpd - fit._loo.elpd,
            "difference_se": _paired_error(best, fit),
            "unreliable_rows": fit._loo.unreliable,
        }
        for fit in fits.values()
    ]
    return pd.DataFrame(rows, list(fits))


def _paired_error(first: Sampled, second: Sampled) -> float:
    """Pairs the units by position; NaN if the two tables hold them in another order or grouping."""
    a, b = first._fitted.observations, second._fitted.observations
    if not all(np.array_equal(getattr(a, k), getattr(b, k)) for k in ("lower", "upper", "entry", "weight")):
        return np.nan
    return spread_of_sum(
        (first._loo.pointwise.elpd - second._loo.pointwise.elpd).to_numpy(), a.informative_weight
    )
