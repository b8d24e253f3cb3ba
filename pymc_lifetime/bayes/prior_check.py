"""Whether a prior conflicts with the data, or decides its parameter alone."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from ..likelihood.objective import compile_likelihood
from ..priors.scores import normal_scores
from ..search.axes import reach
from ..search.newton import Optimiser
from .exploring import explore
from .target import Target

CONFLICT, DECIDES, NEITHER = "conflict", "prior decides", "neither"
_SURPRISE = 0.001  # the chance with which a prior that is right is said to conflict
_DRAWS = 2000
#: Below this spread, in prior standard deviations, the data have settled a parameter.
_SETTLED = 0.3
#: A default prior that moves the posterior by fewer of its standard deviations does no harm.
_HARMLESS = 0.5
#: The prior decides if no quantile has moved by more than this share of its 80% range,
_UNMOVED, _LEVELS = 0.1, np.array([0.1, 0.25, 0.5, 0.75, 0.9])
#: or if its profile likelihood varies by less than _LEVEL over the posterior's. That is tried for the few
#: parameters whose spread is the widest, and above _WIDE.
_LEVEL, _PROFILED, _WIDE = 0.02, 5, 0.4


@np.errstate(all="ignore")
def check_priors(target: Target, draws: np.ndarray, peak: np.ndarray) -> pd.DataFrame:
    """`draws` are coefficients, and `peak` the coordinates of the posterior's highest point."""
    z = target.coordinates.contract(draws[:: 1 + (len(draws) - 1) // _DRAWS])
    z = z[np.isfinite(z).all(axis=1)]
    scores = normal_scores(target.prior, z)
    table = pd.DataFrame({"prior": pd.Series({term.name: term.text for term in target.prior.terms.values()})})
    table["shift"], table["spread"], table["verdict"] = scores.mean(), scores.std(), NEITHER
    unsettled = scores.columns[scores.std() > _SETTLED]
    table.loc[_decided(target, scores[unsettled], z), "verdict"] = DECIDES
    table.loc[_conflicting(target, table, target.coordinates.coefficients(peak[None])), "verdict"] = CONFLICT
    return table


def _decided(target: Target, scores: pd.DataFrame, z: np.ndarray) -> list[str]:
    spec = target.spec
    if scores.empty or spec.observations.failures < min(2, len(target.coordinates.free)):
        return list(scores)
    moved = np.abs(np.quantile(scores, _LEVELS, axis=0).T - ndtri(_LEVELS)).max(axis=1)
    unmoved = scores.columns[moved < _UNMOVED * np.ptp(ndtri(_LEVELS))]
    spreads = scores.drop(columns=unmoved).std()
    wide = spreads[spreads > _WIDE].nlargest(0 if target.structure.effects else _PROFILED).index
    return [*unmoved, *(_with_level_profiles(target, wide, z) if len(wide) else ())]


def _with_level_profiles(target: Target, names: Collection[str], z: np.ndarray) -> Iterator[str]:
    """A posterior moves even where the likelihood is level, since a ridge changes in width."""
    c = target.coordinates
    optimiser = Optimiser(compile_likelihood(c), *reach(c))
    for term in (term for term in target.prior.terms.values() if term.name in names):
        slot = c.slot[term.position]
        draws = z[np.argsort(z[:, slot])[(_LEVELS * len(z)).astype(int)]]
        heights = [optimiser.maximise(draw, (slot,), _LEVEL / 20, limit=20).value for draw in draws]
        if np.ptp(heights) < _LEVEL:
            yield term.name


def _conflicting(target: Target, table: pd.DataFrame, peak: np.ndarray) -> list[str]:
    strong = (table["spread"] > _SETTLED) & table.index.isin(list(target.prior.stated.given))
    far, costly = _far_out(target, table), _costly(target, table["shift"][strong], peak)
    return [*costly, *table.index[far & ~strong]] if costly else list(table.index[far])


def _far_out(target: Target, table: pd.DataFrame) -> pd.Series:
    """Judge by the posterior's place in the prior, as if the likelihood were normal."""
    from_the_data = 1 - table["spread"].clip(upper=0.8) ** 2
    pull = table["shift"].abs() * table["spread"] / from_the_data
    matters = (pull > _HARMLESS) | table.index.isin(list(target.prior.stated.given))
    return (table["shift"] ** 2 / from_the_data > chdtri(1, _SURPRISE)) & matters


def _costly(target: Target, shifts: pd.Series, peak: np.ndarray) -> list[str]:
    """Judge by how much better the data are fitted without a prior.

    A tight prior can hold the fit where the likelihood is low but level, and then hardly moves.
    """

    @cache
    def strain(*names: str) -> float:
        return 2 * _gain_without(target, names, peak) + float((shifts[list(names)] ** 2).sum())

    names, limit = list(shifts.index), chdtri(1, _SURPRISE)
    if not names or strain(*names) < limit:
        return []
    if strain(*names) < chdtri(len(names), _SURPRISE) and max(map(strain, names)) < limit:
        return []
    # One wrong prior strains the others too, so blame the fewest that account for the whole.
    worst, whole = sorted(names, key=strain, reverse=True), strain(*names)
    enough = (
        k for k in range(1, len(names)) if whole - strain(*worst[:k]) < chdtri(len(names) - k, _SURPRISE)
    )
    return worst[: next(enough, len(names))]


def _gain_without(target: Target, names: Collection[str], peak: np.ndarray) -> float:
    """What the likelihood and the other priors gain at the top, once these give way to the defaults."""
    relaxed = Target(target.spec, target.prior.stated.without(names))
    c, before = relaxed.coordinates, relaxed.coordinates.contract(peak)[0]
    landscape = explore(relaxed, [before])
    points = np.array([before, landscape.peaks[0].z])
    xp, state = c.state_at(points)
    defaults = [relaxed.prior.terms[k] for k, term in target.prior.terms.items() if term.name in names]
    heights = landscape.optimiser.f(points)[0] - sum(term.log_density(xp, c, state) for term in defaults)
    heights -= relaxed.prior.log_order(xp, list(state.z.values()))  # the priors may have named the causes
    return float(heights[1] - heights[0])
