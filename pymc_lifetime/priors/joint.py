"""All the priors of a model: their joint density in its coordinates, in words, and as draws."""

from __future__ import annotations

import math

import numpy as np

from ..families.arrays import Array, Namespace, NumPy
from ..likelihood.columns import padded
from ..likelihood.coordinates import Coordinates, State
from ..likelihood.specification import Specification
from ..mle.verdict import can_spike
from .defaults import default_terms
from .densities import normal
from .given import Priors
from .terms import Coefficient, Gap, Life, Term

_PATTERNS = 50  # up to this many covariate patterns are each searched for ties


class JointPrior:
    """A term for every free coefficient, by position, and the coordinates that suit them."""

    def __init__(self, spec: Specification, priors: Priors) -> None:
        self.spec, self.structure, self.stated = spec, spec.structure, priors
        given = priors.terms(spec)
        self.coordinates = c = Coordinates(spec, _bounds(spec, given), apart=given)
        if np.any(c.lower >= c.upper):
            raise ValueError("The prior for lam has no mass above the largest time, where lam must lie.")
        self.terms = dict(sorted((default_terms(c, given, priors.edition) | given).items()))
        #: How many exact failures share the largest time, if that makes a spike in the likelihood.
        self.ties, margin = 0.0, 0.0
        if spec.family.baseline.bounded and can_spike(c):
            self.ties, margin = _ties_at_the_top(spec)
        self.kept_from_spike = self.ties > 1 and c.has_gap and isinstance(self.terms[0].subject, Gap | Life)
        if self.kept_from_spike:
            c.lower[0] = min(math.log(margin), c.upper[0] - 1)
        self._levels = [
            (padded(np.arange(len(known))), padded(known), padded(np.ones(len(known)), 0.0))
            for known in c.information
        ]

    @property
    def compiles(self) -> bool:
        """Whether every prior is one that the library's own compiler knows."""
        return all(term.prior.arguments is not None for term in self.terms.values())

    def log_density(self, xp: Namespace, state: State) -> Array:
        """That of the coordinates, up to a constant."""
        c = self.coordinates
        total = sum(term.log_density(xp, c, state) for term in self.terms.values())
        for index, (levels, known, weight) in enumerate(self._levels):
            axis = ("levels", index)
            u = xp.gather(levels, axis, c.effect_start(index))
            terms = normal(xp, u, 0.0, c.shrinkage(xp, state, index, xp.column(known, axis)))
            total = total + xp.sum(xp.column(weight, axis) * terms)
        return total

    def describe(self) -> dict[str, str]:
        """The prior or the fixed value of each coefficient."""
        spec, found = self.spec, {}
        for position, (name, domain) in enumerate(
            zip(self.structure.names, self.structure.domains, strict=True)
        ):
            term = self.terms.get(position)
            label = term.name if term and term.given else name
            named = {*spec.options.fixed, *spec.options.bounds, label}
            if position == 0 and "lam" in named and "Intercept" not in self.stated.given:
                label, name, domain = "lam" if label == name else label, "lam", spec.family.domains["lam"]
            found[label] = (
                term.text if term else f"fixed at {domain.inverse(NumPy, spec.fixed[position]):.6g}"
            )
            if position in spec.bounds:
                lower, upper = (round(float(domain.inverse(NumPy, end)), 12) for end in spec.bounds[position])
                found[label] += f",{f' with {name}' * (label != name)} within ({lower:.6g}, {upper:.6g})"
            if position == 0 and self.kept_from_spike:
                least = math.exp(math.exp(self.coordinates.lower[0]))
                found[label] += f", with lam at least {least:.6g} times the largest time"
        return found

    @np.errstate(all="ignore")
    def moved_inside(self, z: np.ndarray) -> np.ndarray:
        """A start, with whatever is not inside its given prior's support moved to that prior's median."""
        c, z = self.coordinates, z.copy()
        limited = [
            t for t in self.terms.values() if t.given and np.isfinite(t.support).any() and not t.prior.is_flat
        ]
        for term in sorted(limited, key=lambda term: term.subject.stage):
            xp, state = c.state_at(z[None])
            if term.support[0] + 1e-9 < term.subject.value(xp, c, state) < term.support[1] - 1e-9:
                continue
            draws = term.draw(400, np.random.default_rng(0))
            if not len(draws := draws[np.isfinite(draws)]):
                continue
            median = np.median(draws, keepdims=True)
            if isinstance(term.subject, Coefficient):
                z[c.slot[term.position]] = c.to_own(term.position, median[0])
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
    if "cure" not in spec.structure.names:
        return {}
    position, most = (
        spec.structure.names.index("cure"),
        spec.family.domains["cure"].linked(1 - term.subject.fraction),
    )
    if max(spec.fixed.get(position, -math.inf), spec.bounds.get(position, (-math.inf,))[0]) >= most:
        raise ValueError(f"So many units are cured that {term.name} is never reached. Name an earlier life.")
    return {} if position in spec.fixed else {position: (-math.inf, most)}


def _ties_at_the_top(spec: Specification) -> tuple[float, float]:
    """The most failures that share a largest time, and log(1 + half the finest step near it / that time).

    Each covariate pattern has a lam of its own, and so a largest time of its own.
    """
    seen = spec.observations
    limiting = seen.informative & (seen.failed | (not spec.family.cure))
    patterns = spec.structure.rows.distinct()[1]
    groups = [patterns == k for k in range(patterns.max() + 1)] if patterns.max() < _PATTERNS else []
    found = [(0.0, 0.0)]
    for members in (limiting, *(limiting & group for group in groups)):
        top = np.unique(seen.lower[members])[-10:]
        if len(top) and (
            ties := seen.weight[members & (seen.upper == top[-1]) & (seen.lower == top[-1])].sum()
        ):
            step = np.diff(top).min() if len(top) > 1 else 0.01 * top[-1]
            found.append((float(ties), math.log1p(0.5 * step / top[-1])))
    return max(found)
