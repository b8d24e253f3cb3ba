"""A continuous PyMC model as a `Space`: its value variables in one vector, shifted and scaled."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.random.type import RandomType

from ..bayes.basins import Basin
from ..bayes.layout import COORDINATES
from ..bayes.pymc_model import unwhitened
from ..bayes.soft_box import SoftBox
from ..bayes.space import DENSE
from ..data.table import listing
from ..kernel import Native
from ..search.axes import Axis
from ..search.newton import Objective, Optimiser
from .density import compile_density
from .numbers import AtDraws, rests_on, trace, value_of
from .scanned import find_scanned, lifetime_inputs
from .snapshot import Snapshot

_CALL = 100  # Numba's allocations in a call cost about as much as this many rows


def obstacle(snapshot: Snapshot) -> str | None:
    """What keeps a model from being a `Space`, in words."""
    if discrete := [rv.name for rv in snapshot.free if not rv.dtype.startswith("float")]:
        return f"{listing(discrete)} is discrete"
    if any(isinstance(x.type, RandomType) for x in graph_inputs([snapshot.log_density])):
        return "the model's density is itself random, as with minibatches"
    try:
        pt.grad(snapshot.log_density, list(snapshot.start), disconnected_inputs="ignore")
    except (NotImplementedError, NullTypeGradError):
        return "the model has no gradient"
    return None


class GraphSpace:
    """The vector of value variables is `centre` + `scale` z. Scanned variables lead, then small ones.

    Attributes:
        dense: The number of leading coordinates that curvatures cover.
        pinned: Coordinates that searches hold at a value, since their peak is far from their mass.
    """

    has_corners, stiffest, doubt = False, np.inf, 0.0

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.names, self.watched = snapshot, snapshot.names, snapshot.watched
        log_density = snapshot.log_density
        self.scanned = find_scanned(log_density, snapshot.start)
        self._added = [s for s in self.scanned if s.is_added]
        self._shapes = rests_on([graph for *_, graph in lifetime_inputs(log_density)], list(snapshot.start))
        self._lay_out()
        series = [
            k for k, scanned in zip(self.slots, self.scanned, strict=True) if scanned.name.endswith("theta")
        ]
        self.curved: Sequence[int] = series or self.slots[:1]
        self._vector = pt.vector(dtype="float64", shape=(self.size,))
        parts = {
            x: _part(self._vector, span, self._shape(x)).astype(x.dtype) for x, span in self.spans.items()
        }
        self._log_density = graph_replace(
            sum((s.log_tie for s in self._added), log_density), parts, strict=False
        )
        self._cost = _CALL + self.size + 2 * sum(value_of(x).size for x in snapshot.values.values())
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        self.centre, self.scale, self.pinned = np.zeros(self.size), np.ones(self.size), dict[int, float]()

    def _shape(self, x: Variable) -> tuple[int, ...]:
        return np.shape(self.snapshot.start.get(x, 0.0))

    def _lay_out(self) -> None:
        sizes = {x: value.size for x, value in self.snapshot.start.items()}
        leading = {s.variable: sizes.get(s.variable, 1) for s in self.scanned}
        self.spans, self.size, self.dense = dict[Variable, slice](), 0, 0
        for x, size in (leading | dict(sorted(sizes.items(), key=lambda item: item[1]))).items():
            self.spans[x] = slice(self.size, self.size + size)
            self.size += size
            if x in leading or self.size <= DENSE:
                self.dense = self.size
        self.dense = self.dense or min(self.size, DENSE)

    def mask(self, variables: Iterable[Variable]) -> np.ndarray:
        """Which coordinates belong to these value variables."""
        found = np.zeros(self.size, dtype=bool)
        for x in variables:
            found[self.spans[x]] = True
        return found

    @property
    def feeds_a_shape(self) -> np.ndarray:
        return self.mask(self._shapes)

    @property
    def slots(self) -> tuple[int, ...]:
        """The scanned coordinates."""
        return tuple(self.spans[s.variable].start + s.element for s in self.scanned)

    @property
    def axes(self) -> list[Axis]:
        grids = [
            (s.grid - self.centre[k]) / self.scale[k] for k, s in zip(self.slots, self.scanned, strict=True)
        ]
        return [
            Axis(k, grid, tilt=partial(s.tilt, grid))
            for k, grid, s in zip(self.slots, grids, self.scanned, strict=True)
        ]

    def move_frame(self, centre: np.ndarray, scale: np.ndarray) -> None:
        """Make the point `centre` the origin, and `scale` the units."""
        self.centre, self.scale = self.centre + self.scale * centre, self.scale * scale

    @cached_property
    def _code(self) -> Any:
        with self.snapshot.model:  # for its `check_bounds`
            return compile_density(self._vector, self._log_density)

    @property
    def density(self) -> Native:
        frame = np.concatenate([self.centre, self.scale])
        return Native(self._code.address, frame, self.size, self._cost, self._code)

    def compile(self, box: SoftBox) -> Objective:
        return self.density.after(self.dense, box.fold)

    def optimiser(self, density: Objective, lower: np.ndarray, upper: np.ndarray) -> Optimiser:
        lower, upper, slots = lower.copy(), upper.copy(), list(self.pinned)
        lower[slots] = upper[slots] = list(self.pinned.values())
        return Optimiser(density, lower, upper, self.dense)

    @cached_property
    def _constrain(self) -> AtDraws:
        return AtDraws(self.snapshot.constrained, list(self.snapshot.start))

    def _values(self, z: np.ndarray) -> list[np.ndarray]:
        vectors = self.centre + self.scale * z
        return [
            vectors[:, self.spans[x]].reshape(-1, *self._shape(x)).astype(x.dtype)
            for x in self.snapshot.start
        ]

    def coefficients(self, z: np.ndarray) -> np.ndarray:
        return self.snapshot.join(
            dict(zip(self.snapshot.free, self._constrain(*self._values(z)), strict=True))
        )

    def points(self, values: list[np.ndarray]) -> np.ndarray:
        """The coordinates of some draws of each value variable."""
        links = AtDraws([s.link for s in self._added], list(self.snapshot.start))(*values)
        every = dict(
            zip([*self.snapshot.start, *(s.variable for s in self._added)], values + links, strict=True)
        )
        vectors = np.concatenate([every[x].reshape(len(values[0]), -1) for x in self.spans], axis=1)
        return (vectors - self.centre) / self.scale

    def describe(self, z: np.ndarray) -> str:
        """The scanned parameters at a point, in words."""
        values = {x: value[0] for x, value in zip(self.snapshot.start, self._values(z[None]), strict=True)}
        found = trace([s.link for s in self.scanned], values)
        return ", ".join(f"{s.name} = {s.domain.value(float(found[s.link])):.3g}" for s in self.scanned)

    def in_pymc(self, basin: Basin) -> pm.Model:
        """A model whose one free variable is the basin's whitened coordinates."""
        with pm.Model(model=None) as model:
            xp = unwhitened(basin, pm.Flat(COORDINATES, shape=self.size))
            head, log_jacobian = basin.box.fold(xp, [xp.input(k) for k in range(self.dense)])
            vector = self.centre + self.scale * pt.concatenate([xp.stack(head), xp.z[self.dense :]])
            pm.Potential("density", graph_replace(self._log_density, {self._vector: vector}) + log_jacobian)
        return model


def _part(vector: Variable, span: slice, shape: tuple[int, ...]) -> Variable:
    return vector[span].reshape(shape) if shape else vector[span.start]
