"""The coordinates z that the optimiser and the sampler move in, and their map to coefficients.

z holds one number for each free coefficient, in their order. A coefficient's index among all coefficients is
its *position*, and its index in z is its *slot*. A list of `transforms` takes z to the centred coefficients,
and `centring` takes those to the plain ones.

A coefficient is *direct* if its coordinate depends on it alone. Other coordinates are *mixed*: they stand for
something that the data pin down well, such as the centre of log time (see `anchors`). Where lifetimes end at
lam, its coordinate is the log of its *gap* above the data (see `gap`). A *component* is one cause of failure.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ..families.arrays import Array, Batch, Inputs
from ..families.family import Component
from ..regression.specification import Specification
from .centring import Centring
from .gap import find_gaps
from .row_laws import RowLaws
from .state import State
from .transforms import AnchorShift, Centre, Compress, Transform

#: Failures of unknown cause can be shared among the causes in several ways, each a mode. So a search tries
#: these values of log(a cause's spread of log time / the data's spread).
_WIDTHS = np.arange(-3.5, 2.6, 0.5)
_CELLS = 2_000_000  # rows times points that are held at once


class Coordinates:
    """The map between z and the coefficients of one model.

    Args:
        spec: The model.
        bounds: The range of some coefficients on their link scales, by position.
        direct: Coefficients whose coordinates are to be mixed with no other, as a profile needs. Those that
            are fixed or bounded are direct anyway, so that a bound is always a box in z.
        unrotated: Further slopes that are not to be mixed with the other slopes, as those with a given prior.

    Attributes:
        free: The position of each slot's coefficient, but for group effects.
        slot: The inverse of `free`.
        lower: The least value of each coordinate.
        upper: The greatest value of each coordinate.
        anchors: The anchors of the first cause, for whatever needs only the size of the data.
        anchored: By position, the shifts of the coefficients whose coordinates are anchors.
        gap: The transform that keeps a lam above the times, where lifetimes end at it; else None.
    """

    def __init__(
        self,
        spec: Specification,
        bounds: Mapping[int, tuple[float, float]],
        direct: Collection[int] = (),
        unrotated: Collection[int] = (),
    ) -> None:
        self.spec = spec
        self.structure = spec.structure
        self.bounds = bounds
        fixed = spec.constraints.fixed
        self.free = [position for position in range(len(self.structure.names)) if position not in fixed]
        self.slot = {position: slot for slot, position in enumerate(self.free)}
        self.size = spec.constraints.n_free
        bounded = [position for position, ends in bounds.items() if np.isfinite(ends).any()]
        self.direct = {*direct, *fixed, *bounded}

        self.centring = Centring(spec, {*self.direct, *unrotated})
        self.rows = RowLaws(self.centring)
        self.anchors = self.centring.anchors[spec.family.scales[0]]
        self._gaps = find_gaps(spec, self.rows, self.direct)
        self.gap = next(iter(self._gaps), None)
        self.anchored = {
            shift.position: shift
            for component in spec.family.parts
            for shift in (*self._anchored_intercepts(component), *self._anchored_slopes(component, unrotated))
        }
        # The order matters: a gap reads the intercepts, and a shift reads the intercepts and the gap.
        self.transforms: list[Transform] = [
            *self._of_single_intercepts(),
            *self._gaps,
            *self.anchored.values(),
        ]

        self.lower = np.full(self.size, -np.inf)
        self.upper = np.full(self.size, np.inf)
        for position, (lower, upper) in bounds.items():
            self.lower[self.slot[position]] = self.coordinate_of(position, lower)
            self.upper[self.slot[position]] = self.coordinate_of(position, upper)

    def _mixed_intercept(self, component: Component, name: str | None) -> int | None:
        """The position of the intercept of the parameter `name`; None if it is direct or there is none."""
        position = self.structure.predictors[component.key(name)].intercept if name else None
        return None if position in self.direct else position

    def has_gap(self, component: Component) -> bool:
        """Whether the coordinate of a component's lam is the log of its gap above the observed times."""
        return any(gap.component == component for gap in self._gaps)

    @property
    def has_corners(self) -> bool:
        """Whether a density over z has corners, where the unit that sets the floor of a gap changes."""
        return any(gap.has_corners for gap in self._gaps)

    def scale_is_held(self, component: Component) -> bool:
        """Whether a component's lam is fixed, or tied to the largest time by a gap.

        Such a lam cannot move the lifetimes to where the data lie. The shape that multiplies the cumulative
        hazard must do that, and is anchored in lam's place.
        """
        is_fixed = self.structure.plain_scales.get(component.scale) in self.spec.constraints.fixed
        return is_fixed or self.has_gap(component)

    def _of_single_intercepts(self) -> Iterator[Transform]:
        """The first transforms: `Compress` for a wide-ranging link, `Centre` for a direct intercept.

        An intercept that has a gap gets neither, since the gap gives its centred value by itself.
        """
        with_a_gap = {gap.position for gap in self._gaps}
        for name, domain in self.spec.family.domains.items():
            position = self.structure.predictors[name].intercept
            if position is None or position in with_a_gap:
                continue
            if domain.compressed and position in self.slot:
                yield Compress(position)
            if position in self.direct:
                yield Centre(position, self.centring, name)

    def _anchored_intercepts(self, component: Component) -> Iterator[AnchorShift]:
        """The shifts that let a component's intercepts move as anchors, each before any that depends on it.

        Usually the power of time and lam are anchored, by the spread and the centre of log time. If lam is
        held, the exponent and the multiplier of the cumulative hazard are anchored instead.
        """
        baseline = component.family.baseline
        names: list[str | None] = []
        if (
            self.scale_is_held(component)
            and self._mixed_intercept(component, baseline.multiplier) is not None
        ):
            names = [baseline.exponent, baseline.multiplier]
        elif baseline.anchors_scale:
            names = [baseline.power[0] if baseline.power else None, "lam"]
        for name in filter(None, names):
            if (position := self._mixed_intercept(component, name)) is not None:
                yield AnchorShift(position, self.centring, component.key(name))

    def _anchored_slopes(self, component: Component, unrotated: Collection[int]) -> list[AnchorShift]:
        """The shifts that anchor lam through its slopes, if its formula has no intercept, as in "0 + lot".

        Adding the same amount to every lot's coefficient acts as an intercept would, so each slope takes a
        share of the intercept's shift. That needs terms which can add up to a constant, and slopes which may
        all be mixed. Otherwise the list is empty.
        """
        scale = self.structure.predictors[component.scale]
        are_mixed = {*self.direct, *unrotated}.isdisjoint(scale.slopes)
        can_be_anchored = component.family.baseline.anchors_scale and not self.structure.power
        if scale.intercept is not None or not are_mixed or not can_be_anchored:
            return []
        standardisation = self.spec.standardisations[component.scale]
        # The least-squares fit of the constant 1 on the terms has mean 1 only if the fit is exact.
        can_make_a_constant = math.isclose(standardisation.level() @ standardisation.mean, 1.0, rel_tol=1e-6)
        if not can_make_a_constant:
            return []
        shares = standardisation.shares(self.centring.rotations[component.scale])
        pairs = zip(scale.slopes, shares, strict=True)
        return [AnchorShift(position, self.centring, component.scale, share) for position, share in pairs]

    def width_of(self, component: Component) -> tuple[int, int] | None:
        """The slot of the shape that sets a component's spread of log time, and a sign; None if not free.

        The spread grows with sign * z[slot]. For a Weibull the slot is alpha's and the sign is -1.
        """
        name, sign = component.family.baseline.power or (None, 0)
        position = self.structure.predictors[component.key(name)].intercept if name else None
        return (self.slot[position], -sign) if position in self.slot else None

    def slots_of(self, component: Component) -> list[int]:
        """The slots of a component's free coefficients, but for its group effects and their spreads."""
        spans = [self.structure.predictors[component.key(name)].span for name in component.family.parameters]
        positions = [position for span in spans for position in range(span.start, span.stop)]
        return [self.slot[position] for position in positions if position in self.slot]

    def rank_of(self, component: Component, z: Sequence[Array]) -> Array:
        """The number by which causes that could swap names are sorted, greatest first.

        It grows with the component's spread of log time. If that is not free, it is minus the component's
        first free coordinate, which is normally its scale.
        """
        slot, sign = self.width_of(component) or (self.slots_of(component)[0], -1)
        return sign * z[slot]

    @np.errstate(all="ignore")
    def coordinate_of(self, position: int, linked: float) -> float:
        """The coordinate at which a direct coefficient has the value `linked`, given on its link scale.

        The map is increasing, so it carries bounds and grids over to z.
        """
        value = linked / self.centring.scale_of(position)
        for transform in reversed(self.transforms):
            if transform.position == position:
                value = transform.inverse_alone(value)
        return value

    def scan(self, position: int) -> tuple[list[float], list[float]]:
        """The grid on which a search for modes tries the coordinate of the coefficient at `position`.

        The second list holds the coordinates at which the family reduces to a simpler one. Both lists are
        empty for a coefficient that is not scanned.
        """
        for transform in self.transforms:
            if transform.position == position and (own_grid := transform.scan()):
                return own_grid
        if (domain := self.structure.intercept_domain(position)) is None:
            return [], []
        anchors = self.centring.anchors[domain.name]
        width_slot, sign = self.width_of(anchors.component) or (None, 0)
        if width_slot == self.slot[position] and self.spec.observations.unknown_failures:
            # An anchored coordinate is, up to its sign, the log spread itself, so its grid centres on the
            # data's.
            centre = math.log(anchors.spread) if position in self.anchored else 0.0
            return sorted(sign * (_WIDTHS + centre)), []
        # The parameter's own grid is of links, which do not apply to a coordinate that is an anchor.
        if position in self.anchored:
            return [], []
        grid = [self.coordinate_of(position, link) for link in domain.grid]
        return grid, [self.coordinate_of(position, link) for link in domain.reduces_at]

    def expand(self, xp: Inputs, z: list[Array]) -> State:
        """Apply the transforms to `z`, giving the centred coefficients and their log Jacobians as a `State`.

        `z` holds the coordinates of the free coefficients other than group effects, which are read from `xp`.
        """
        free = dict(zip(self.free, z, strict=True))
        fixed = {
            position: xp.data(value / self.centring.scale_of(position))
            for position, value in self.spec.constraints.fixed.items()
        }
        state = State(
            self.structure, free, centred=free | fixed, log_jacobian=dict.fromkeys(free | fixed, 0.0)
        )
        for transform in self.transforms:
            position = transform.position
            state.centred[position], log_slope = transform.forward(xp, state, state.centred[position])
            state.log_jacobian[position] = state.log_jacobian[position] + log_slope
        return state

    def state_at(self, points: np.ndarray) -> tuple[Batch, State]:
        """`expand` each row of `points`, which are values of z.

        The namespace returned holds the group effects.
        """
        xp = Batch(points.T)
        return xp, self.expand(xp, list(points.T[: len(self.free)]))

    def state_of(self, coefficients: np.ndarray) -> tuple[Batch, State]:
        """Like `state_at`, but from rows of plain coefficients. The state's `z` is left empty."""
        xp, state = self.centring.centre(coefficients)
        for transform in self.transforms:
            transform.complete(xp, state)
        return xp, state

    @np.errstate(all="ignore")
    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """The coefficients at each row of `points`."""
        batches = [self.centring.assemble(*self.state_at(batch)) for batch in self._batches(points)]
        return np.concatenate([np.transpose(batch) for batch in batches])

    @np.errstate(all="ignore")
    def contract(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `coefficients`. A lam below the largest time, where lifetimes end, gives NaN."""
        return np.concatenate([self._contract(batch) for batch in self._batches(coefficients)])

    def _contract(self, coefficients: np.ndarray) -> np.ndarray:
        """`contract` for one batch: centre the coefficients, and undo the transforms from last to first."""
        xp, state = self.state_of(coefficients)
        values = dict(state.centred)
        for transform in reversed(self.transforms):
            values[transform.position] = transform.inverse(xp, state, values[transform.position])
        for position, slot in self.slot.items():
            xp.z[slot] = values[position]
        return xp.z.T

    def _batches(self, points: np.ndarray) -> list[np.ndarray]:
        """Split `points` into batches that fit in memory.

        Where units differ in lam and it has a gap, finding the least possible lam takes an array of all units
        by all points. Otherwise a point needs little room.
        """
        rows = len(self.spec.row_weights) if self.has_corners else 1
        return np.array_split(points, min(len(points), 1 + rows * len(points) // _CELLS))
