"""Cross-validation that leaves out one unit or one group, by Pareto-smoothed importance sampling."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..display import Displayed, Page
from ..errors import DataError
from ..intervals.question import chunks, over_chunks
from ..predictions.arguments import By, columns_by, groups_of
from ..predictions.fitted import Fitted
from ..progress import counted
from ..threads import parallel_map
from .psis import psis_loo

_MANY = 3000  # rows, beyond which groups are left out on fewer draws


@dataclass(frozen=True, repr=False)
class Loo(Displayed):
    """The result of leave-one-out cross-validation, by Pareto-smoothed importance sampling (PSIS-LOO).

    `loo()` of a posterior gives it.

    Attributes
    ----------
    elpd : float
        The expected log predictive density, summed over the units or groups. Higher is better.
    se : float
        The standard error of `elpd`.
    p_loo : float
        The effective number of parameters.
    unreliable : int
        The number of rows or groups whose Pareto k exceeds 0.7.
    pointwise : DataFrame
        A line for each row of the table, with its number of `units`, and the `elpd` and `pareto_k` of one
        of them. If groups were left out, there is a line for each group.
    """

    elpd: float
    se: float
    p_loo: float
    unreliable: int
    pointwise: pd.DataFrame

    @property
    def warning(self) -> str:
        """A message that names the rows or groups for which LOO is unreliable; empty if there are none."""
        if not self.unreliable:
            return ""
        rows = self.pointwise.index[self.pointwise.pareto_k > 0.7].tolist()
        first = "first at positions" if self._kind == "row" else "first"
        return (
            f"LOO is unreliable for {len(rows)} of {len(self.pointwise)} {self._kind}s (Pareto k above 0.7, "
            f"{first} {rows[:5]}): each weighs heavily on the fit. Refit without them to score them exactly."
        )

    @property
    def _kind(self) -> str:
        """What was left out, for messages: "row" or "group"."""
        return "row" if self.pointwise.index.name == "row" else "group"

    def _page(self) -> Page:
        title = (
            f"Leaving one {'unit' if self._kind == 'row' else 'group'} out, the expected log predictive "
            f"density is {self.elpd:,.1f} (se {self.se:,.1f}), with {self.p_loo:,.1f} effective parameters."
        )
        return Page(title, notes=[self.warning] if self.unreliable else [])


def spread_of_sum(values: np.ndarray, units: np.ndarray) -> float:
    """The standard error of a sum of `values`, each of which stands for so many independent `units`."""
    return float(np.sqrt(units @ (values - np.average(values, weights=units)) ** 2))


def loo(fit: Fitted, efficiency: float) -> Loo:
    """Leave out one unit at a time. Rows go in chunks, so that memory does not grow with rows times draws.

    `efficiency` is the effective sample size as a share of the draws, as in `psis_loo`.
    """
    coefficients = fit.uncertainty.typical(None)
    count = len(fit.observations)

    def score(rows: slice) -> np.ndarray:
        return psis_loo(fit.model.log_likelihood(coefficients, rows.start, rows.stop).T, efficiency)

    scores = over_chunks(score, count, len(coefficients))
    return _summed(scores, fit.observations.informative_weight, pd.RangeIndex(count, name="row"))


def of_mixture(members: Sequence[Loo], weights: np.ndarray) -> Loo:
    """The LOO of a mixture with fixed weights, from those of its members."""
    tables = [member.pointwise for member in members]
    elpd = logsumexp([table["elpd"] for table in tables], b=weights[:, None], axis=0)
    pareto_k = np.max(
        [table["pareto_k"] for table, weight in zip(tables, weights, strict=True) if weight], axis=0
    )
    total = _summed([np.array([elpd, elpd, pareto_k])], tables[0]["units"].to_numpy(), tables[0].index)
    return replace(total, p_loo=float(weights @ [member.p_loo for member in members]))


def loo_of_units(fit: Fitted, unit: np.ndarray, efficiency: float) -> Loo:
    """LOO by whole units, for a fit that took each episode as one. `unit` numbers the rows' units.

    An episode is one row of a unit's history. Fits can be compared only if they leave out the same things, so
    the log-likelihoods of a unit's episodes are added up, and left out together.
    """
    coefficients = fit.uncertainty.typical(None)
    order = np.argsort(unit, kind="stable")
    # The rows of unit i are order[edges[i] : edges[i + 1]].
    edges = np.append(0, np.bincount(unit).cumsum())

    def score(units: slice) -> np.ndarray:
        rows = order[edges[units.start] : edges[units.stop]]
        by_row = fit.model.rows()[rows].log_likelihood(coefficients, fit.observations.take(rows))
        return psis_loo(np.add.reduceat(by_row.T, edges[units] - edges[units.start]), efficiency)

    count = len(edges) - 1
    # A unit's count is the largest of its episodes', since an episode that says nothing has a weight of 0.
    weights = np.maximum.reduceat(fit.observations.informative_weight[order], edges[:-1])
    return _summed(over_chunks(score, count, len(coefficients)), weights, pd.RangeIndex(count, name="row"))


def leave_groups_out(fit: Fitted, by: By, efficiency: float) -> Loo:
    """Leave out each group that `by` makes, and predict it as a new group with an unknown effect."""
    observations = fit.observations
    coefficients = fit.uncertainty.typical(None if len(observations) < _MANY else 1000)
    labels, groups = groups_of(columns_by(fit, None, by), observations.informative_weight)
    if len(groups) < 2:
        raise DataError("`by` makes a single group, so none can be left out.")
    scores = counted(
        parallel_map(lambda rows: _score_group(fit, coefficients, rows, efficiency), groups), len(groups)
    )
    return _summed(scores, np.ones(len(groups)), labels.set_index(list(labels)).index)


def _score_group(fit: Fitted, coefficients: np.ndarray, rows: np.ndarray, efficiency: float) -> np.ndarray:
    """The three results of `psis_loo` for one group, with its own effect integrated out."""
    group = _Group(fit, rows[fit.observations.informative[rows]], len(coefficients))
    at_nodes, nodes = fit.model.as_if_new(coefficients, rows)
    # A single node means that the group has no unknown effect, so being seen can say nothing of one.
    is_selected = len(nodes) > 1 and group.is_selected
    # Each node gives two arrays by draw. Without selection the chance to be seen is 1, and its log is 0.
    terms = [
        (group.log_likelihood(at), group.log_chance_to_be_seen(at) if is_selected else 0 * at[:, 0])
        for at in at_nodes
    ]
    log_likelihood, log_chance = np.swapaxes(terms, 0, 1)
    elpd, fitted, pareto_k = psis_loo(nodes.log_mean(log_likelihood)[None], efficiency)
    # If every unit enters late or is truncated, a group is in the data only if some unit of it was seen,
    # which favours some effects. Allowing for that multiplies the predictive density by the chance to be seen
    # given the group's data, over that chance without them. For other groups this ratio is 1.
    given_data = nodes.given(log_likelihood).log_mean(log_chance)
    given_nothing = nodes.given(0 * log_likelihood).log_mean(log_chance)
    correction = np.log(np.mean(np.exp(given_data - given_nothing)))
    return np.array([elpd + correction, fitted + correction, pareto_k])


class _Group:
    """The fitted rows of one group that is left out, in parts small enough to evaluate at so many `draws`."""

    def __init__(self, fit: Fitted, positions: np.ndarray, draws: int) -> None:
        parts = [positions[part] for part in chunks(len(positions), draws)]
        self._parts = [(fit.model.rows()[part], fit.observations.take(part)) for part in parts]
        whole = fit.observations.take(positions)
        #: Whether the group might have been missing from the data, since no unit was sure to be seen.
        self.is_selected = bool(np.all((whole.entry > 0) | np.isfinite(whole.truncation)))

    def log_likelihood(self, coefficients: np.ndarray) -> np.ndarray:
        """The log-likelihood of all its units, by draw."""
        return np.sum(
            [
                rows.log_likelihood(coefficients, observations) @ observations.weight
                for rows, observations in self._parts
            ],
            axis=0,
        )

    @np.errstate(all="ignore")
    def log_chance_to_be_seen(self, coefficients: np.ndarray) -> np.ndarray:
        """The log probability that any of its units outlives its entry and fails by its limit, by draw."""
        log_none_is_seen = np.zeros(len(coefficients))
        for rows, observations in self._parts:
            log_chance = rows.distribution(coefficients)._log_chance_to_be_seen(
                observations.entry[:, None, None], observations.truncation[:, None, None]
            )
            log_none_is_seen += observations.weight @ np.log1p(-np.exp(log_chance[:, 0]))
        return np.log(-np.expm1(log_none_is_seen))


@np.errstate(all="ignore")
def _summed(scores: Iterable[np.ndarray], units: np.ndarray, index: pd.Index) -> Loo:
    """The `Loo` that totals the results of `psis_loo`, which come in chunks.

    Each line, a row or a group, stands for so many `units`, and is labelled by `index`.
    """
    elpd, fitted, pareto_k = np.hstack(list(scores))
    table = pd.DataFrame({"elpd": elpd, "pareto_k": pareto_k, "units": units}, index)
    return Loo(
        float(units @ elpd),
        spread_of_sum(elpd, units),
        float(units @ (fitted - elpd)),
        int(np.sum(pareto_k > 0.7)),
        table,
    )
