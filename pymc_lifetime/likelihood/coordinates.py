"""The coordinates z that the optimiser and the sampler move in, and their map to coefficients.

z holds one number for each free coefficient, in their order. A list of `transforms` takes it to the
centred coefficients, and `centring` takes those to the plain ones.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ..families.arrays import Array, Batch, Inputs
from ..families.family import Part
from .centring import Centring, State
from .specification import Specification
from .transforms import Anchor, Centre, Compress, Gap, Transform

#: Unknown causes can share the failures in several ways, so their spreads are scanned, as logs of the data's.
_WIDTHS = np.arange(-3.5, 2.6, 0.5)
_CELLS = 2_000_000  # rows times points that are held at once


class Coordinates:
    """The map for one model. `bounds` are on the link scale, by position.

    A coefficient that is bounded, or listed in `direct`, skips whatever would mix it with others. So a
    bound is always a box in z. Slopes that are `unrotated` are not mixed either.
    """

    def __init__(
        self,
        spec: Specification,
        bounds: Mapping[int, tuple[float, float]],
        direct: Collection[int] = (),
        unrotated: Collection[int] = (),
    ) -> None:
        self.spec, self.structure, self.bounds = spec, spec.structure, bounds
        self.free = [k for k in range(len(self.structure.names)) if k not in spec.fixed]
        self.slot = {position: slot for slot, position in enumerate(self.free)}
        self.size = spec.n_free
        self.direct = {*direct, *spec.fixed, *(k for k, ends in bounds.items() if np.isfinite(ends).any())}
        self.centring, parts = Centring(spec, {*self.direct, *unrotated}), spec.family.parts
        #: Those of the first part, for whatever needs only the size of the data.
        self.anchors = self.centring.anchors[parts[0].scale]
        #: For the first part that ends at lam, if that can be kept above the times.
        self.gap = next(filter(None, map(self._gap, parts)), None)
        each = [(*self._anchored_intercepts(part), *self._anchored_slopes(part, unrotated)) for part in parts]
        self.anchored = {anchor.position: anchor for anchors in each for anchor in anchors}
        self.transforms = [*self._of_single_intercepts(), *filter(None, [self.gap]), *self.anchored.values()]
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for position, ends in bounds.items():
            box = [self.coordinate_of(position, end) for end in ends]
            self.lower[self.slot[position]], self.upper[self.slot[position]] = box

    def _mixed_intercept(self, part: Part, name: str | None) -> int | None:
        """The position of a parameter's intercept, if its coordinate may be mixed with others."""
        position = self.structure.predictors[part.key(name)].intercept if name else None
        return None if position in self.direct else position

    def _gap(self, part: Part) -> Gap | None:
        limiting = [c for c in self.centring.columns if self.spec.must_precede_the_end(c.block, part)]
        position = self.structure.plain_scales.get(part.scale, self._mixed_intercept(part, "lam"))
        if part.family.ends_at_lam and position is not None and position in self.slot and limiting:
            return Gap(position, self.centring, limiting, part)
        return None

    def has_gap(self, part: Part) -> bool:
        return self.gap is not None and self.gap.part == part

    def scale_is_held(self, part: Part) -> bool:
        """Whether lam is not free to set the level of the lifetimes, so that a multiplier must."""
        return self.has_gap(part) or self.structure.plain_scales.get(part.scale) in self.spec.fixed

    def _of_single_intercepts(self) -> Iterator[Transform]:
        for name, domain in self.spec.family.domains.items():
            position = self.structure.predictors[name].intercept
            if position is None or (self.gap and position == self.gap.position):
                continue
            if domain.compressed and position in self.slot:
                yield Compress(position)
            if position in self.direct:
                yield Centre(position, self.centring, name)

    def _anchored_intercepts(self, part: Part) -> Iterator[Anchor]:
        """The shift of each depends on none that follows it."""
        baseline, names = part.family.baseline, list[str | None]()
        if self.scale_is_held(part) and self._mixed_intercept(part, baseline.multiplier) is not None:
            names = [baseline.exponent, baseline.multiplier]
        elif baseline.anchors_scale:
            names = [baseline.power[0] if baseline.power else None, "lam"]
        for name in filter(None, names):
            if (position := self._mixed_intercept(part, name)) is not None:
                yield Anchor(position, self.centring, part.key(name))

    def _anchored_slopes(self, part: Part, unrotated: Collection[int]) -> list[Anchor]:
        """Those of lam, if they stand in for its intercept, as in "0 + lot"."""
        name, scale = part.scale, self.structure.predictors[part.scale]
        mixed = scale.intercept is None and not {*self.direct, *unrotated} & {*scale.slopes}
        if not mixed or self.structure.power or not part.family.baseline.anchors_scale:
            return []
        level = self.spec.moments[name].level()
        if not math.isclose(level @ self.spec.moments[name].mean, 1.0, rel_tol=1e-6):
            return []
        shares = self.spec.moments[name].shares(self.centring.rotations[name])
        return [Anchor(k, self.centring, name, share) for k, share in zip(scale.slopes, shares, strict=True)]

    @property
    def has_corners(self) -> bool:
        """Which row bounds lam changes with the slopes, and leaves corners in a density over z."""
        return self.gap is not None and self.gap.part.scale not in self.structure.plain_scales

    def width_of(self, part: Part) -> tuple[int, int] | None:
        """The slot that sets how widely a part's lifetimes spread, and the sign with which it does."""
        name, sign = part.family.baseline.power or (None, 0)
        position = self.structure.predictors[part.key(name)].intercept if name else None
        return (self.slot[position], -sign) if position in self.slot else None

    def slots_of(self, part: Part) -> list[int]:
        """Those of its named coefficients, but for the spreads of group effects."""
        spans = [self.structure.predictors[part.key(name)].span for name in part.family.parameters]
        return [self.slot[k] for span in spans for k in range(span.start, span.stop) if k in self.slot]

    def rank_of(self, part: Part, z: Sequence[Array]) -> Array:
        """Of causes that can swap names, the widest spread ranks highest, or else the least scale."""
        slot, sign = self.width_of(part) or (self.slots_of(part)[0], -1)
        return sign * z[slot]

    @np.errstate(all="ignore")
    def coordinate_of(self, position: int, linked: float) -> float:
        """The coordinate of a coefficient that is not mixed with others. It increases with it."""
        value = linked / self.centring.scale_of(position)
        for transform in reversed(self.transforms):
            value = transform.inverse_alone(value) if transform.position == position else value
        return value

    def scan(self, position: int) -> tuple[list[float], list[float]]:
        """The coordinates that a search visits, if any, and those at which the family is a smaller one."""
        if self.gap and position == self.gap.position:
            return list(self.gap.grid), [math.inf]
        if (domain := self.structure.intercept_domain(position)) is None:
            return [], []
        anchors = self.centring.anchors[domain.name]
        slot, sign = self.width_of(anchors.part) or (None, 0)
        if slot == self.slot[position] and self.spec.observations.unknown_failures:
            return sorted(sign * (_WIDTHS + math.log(anchors.spread) * (position in self.anchored))), []
        if position in self.anchored:
            return [], []
        grid, smaller = (
            [self.coordinate_of(position, v) for v in values] for values in (domain.grid, domain.reduces_at)
        )
        return grid, smaller

    def expand(self, xp: Inputs, z: list[Array]) -> State:
        """`z` lists the coordinates of the named coefficients; `xp` gathers those of effects."""
        free = dict(zip(self.free, z, strict=True))
        fixed = {k: xp.data(value / self.centring.scale_of(k)) for k, value in self.spec.fixed.items()}
        state = State(self.structure, free, free | fixed, dict.fromkeys((*free, *fixed), 0.0))
        for transform in self.transforms:
            k = transform.position
            state.centred[k], log_slope = transform.forward(xp, state, state.centred[k])
            state.log_jacobian[k] = state.log_jacobian[k] + log_slope
        return state

    def state_at(self, points: np.ndarray) -> tuple[Batch, State]:
        """The state at each row of `points`, with the namespace that holds it."""
        xp = Batch(points.T)
        return xp, self.expand(xp, list(points.T[: len(self.free)]))

    @np.errstate(all="ignore")
    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """The coefficients at each row of `points`."""
        return np.concatenate(
            [np.transpose(self.centring.assemble(*self.state_at(b))) for b in self._batches(points)]
        )

    @np.errstate(all="ignore")
    def contract(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `coefficients`. A lam below the largest time, where lifetimes end, gives NaN."""
        return np.concatenate([self._contract(batch) for batch in self._batches(coefficients)])

    def _contract(self, coefficients: np.ndarray) -> np.ndarray:
        xp, state = self.state_of(coefficients)
        values = dict(state.centred)
        for transform in reversed(self.transforms):
            values[transform.position] = transform.inverse(xp, state, values[transform.position])
        for position, slot in self.slot.items():
            xp.z[slot] = values[position]
        return xp.z.T

    def state_of(self, coefficients: np.ndarray) -> tuple[Batch, State]:
        """The state at each row of coefficients, without `z`."""
        xp, state = self.centring.centre(coefficients)
        if self.gap:
            floor = self.gap.floor(xp, state)
            state.derived |= {"floor": floor, "gap": state.centred[self.gap.position] - floor}
        return xp, state

    def _batches(self, points: np.ndarray) -> list[np.ndarray]:
        sizes = [len(each) for c in self.centring.columns for each in (c.weight, *(p.row for p in c.past))]
        rows = max(sizes) if self.has_corners else 1
        return np.array_split(points, min(len(points), 1 + rows * len(points) // _CELLS))
