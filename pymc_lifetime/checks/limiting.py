"""Whether a posterior has piled up at a limit of its family, and the data reject that limit too.

A Gompertz hazard cannot fall. On data whose hazard does, its posterior gathers at the exponential, with
narrow intervals and chains that mix well. A limit is no fault in itself, so both signs are asked for.

A limit is the distribution that a family tends to as one parameter runs to an end of its range. A link is a
parameter mapped onto the real line. `_loose_links` finds the parameters that could be near a limit,
`_limit_reached` tests the first sign, and `_misfit` the second.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import chdtrc, kl_div

from ..data.observations import Observations
from ..families import AnyFamily, Distribution
from ..families.family import LAM, Component
from ..intervals.question import chunks
from ..predictions.by_cause import restrict_causes
from ..predictions.fitted import Fitted, Rows
from ..predictions.initial_conditions import as_seen

_P_VALUE = 0.002  # the data reject a fit below this p-value
_FACTOR = 1.2  # provided that its hazard is also out by this factor at some ages
_MOST_SPANS = 6  # of age, in which failures are counted
_FAILURES_EACH = 8  # a span should hold about so many failures at least
_FEW_DRAWS = 10  # that the expected failures are averaged over
_DRAWS = 400  # that a log-likelihood is averaged over
_ROWS = 3  # in which each parameter's link is looked at
#: Near a limit a parameter has little effect, so the standard deviation of its link is at least this.
_LOOSE = 0.2
#: In the outer tenth of a parameter's draws, the log-likelihood lies about 1.5 below that in the middle. At a
#: limit it lies less than _LEVEL below.
_LEVEL = 0.5
#: Two tails whose log-likelihoods differ by less than this are equally high.
_RISE = 0.3
#: Draws are piled up if this share of them lies on one side of the default prior's centre.
_PILED = 0.8


@dataclass(frozen=True)
class _Pooled:
    """The fitted units, with equal rows counted once."""

    rows: Rows
    observations: Observations

    @classmethod
    def of(cls, fit: Fitted) -> Self:
        rows = fit.model.rows()
        observations = fit.observations
        first, kind = rows.distinct(
            observations.lower,
            observations.upper,
            observations.entry,
            observations.truncation,
            observations.cause,
        )
        counts = np.bincount(kind, observations.informative_weight)
        kept = first[counts > 0]
        return cls(rows[kept], replace(observations.take(kept), weight=counts[counts > 0]))

    def parts(self, cells: int) -> Iterator[tuple[Rows, Observations]]:
        """The rows with their observations, in chunks that have room for so many values a row."""
        for chunk in chunks(len(self.observations), cells):
            yield self.rows[chunk], self.observations.take(np.r_[chunk])

    def log_likelihood(self, draws: np.ndarray) -> float:
        """The log-likelihood of all units, averaged over some draws."""
        by_chunk = (
            rows.log_likelihood(draws, observations) @ observations.weight
            for rows, observations in self.parts(len(draws))
        )
        return float(np.mean(sum(by_chunk)))


@np.errstate(all="ignore")
def rejected_limits(fit: Fitted, family: AnyFamily) -> list[str]:
    """A warning for each cause whose posterior lies at a limit that the data reject."""
    messages = []
    for component in family.parts:
        loose = _loose_links(fit, component)
        if not loose:
            continue
        # A named cause is judged by its own failures, unless some failures are of unknown cause.
        is_judged_alone = component.name and not fit.observations.unknown_failures
        misfit = _misfit(as_seen(restrict_causes(fit, component.name) if is_judged_alone else fit))
        limit = _limit_reached(fit, component, loose) if misfit else None
        if limit:
            messages.append(
                f"The posterior piles up towards {limit}, and the data reject that too: {misfit}. The "
                f"{component.family} family cannot take the shape of these data, so its intervals are not to "
                "be trusted, however narrow. See predictive_check(), and compare other families with "
                "lt.fit_families."
            )
    return messages


def _loose_links(fit: Fitted, component: Component) -> list[tuple[str, np.ndarray]]:
    """The parameters that may be near a limit, each with the draws of its link in a fitted row.

    Near a limit the data hardly constrain a parameter, so these are the ones whose draws are widely spread. A
    parameter may depend on covariates, so it is looked at in a few rows, and may be listed for each. The
    scale lam counts only in a family that has a limit as lam grows.
    """
    names = [
        name
        for name in component.family.parameters
        if name != LAM.name or component.family.limit(name, 1) is not None
    ]
    rows = fit.model.rows()
    sampled_rows = np.linspace(0, rows.count - 1, _ROWS).astype(int)
    links = rows[sampled_rows].distribution(fit.uncertainty.typical(None))._eta
    loose = []
    for name in names:
        by_row = np.atleast_2d(np.squeeze(links[component.key(name)]))
        distinct = {link.tobytes(): link for link in by_row}.values()
        loose += [(name, link) for link in distinct if link.std() > _LOOSE]
    return loose


def _limit_reached(fit: Fitted, component: Component, loose: list[tuple[str, np.ndarray]]) -> str | None:
    """The limit of the family at which the posterior has piled up, in words for the warning, or None.

    `loose` comes from `_loose_links`. For each parameter the draws are sorted, and the mean log-likelihood is
    compared among their lowest, middle and highest tenths. About a true maximum it falls in both outer
    tenths. At a limit it stays level or rises in one, so that only the prior holds the parameter back. Of
    several limits, one with a name, such as "exponential", is preferred.
    """
    units = _Pooled.of(fit)
    draws = fit.uncertainty.typical(None)
    reached = []
    for name, link in loose:
        order = np.argsort(link)
        tenth = max(len(link) // 10, 1)
        starts = 0, (len(link) - tenth) // 2, len(link) - tenth
        # The positions of the draws in each of the three tenths, thinned to at most `_DRAWS`.
        tenths = (order[start : start + tenth : 1 + (tenth - 1) // _DRAWS] for start in starts)
        low, middle, high = (units.log_likelihood(draws[positions]) for positions in tenths)
        # The limit lies on the side where the likelihood is higher. If both sides are level, all the draws
        # may be at the limit already, and the side is where they lie from the centre of the default prior.
        is_level = abs(high - low) < _RISE
        centre = component.family.domains[name].prior[0]
        side = int(np.sign(np.median(link) - centre if is_level else high - low))
        limit = component.family.limit(name, side)
        is_on_one_side = name == LAM.name or np.mean(side * (link - centre) > 0) > _PILED
        # The draws must be piled on that side, unless they are of lam, whose link shifts with the unit of
        # time. The likelihood must not fall away in both tails. Two level tails may only mean that the data
        # say little, so they count only if the limit has a name.
        if is_on_one_side and max(low, high) > middle - _LEVEL and (limit or not is_level):
            reached.append((limit, component.key(name), side))
    if not reached:
        return None
    # False sorts first, so this takes the first limit that has a name, if any has.
    limit, name, side = min(reached, key=lambda candidate: candidate[0] is None)
    where = f"the {limit} limit" if limit else "a limit of the family"
    return f"{where}, with {name} as {'high' if side > 0 else 'low'} as its prior lets it go"


def _misfit(fit: Fitted) -> str | None:
    """In words, the ages at which the fit is worst, if the data reject it.

    The failures in spans of age are set against the hazard of the units at risk. One test is Poisson's
    deviance, and the other looks for a trend with age.
    """
    units = _Pooled.of(fit)
    draws = fit.uncertainty.typical(_FEW_DRAWS)
    edges = _edges(units.observations)
    # Both tests compare spans of age with each other, so they need at least two.
    if len(edges) < 3:
        return None
    parts = units.parts(len(edges) * len(draws))
    observed, expected = np.sum(
        [_failures(rows.distribution(draws), records, edges) for rows, records in parts], axis=0
    )
    deviances = np.nan_to_num(2 * kl_div(observed, expected))
    # With many failures a trifling misfit is significant, so some span must also be out by `_FACTOR`.
    is_far = np.abs(np.log(observed / expected)) > np.log(_FACTOR)
    p_values = chdtrc(len(deviances) - 1, deviances.sum()), chdtrc(1, _trend(observed, expected))
    if not (min(p_values) < _P_VALUE and is_far.any()):
        return None
    worst = np.argmax(deviances * is_far)
    return (
        f"between the ages {edges[worst]:.4g} and {edges[worst + 1]:.4g} it expects {expected[worst]:,.1f} "
        f"failures of the units at risk, where {observed[worst]:,.0f} failed"
    )


def _trend(observed: np.ndarray, expected: np.ndarray) -> float:
    """The fall in deviance from a constant hazard ratio to one that is log-linear in the span's number.

    This is a likelihood-ratio statistic on one degree of freedom. It detects a steady drift of observed over
    expected failures with age, which the overall deviance can miss.
    """
    # The slope is fitted on a grid, whose middle is 0. For each slope the means are scaled to the observed
    # total, which fits the intercept.
    ratios = np.exp(np.linspace(-3, 3, 601)[:, None] * np.arange(len(observed)))
    means = ratios * expected * (observed.sum() / (ratios @ expected))[:, None]
    deviances = 2 * kl_div(observed, means).sum(axis=1)
    return float(deviances[len(deviances) // 2] - deviances.min())


def _edges(observations: Observations) -> np.ndarray:
    """The ends of spans of age that hold about equally many failures."""
    if not observations.failed.any():
        return np.zeros(1)
    # The failed rows in order of age. Survivors have an infinite `upper`, so they sort last.
    order = np.argsort(observations.upper)[: observations.failed.sum()]
    ages = observations.upper[order]
    running = observations.weight[order].cumsum()
    spans = int(np.clip(running[-1] // _FAILURES_EACH, 2, _MOST_SPANS))
    inner = ages[np.searchsorted(running, running[-1] * np.arange(1, spans) / spans)]
    return np.unique([0.0, *inner, max(ages[-1], observations.lower.max())])


def _failures(life: Distribution, observations: Observations, edges: np.ndarray) -> np.ndarray:
    """The failures that were seen in each span, and those that the fitted hazard expects there.

    A failure in a window is shared among the spans as the fit would have it.

    `edges` are the ages that bound the spans. The result is (observed or expected, span), summed over the
    units and averaged over the draws. A unit is expected to have as many failures in a span as the cumulative
    hazard that it meets there while at risk.
    """

    def cumhazard(ages: np.ndarray) -> np.ndarray:
        return -life.logsf(ages[:, None, None])

    at_edges = -life.logsf(edges[None, :, None])
    entry = cumhazard(observations.entry)
    lower = cumhazard(observations.lower)
    expected = np.diff(np.clip(at_edges, entry, lower), axis=1)
    failed = np.diff(1.0 * (observations.upper[:, None] <= edges), axis=1)[..., None]
    if observations.has_windows:
        is_window = (observations.failed & (observations.lower < observations.upper))[:, None, None]
        share, excess = _in_window(at_edges, lower, cumhazard(observations.upper))
        failed = np.where(is_window, share, failed)
        expected = expected + np.where(is_window, share - excess, 0.0)
    # A unit that had to fail by its truncation has a higher hazard.
    excess = _in_window(at_edges, entry, cumhazard(observations.truncation))[1]
    expected = expected + np.where(observations.truncation[:, None, None] < np.inf, excess, 0.0)
    return np.array([observations.weight @ values.mean(axis=2) for values in (failed, expected)])


def _in_window(at_edges: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a unit that is known to fail within a window, its chance to do so in each span, and an excess.

    All arguments are cumulative hazards: `at_edges` at the ends of the spans, and `start` and `end` at those
    of the window. On that scale a lifetime is a unit exponential, here truncated to the window.

    The excess is that chance minus the cumulative hazard which the unit can expect to meet in the span. It
    comes from knowing that the unit fails by `end`, and is 0 if `end` is infinite.
    """
    inside = np.clip(at_edges, start, end) - start
    share = np.diff(np.expm1(-inside), axis=1) / np.expm1(start - end)
    excess = np.diff(inside, axis=1) / np.expm1(end - start)
    return share, np.where(end < np.inf, excess, 0.0)
