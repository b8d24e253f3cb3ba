"""Whether a prior conflicts with the data, or decides its parameter alone.

Draws are first turned into *scores*, on a scale where their prior is standard normal. The *shift* is the
posterior mean of the scores and the *spread* is their standard deviation. A shift of 0 with a spread of 1
means that the data changed nothing; a large shift means that the posterior lies in the prior's tail.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from ..coordinates.objective import compile_likelihood
from ..priors.scores import normal_scores
from ..search.axes import reach
from ..search.newton import Optimiser
from .exploring import explore
from .target import Target

CONFLICT = "conflict"
DECIDES = "prior decides"
NEITHER = "neither"
_SURPRISE = 0.001  # the chance with which a prior that is right is said to conflict
_DRAWS = 2000  # at most this many draws are looked at
#: Below this spread, in prior standard deviations, the data have settled a parameter.
_SETTLED = 0.3
#: A default prior that moves the posterior by fewer of its standard deviations does no harm.
_HARMLESS = 0.5
_QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])  # at which posterior and prior are compared
_UNMOVED = 0.1  # the prior decides if no quantile has moved by more than this share of its 80% range
_LEVEL = 0.02  # or if the profile log-likelihood varies by less than this over the posterior's quantiles
_PROFILED = 5  # at most this many parameters are profiled, those of the widest spread
_WIDE = 0.4  # and only if their spread is above this many prior standard deviations


@np.errstate(all="ignore")
def check_priors(target: Target, draws: np.ndarray, peak: np.ndarray) -> pd.DataFrame:
    """A row for each prior: the posterior's shift and spread in the prior's units, and a verdict.

    `draws` are coefficients, and `peak` the coordinates of the posterior's highest point.
    """
    # Thin the draws to at most `_DRAWS`, and take them to the coordinates.
    z = target.coordinates.contract(draws[:: 1 + (len(draws) - 1) // _DRAWS])
    z = z[np.isfinite(z).all(axis=1)]
    scores = normal_scores(target.prior, z)
    table = pd.DataFrame(
        {"prior": pd.Series({factor.name: factor.text for factor in target.prior.factors.values()})}
    )
    table["shift"] = scores.mean()
    table["spread"] = scores.std()
    table["verdict"] = NEITHER
    # Only a parameter that the data have not settled can be decided by its prior. A conflict is the graver
    # verdict, so it is written last.
    unsettled = scores.columns[scores.std() > _SETTLED]
    table.loc[_decided(target, scores[unsettled], z), "verdict"] = DECIDES
    table.loc[_conflicting(target, table, target.coordinates.coefficients(peak[None])), "verdict"] = CONFLICT
    return table


@np.errstate(all="ignore")
def stated_log_priors(target: Target, draws: np.ndarray) -> pd.DataFrame:
    """The log density of each prior at some coefficients, on the scale on which that prior is stated.

    `draws` has a row of coefficients for each draw. The result has the same rows, and a column for each
    prior.
    """
    coordinates = target.coordinates
    log_priors = {}
    xp, state = coordinates.state_at(coordinates.contract(draws))
    for factor in target.prior.factors.values():
        values = np.asarray(factor.domain.inverse(xp, factor.subject.value(xp, coordinates, state)))
        # A prior without `arguments` is one that only PyMC can evaluate.
        if factor.prior.arguments is None:
            from .graph_density import log_prior_in_pymc

            log_priors[factor.name] = log_prior_in_pymc(factor.prior, values)
        else:
            log_priors[factor.name] = np.asarray(factor.prior.logp(xp, values))
    return pd.DataFrame(log_priors, index=range(len(draws)))


def _decided(target: Target, scores: pd.DataFrame, z: np.ndarray) -> list[str]:
    """The names, among the columns of `scores`, of the parameters that their priors decide.

    A prior decides its parameter if the posterior's quantiles are nearly the prior's, or if the likelihood is
    level across the posterior. `z` holds the draws as coordinates.
    """
    spec = target.spec
    # Without a failure, or with one failure for several parameters, the priors decide all of these.
    if scores.empty or spec.observations.failures < min(2, len(target.coordinates.free)):
        return list(scores)
    quantile_moves = np.abs(np.quantile(scores, _QUANTILES, axis=0).T - ndtri(_QUANTILES)).max(axis=1)
    unmoved = scores.columns[quantile_moves < _UNMOVED * np.ptp(ndtri(_QUANTILES))]
    spreads = scores.drop(columns=unmoved).std()
    # Profiles are costly, so only the widest are tried; and none with group effects, which the likelihood
    # would have to integrate out.
    wide = spreads[spreads > _WIDE].nlargest(0 if target.structure.effects else _PROFILED).index
    if not len(wide):
        return list(unmoved)
    return [*unmoved, *_with_level_profiles(target, wide, z)]


def _with_level_profiles(target: Target, names: Collection[str], z: np.ndarray) -> Iterator[str]:
    """The names, among these, of the parameters whose profile likelihood is level across the posterior.

    A posterior can move away from its prior even then, since a ridge changes in width.
    """
    coordinates = target.coordinates
    optimiser = Optimiser(compile_likelihood(coordinates), *reach(coordinates))
    factors = [factor for factor in target.prior.factors.values() if factor.name in names]
    for factor in factors:
        slot = coordinates.slot[factor.position]
        # The draws at a few quantiles of this coordinate. From each, the others are maximised with it held.
        draws = z[np.argsort(z[:, slot])[(_QUANTILES * len(z)).astype(int)]]
        # The tolerance is well below `_LEVEL`. A climb that is unfinished after 20 steps counts as it stands.
        heights = [optimiser.maximise(draw, (slot,), _LEVEL / 20, limit=20).value for draw in draws]
        if np.ptp(heights) < _LEVEL:
            yield factor.name


def _conflicting(target: Target, table: pd.DataFrame, peak: np.ndarray) -> list[str]:
    """The names of the priors that conflict with the data.

    There are two tests. `_far_out` asks whether the posterior lies in a prior's tail. `_costly` asks whether
    the fit improves much without a prior; it needs new searches, so it is used only for *strong* priors:
    those that the user gave and that the posterior is not much narrower than. One wrong prior can push other
    parameters into their tails, so if `_costly` names any, it alone judges the strong priors.

    `table` has each prior's shift and spread, and `peak` is the posterior's mode, as one row of coefficients.
    """
    is_strong = (table["spread"] > _SETTLED) & table.index.isin(list(target.prior.stated.given))
    is_far_out = _far_out(target, table)
    costly = _costly(target, table["shift"][is_strong], peak)
    return [*costly, *table.index[is_far_out & ~is_strong]] if costly else list(table.index[is_far_out])


def _far_out(target: Target, table: pd.DataFrame) -> pd.Series:
    """Whether the posterior lies too far out in each prior, judged as if the likelihood were normal.

    With a standard normal prior and a normal likelihood, the posterior mean varies over data sets drawn from
    the prior with variance 1 - spread**2. So shift**2 / (1 - spread**2) is chi-square with one degree of
    freedom if the prior is right.
    """
    # The share of the posterior's precision that comes from the data. The cap keeps it from nearing 0, where
    # the slightest shift would count as a conflict.
    from_the_data = 1 - table["spread"].clip(upper=0.8) ** 2
    # How far the prior has moved the posterior mean from the likelihood's peak, in posterior standard
    # deviations. A default prior is reported only if this is large enough to matter.
    pull = table["shift"].abs() * table["spread"] / from_the_data
    matters = (pull > _HARMLESS) | table.index.isin(list(target.prior.stated.given))
    return (table["shift"] ** 2 / from_the_data > chdtri(1, _SURPRISE)) & matters


def _costly(target: Target, shifts: pd.Series, peak: np.ndarray) -> list[str]:
    """The names of the priors without which the data are fitted much better.

    A tight prior can hold the fit where the likelihood is low but level. The posterior then hardly moves, so
    `_far_out` would miss it.
    """

    @cache
    def strain(*names: str) -> float:
        """A chi-square statistic for the disagreement between these priors and the data.

        It is twice the gain in fit without them, plus the sum of their squared shifts.
        """
        return 2 * _gain_without(target, names, peak) + float((shifts[list(names)] ** 2).sum())

    names = list(shifts.index)
    limit = chdtri(1, _SURPRISE)
    if not names or strain(*names) < limit:
        return []
    # There is no conflict if the priors pass the test together, and each also passes it alone.
    if strain(*names) < chdtri(len(names), _SURPRISE) and max(map(strain, names)) < limit:
        return []
    # One wrong prior strains the others too, so blame the fewest that account for the whole.
    worst = sorted(names, key=strain, reverse=True)
    whole = strain(*names)
    for count in range(1, len(names)):
        if whole - strain(*worst[:count]) < chdtri(len(names) - count, _SURPRISE):
            return worst[:count]
    return worst


def _gain_without(target: Target, names: Collection[str], peak: np.ndarray) -> float:
    """How much better the model fits once the priors in `names` are replaced by the defaults.

    The posterior under the defaults is searched for its mode. The result is the rise, from the old mode
    `peak` to that one, in the log-likelihood plus the log density of the priors that were kept.
    """
    relaxed = Target(target.spec, target.prior.stated.without(names))
    coordinates = relaxed.coordinates
    old_mode = coordinates.contract(peak)[0]
    landscape = explore(relaxed, [old_mode])
    points = np.array([old_mode, landscape.peaks[0].z])
    xp, state = coordinates.state_at(points)
    defaults = [
        relaxed.prior.factors[position]
        for position, factor in target.prior.factors.items()
        if factor.name in names
    ]
    # The defaults only stand in for the named priors, so their own density is taken out of the comparison.
    heights = landscape.optimiser.f(points)[0] - sum(
        factor.log_density(xp, coordinates, state) for factor in defaults
    )
    # Without the named priors, causes may become interchangeable, which adds a term that orders them. That
    # term is no part of the fit either.
    heights -= relaxed.prior.log_order(xp, list(state.z.values()))
    return float(heights[1] - heights[0])
