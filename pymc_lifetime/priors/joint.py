"""All the priors of a model: their joint density in its coordinates, in words, and as draws."""

from __future__ import annotations

import math
from functools import partial, reduce

import numpy as np

from ..families.arrays import Array, Batch, Inputs, NumPy
from ..families.elementary import logaddexp
from ..families.system import part_of
from ..kernel import LANES, padded
from ..likelihood.causes import swappable
from ..likelihood.centring import State
from ..likelihood.coordinates import Coordinates
from ..likelihood.specification import Specification
from ..likelihood.spikes import spike_remedies, spiking, ties_at_the_end
from .defaults import default_terms
from .densities import normal
from .given import Priors
from .terms import Coefficient, Gap, Life, Slope, Term

_TIED = 0.1  # log spreads this near to each other leave the order of two causes open
_INSIDE = 1e-9  # a start nearer than this to an end of its support is on it


class JointPrior:
    """A term for every free coefficient, by position, and the coordinates that suit them."""

    def __init__(self, spec: Specification, priors: Priors) -> None:
        self.spec, self.structure, self.stated = spec, spec.structure, priors
        given = priors.terms(spec)
        self.coordinates = c = Coordinates(spec, _bounds(spec, given), unrotated=given)
        if np.any(c.lower >= c.upper):
            raise ValueError("The prior for lam has no mass above the largest time, where lam must lie.")
        self.terms = dict(sorted((default_terms(c, given, priors.edition) | given).items()))
        #: How many exact failures share the largest time, if that makes a spike in the likelihood.
        self.ties, margin = ties_at_the_end(c)
        self.kept_from_spike = False
        if self.ties > 1 and c.gap and isinstance(self.terms[c.gap.position].subject, Gap | Life):
            self.kept_from_spike, slot = True, c.slot[c.gap.position]
            c.lower[slot] = min(math.log(margin), c.upper[slot] - 1)
        self._swappable = [parts for parts in swappable(spec, priors.given) if c.slots_of(parts[0])]
        self._levels = [
            (padded(np.arange(len(known))), padded(known), padded(np.ones(len(known)), 0.0))
            for known in c.centring.information
        ]
        self._one_by_one, self._together = _apart_and_together(c, list(self.terms.values()))

    @property
    def compiles(self) -> bool:
        """Whether every prior is one that the library's own compiler knows."""
        return all(term.prior.arguments is not None for term in self.terms.values())

    def log_density(self, xp: Inputs, state: State) -> Array:
        """That of the coordinates, up to a constant."""
        c = self.coordinates
        total = sum(term.log_density(xp, c, state) for term in self._one_by_one)
        if self._together:
            slots, weight, mean, sd = self._together
            terms = normal(
                xp, xp.gather(slots, "slopes", 0), xp.column(mean, "slopes"), xp.column(sd, "slopes")
            )
            total = total + xp.sum(xp.column(weight, "slopes") * terms)
        for index, (levels, known, weight) in enumerate(self._levels):
            axis = ("levels", index)
            u = xp.gather(levels, axis, c.centring.effect_start(index))
            shrinkage = c.centring.shrinkage(xp, state, index, xp.column(known, axis))
            terms = normal(xp, u + c.centring.offset(xp, state, index, shrinkage), 0.0, shrinkage)
            total = total + xp.sum(xp.column(weight, axis) * terms)
        return total + self.log_order(xp, list(state.z.values()))

    def log_order(self, xp: Inputs, z: list[Array]) -> Array:
        """The chance that causes which can swap names are drawn in order, the likelier by their rank.

        Over all orders these chances add up to 1, so the posterior of the lifetimes stays as it was.
        """
        total: Array = 0.0
        for parts in self._swappable:
            ranks = [self.coordinates.rank_of(part, z) / _TIED for part in parts]
            for k, first in enumerate(ranks[:-1]):
                total = total + first - reduce(partial(logaddexp, xp), ranks[k:])
        return total

    def warning_of_ties(self) -> str | None:
        if self.ties < 2:
            return None
        if self.kept_from_spike:
            result = "The default prior keeps lam half a recording step away, and the result depends on that."
        elif self.coordinates.gap:
            result = "With your prior on lam the posterior is improper, unless that prior vanishes there."
        else:
            result = "Without a free, unbounded Intercept nothing keeps lam away: the posterior is improper."
        return (
            f"{self.ties:g} failures tie at a largest time, which makes the likelihood unbounded as lam "
            f"nears it. {result} If these units were still running, mark them as censored; else "
            f"{spike_remedies(self.spec, spiking(self.coordinates))}."
        )

    def describe(self) -> dict[str, str]:
        """The prior or the fixed value of each coefficient."""
        return dict(self._describe(position) for position in range(len(self.structure.names)))

    def _describe(self, position: int) -> tuple[str, str]:
        spec, term = self.spec, self.terms.get(position)
        name, domain, given = (
            self.structure.names[position],
            self.structure.domains[position],
            self.stated.given,
        )
        for scale, place in self.structure.plain_scales.items():
            if (
                place == position
                and scale in {*spec.options.fixed, *spec.options.bounds, *given}
                and name not in given
            ):
                name, domain = scale, spec.family.domains[scale]
        label = term.name if term and term.given else name
        text = term.text if term else f"fixed at {domain.value(spec.fixed[position]):.6g}"
        if position in spec.bounds:
            lower, upper = (round(domain.value(end), 12) for end in spec.bounds[position])
            text += f",{f' with {name}' * (label != name)} within ({lower:.6g}, {upper:.6g})"
        if self.kept_from_spike and (c := self.coordinates).gap and position == c.gap.position:
            least = math.exp(math.exp(c.lower[c.slot[position]]))
            text += f", with lam at least {least:.6g} times the largest time"
        return label, text

    @np.errstate(all="ignore")
    def moved_inside(self, z: np.ndarray) -> np.ndarray:
        """A start, with whatever is not inside its given prior's support moved to that prior's median."""
        c, z = self.coordinates, z.copy()
        limited = [
            t for t in self.terms.values() if t.given and np.isfinite(t.support).any() and not t.prior.is_flat
        ]
        for term in sorted(limited, key=lambda term: term.subject.stage):
            xp, state = c.state_at(z[None])
            if term.support[0] + _INSIDE < term.subject.value(xp, c, state) < term.support[1] - _INSIDE:
                continue
            draws = term.draw(400, np.random.default_rng(0))
            if not len(draws := draws[np.isfinite(draws)]):
                continue
            median = np.median(draws, keepdims=True)
            if isinstance(term.subject, Coefficient):
                z[c.slot[term.position]] = c.coordinate_of(term.position, median[0])
            else:
                term.subject.place(c, linked := c.coefficients(z[None]), median)
                z = c.contract(linked)[0]
        return z

    @np.errstate(all="ignore")
    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Coordinates drawn from the prior; those outside the bounds or the link's range are drawn again."""
        c, kept, found = self.coordinates, [], 0
        for _ in range(200):
            z = c.contract(self._propose(max(size, 500), rng))
            if self._swappable:
                z = z[np.log(rng.uniform(size=len(z))) < self.log_order(Batch(z.T), list(z.T))]
            z = z[np.all((z > c.lower) & (z < c.upper), axis=1)]
            kept.append(z[self._has_a_scale(z)] if self.structure.power and len(z) else z)
            if (found := found + len(kept[-1])) >= size:
                return np.concatenate(kept)[:size]
        raise ValueError("The priors put next to no mass within the bounds, so they cannot be drawn from.")

    def _propose(self, size: int, rng: np.random.Generator) -> np.ndarray:
        linked = np.zeros((size, self.structure.size))
        linked[:, list(self.spec.fixed)] = list(self.spec.fixed.values())
        ordered = sorted(self.terms.values(), key=lambda term: term.subject.stage)
        first = sum(isinstance(term.subject, Coefficient) for term in ordered)
        for term in ordered[:first]:
            term.subject.place(self.coordinates, linked, term.draw(size, rng))
        for effect in self.structure.effects:
            linked[:, effect.span] = np.exp(linked[:, [effect.sd]]) * rng.normal(
                size=linked[:, effect.span].shape
            )
        for term in ordered[first:]:
            term.subject.place(self.coordinates, linked, term.draw(size, rng))
        return linked

    def _has_a_scale(self, z: np.ndarray) -> np.ndarray:
        """Which draws give every fitted row a positive lam, as a power link may not."""
        structure = self.structure
        rows = structure.rows[structure.rows.distinct()[0]]
        count = min(len(z), 1 + len(z) * rows.count // 10**6)
        batches = np.array_split(self.coordinates.coefficients(z), count)
        return np.concatenate([~np.isnan(structure.eta(NumPy, b, rows)["lam"]).any(axis=1) for b in batches])


def _apart_and_together(c: Coordinates, terms: list[Term]) -> tuple[list[Term], list[np.ndarray]]:
    """Many default slopes go through one loop, as columns of their slots, weights, means and sds."""

    def is_a_coordinate(term: Term) -> bool:
        return isinstance(term.subject, Slope) and term.subject.is_coordinate(c)

    if len(looped := list(filter(is_a_coordinate, terms))) <= LANES:
        return terms, []
    slots, numbers = (
        np.array([c.slot[t.position] for t in looped]),
        np.array([t.prior.arguments for t in looped]),
    )
    columns = [padded(slots), padded(np.ones(len(looped)), 0.0), *map(padded, numbers.T)]
    return [term for term in terms if not is_a_coordinate(term)], columns


def _bounds(spec: Specification, given: dict[int, Term]) -> dict[int, tuple[float, float]]:
    """The model's bounds, narrowed to where the given priors have mass."""
    bounds = dict(spec.bounds)
    for term in given.values():
        for position, (least, most) in _needs(spec, term).items():
            lower, upper = bounds.get(position, (-math.inf, math.inf))
            bounds[position] = max(lower, least), min(upper, most)
            if not bounds[position][0] < bounds[position][1]:
                raise ValueError(
                    f"The prior for {term.name}, {term.prior}, has no mass where {term.name} may lie."
                )
    return bounds


def _needs(spec: Specification, term: Term) -> dict[int, tuple[float, float]]:
    if not isinstance(term.subject, Life):
        return {term.position: term.support}
    part = part_of(spec.family, str(spec.structure.parameter_of(term.position)))[0]
    needs = [(part.key(k), v) for k, v in part.family.bounds_to_reach(term.subject.fraction).items()]
    found = {spec.structure.names.index(name): ends for name, ends in needs if name in spec.structure.names}
    if any(spec.ranges[0, position] >= most for position, (_, most) in found.items()):
        raise ValueError(f"So many units never fail that {term.name} is not reached. Name an earlier life.")
    return {position: ends for position, ends in found.items() if position not in spec.fixed}
