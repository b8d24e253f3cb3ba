"""All the priors of a model: their joint density in its coordinates, in words, and as draws.

A *factor* is one prior together with its *subject*, the quantity that it is stated on (see `factors.py`). A
*position* is an index into the coefficients, and a *slot* is an index into the sampler's coordinates z.
"""

from __future__ import annotations

import math
from functools import partial, reduce

import numpy as np

from ..coordinates.causes import swappable
from ..coordinates.coordinates import Coordinates
from ..coordinates.effects import EffectCoordinates
from ..coordinates.state import State
from ..families.arrays import Array, Batch, Inputs
from ..families.elementary import logaddexp
from ..families.parameters import Parameter
from ..families.system import part_of
from ..kernel import LANES, padded
from ..regression.specification import Specification
from .defaults import default_factors
from .densities import normal
from .factors import Coefficient, Life, PriorFactor, Slope
from .given import Priors
from .support import TiesAtTheEnd

_TIED = 0.1  # log spreads this near to each other leave the order of two causes open
_INSIDE = 1e-9  # a start nearer than this to an end of its support is on it


class JointPrior:
    """The prior of a whole model, and the coordinates that suit it.

    `factors` holds a factor for every free coefficient, by position: the one given, or else the default.
    """

    def __init__(self, spec: Specification, priors: Priors) -> None:
        self.spec = spec
        self.structure = spec.structure
        self.stated = priors
        given = priors.factors(spec)
        # A slope with a prior of the user's is not mixed with other slopes, so that the prior is on one
        # coordinate.
        self.coordinates = coordinates = Coordinates(spec, _bounds(spec, given), unrotated=given)
        if np.any(coordinates.lower >= coordinates.upper):
            raise ValueError("The prior for lam has no mass above the largest time, where lam must lie.")
        self.factors = dict(sorted((default_factors(coordinates, given, priors.edition) | given).items()))
        self.ties = TiesAtTheEnd(coordinates)
        self.ties.keep_lam_away(self.factors)
        # The sets of causes that `log_order` keeps in order. Causes with no free coefficient cannot swap.
        self._swappable = [
            components for components in swappable(spec, priors.given) if coordinates.slots_of(components[0])
        ]
        self._one_by_one, self._together = _apart_and_together(coordinates, list(self.factors.values()))

    @property
    def compiles(self) -> bool:
        """Whether every prior is one that the library's own compiler knows."""
        return all(factor.prior.arguments is not None for factor in self.factors.values())

    def log_density(self, xp: Inputs, state: State) -> Array:
        """The log prior density of the coordinates, up to a constant."""
        coordinates = self.coordinates
        total = sum(factor.log_density(xp, coordinates, state) for factor in self._one_by_one)
        # The many default slopes, as one vectorised loop. `weight` is 0 for the entries that only pad it.
        if self._together:
            slots, weight, mean, sd = self._together
            slopes = xp.gather(slots, "slopes", 0)
            log_densities = normal(xp, slopes, xp.column(mean, "slopes"), xp.column(sd, "slopes"))
            total = total + xp.sum(xp.column(weight, "slopes") * log_densities)
        for effect in coordinates.centring.effects:
            total = total + _log_density_of_effects(xp, state, effect)
        return total + self.log_order(xp, list(state.z.values()))

    def log_order(self, xp: Inputs, z: list[Array]) -> Array:
        """A term of the log prior that keeps interchangeable causes in one order, against label switching.

        If nothing tells some causes apart, the posterior has a copy of each mode for every order of them.
        This term is the log probability of the named order when causes are picked in turn with odds exp(rank
        / `_TIED`), where the rank is as a rule the log spread of their lifetimes. It acts as a smooth
        constraint. Over all orders these probabilities add up to 1, so the posterior of the lifetimes stays
        as it was.
        """
        total: Array = 0.0
        for components in self._swappable:
            ranks = [self.coordinates.rank_of(component, z) / _TIED for component in components]
            for index, first in enumerate(ranks[:-1]):
                total = total + first - reduce(partial(logaddexp, xp), ranks[index:])
        return total

    def describe(self) -> dict[str, str]:
        """The prior or the fixed value of each coefficient."""
        return dict(self._describe(position) for position in range(len(self.structure.names)))

    def _describe(self, position: int) -> tuple[str, str]:
        """The label of one coefficient, and its prior or fixed value in words, with any bounds."""
        constraints = self.spec.constraints
        factor = self.factors.get(position)
        name, domain = self._as_the_user_named_it(position)
        label = factor.name if factor and factor.given else name
        text = factor.text if factor else f"fixed at {domain.value(constraints.fixed[position]):.6g}"
        if position in constraints.bounds:
            lower, upper = (round(domain.value(end), 12) for end in constraints.bounds[position])
            # A prior on a life is labelled as that life, so the text must say that the bounds are on the
            # coefficient.
            on_which = "" if label == name else f" with {name}"
            text += f",{on_which} within ({lower:.6g}, {upper:.6g})"
        return label, text + self.ties.describe_bound(position)

    def _as_the_user_named_it(self, position: int) -> tuple[str, Parameter]:
        """A coefficient's name and domain, or those of lam if the user named lam and not its intercept."""
        name = self.structure.names[position]
        mentioned = {*self.spec.options.fixed, *self.spec.options.bounds, *self.stated.given}
        for scale, place in self.structure.plain_scales.items():
            if place == position and scale in mentioned and name not in self.stated.given:
                return scale, self.spec.family.domains[scale]
        return name, self.structure.domains[position]

    @np.errstate(all="ignore")
    def moved_inside(self, z: np.ndarray) -> np.ndarray:
        """A copy of the starting point z at which the priors that the user gave have a positive density.

        Starts are chosen from the data, so they can lie outside a prior's support, where no climb could
        begin. Each such subject is moved to its prior's median. Earlier stages go first, since later subjects
        depend on them.
        """
        coordinates = self.coordinates
        z = z.copy()
        limited = [
            factor
            for factor in self.factors.values()
            if factor.given and np.isfinite(factor.support).any() and not factor.prior.is_flat
        ]
        for factor in sorted(limited, key=lambda factor: factor.subject.stage):
            xp, state = coordinates.state_at(z[None])
            if (
                factor.support[0] + _INSIDE
                < factor.subject.value(xp, coordinates, state)
                < factor.support[1] - _INSIDE
            ):
                continue
            # The median comes from draws, which any proper prior gives. The fixed seed makes the start
            # repeatable.
            draws = factor.draw(400, np.random.default_rng(0))
            draws = draws[np.isfinite(draws)]
            # With no draw inside the support there is no median to go to, and the start stays as it is.
            if not len(draws):
                continue
            median = np.median(draws, keepdims=True)
            if isinstance(factor.subject, Coefficient):
                z[coordinates.slot[factor.position]] = coordinates.coordinate_of(factor.position, median[0])
            else:
                coefficients = coordinates.coefficients(z[None])
                factor.subject.place(coordinates, coefficients, median)
                z = coordinates.contract(coefficients)[0]
        return z

    @np.errstate(all="ignore")
    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Coordinates drawn from the prior; those outside the bounds or the link's range are drawn again."""
        coordinates = self.coordinates
        kept = []
        for _ in range(200):
            z = coordinates.contract(self._propose(max(size, 500), rng))
            if self._swappable:
                # Keep each draw with the probability that `log_order` gives, so that the draws match the
                # density.
                z = z[np.log(rng.uniform(size=len(z))) < self.log_order(Batch(z.T), list(z.T))]
            z = z[np.all((z > coordinates.lower) & (z < coordinates.upper), axis=1)]
            kept.append(z[self._has_a_scale(z)] if self.structure.power and len(z) else z)
            if sum(map(len, kept)) >= size:
                return np.concatenate(kept)[:size]
        raise ValueError("The priors put next to no mass within the bounds, so they cannot be drawn from.")

    def _propose(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Coefficients drawn factor by factor, in the order of their stages, without regard to bounds.

        The result is (draw, coefficient), on the link scales.
        """
        coefficients = np.zeros((size, self.structure.size))
        coefficients[:, list(self.spec.constraints.fixed)] = list(self.spec.constraints.fixed.values())
        ordered = sorted(self.factors.values(), key=lambda factor: factor.subject.stage)
        # Plain coefficients come first, and include the groups' sds. The group effects follow, and then the
        # rest.
        plain_count = sum(isinstance(factor.subject, Coefficient) for factor in ordered)
        for factor in ordered[:plain_count]:
            factor.subject.place(self.coordinates, coefficients, factor.draw(size, rng))
        for effect in self.structure.effects:
            scores = rng.normal(size=coefficients[:, effect.span].shape)
            coefficients[:, effect.span] = np.exp(coefficients[:, [effect.sd]]) * scores
        for factor in ordered[plain_count:]:
            factor.subject.place(self.coordinates, coefficients, factor.draw(size, rng))
        return coefficients

    def _has_a_scale(self, z: np.ndarray) -> np.ndarray:
        """Which draws give every fitted row a positive lam, as a power link may not."""
        structure = self.structure
        rows = structure.rows[structure.rows.distinct()[0]]
        # Work in batches of about a million draws times distinct rows, to bound the memory.
        count = min(len(z), 1 + len(z) * rows.count // 10**6)
        batches = np.array_split(self.coordinates.coefficients(z), count)
        return np.concatenate([structure.gives_scales(batch, rows) for batch in batches])


def _log_density_of_effects(xp: Inputs, state: State, effect: EffectCoordinates) -> Array:
    """The log density of one group term's coordinates, which are normal given the named coefficients.

    A group's coordinate plus an offset is its standard normal score times `shrinkage`, which is therefore its
    prior standard deviation (see `EffectCoordinates`).
    """
    count = len(effect.information)
    shrinkage = effect.shrinkage(xp, state, xp.column(padded(effect.information), effect))
    scores = xp.gather(padded(np.arange(count)), effect, effect.start) + effect.offset(xp, state, shrinkage)
    # Arrays are padded to a whole number of machine vectors, and the padding gets a weight of 0.
    return xp.sum(xp.column(padded(np.ones(count), 0.0), effect) * normal(xp, scores, 0.0, shrinkage))


def _apart_and_together(
    coordinates: Coordinates, factors: list[PriorFactor]
) -> tuple[list[PriorFactor], list[np.ndarray]]:
    """The factors that are compiled one by one, and the columns of those that share one loop.

    Default slopes share a loop if there are many, which keeps the code short. The columns are their slots,
    weights, means and standard deviations.
    """

    def is_a_coordinate(factor: PriorFactor) -> bool:
        return isinstance(factor.subject, Slope) and factor.subject.is_coordinate(coordinates)

    looped = list(filter(is_a_coordinate, factors))
    if len(looped) <= LANES:
        return factors, []
    slots = np.array([coordinates.slot[factor.position] for factor in looped])
    numbers = np.array([factor.prior.arguments for factor in looped])
    columns = [padded(slots), padded(np.ones(len(looped)), 0.0), *map(padded, numbers.T)]
    return [factor for factor in factors if not is_a_coordinate(factor)], columns


def _bounds(spec: Specification, given: dict[int, PriorFactor]) -> dict[int, tuple[float, float]]:
    """The model's bounds, narrowed to where the given priors have mass."""
    bounds = dict(spec.constraints.bounds)
    for factor in given.values():
        for position, (least, most) in _needs(spec, factor).items():
            lower, upper = bounds.get(position, (-math.inf, math.inf))
            bounds[position] = max(lower, least), min(upper, most)
            if not bounds[position][0] < bounds[position][1]:
                raise ValueError(
                    f"The prior for {factor.name}, {factor.prior}, has no mass where {factor.name} may lie."
                )
    return bounds


def _needs(spec: Specification, factor: PriorFactor) -> dict[int, tuple[float, float]]:
    """The bounds, by position, that a prior given by the user puts on the coefficients.

    A prior on a coefficient bounds it to the prior's support. A prior on a life bounds the share of units
    that never fail: B10 exists only if more than 10% ever do.
    """
    if not isinstance(factor.subject, Life):
        return {factor.position: factor.support}
    component = part_of(spec.family, str(spec.structure.parameter_of(factor.position)))[0]
    names = spec.structure.names
    by_name = component.family.bounds_to_reach(factor.subject.fraction)
    needs = {
        names.index(component.key(name)): ends
        for name, ends in by_name.items()
        if component.key(name) in names
    }
    # Refuse the prior if even the least value that the constraints allow leaves too few units to fail.
    if any(spec.constraints.ranges[0, position] >= most for position, (_, most) in needs.items()):
        raise ValueError(f"So many units never fail that {factor.name} is not reached. Name an earlier life.")
    return {position: ends for position, ends in needs.items() if position not in spec.constraints.fixed}
