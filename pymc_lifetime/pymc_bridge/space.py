"""A continuous PyMC model as a `Space`: its value variables in one vector, shifted and scaled.

A value variable is a free variable on PyMC's unconstrained scale. The "frame" is the shift and the scale,
which `survey.py` chooses so that the posterior lies near 0 and is about one unit wide. A "scanned" parameter,
such as theta, is one along which modes are sought on a grid; `scanned.py` may add an auxiliary variable for
it. `bayes/space.py` describes the attributes that the sampler reads.
"""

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
from ..bayes.names import COORDINATES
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
    """The reason why the search for modes and NUTS cannot take this model, or None if they can."""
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
    """The coordinates z of a PyMC model, in which it is searched and sampled.

    The vector of value variables is `centre` + `scale` z. Scanned variables lead, then small ones.

    Attributes:
        dense: The number of leading coordinates that curvatures cover.
        pinned: Coordinates that searches hold at a value, since their peak is far from their mass.
    """

    has_corners = False
    stiffest = np.inf
    doubt = 0.0

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.names = snapshot.names
        self.watched = snapshot.watched
        self.derived = snapshot.derived
        log_density = snapshot.log_density
        self.scanned = find_scanned(log_density, snapshot.start)
        self._added = [s for s in self.scanned if s.is_added]
        self._shapes = rests_on([graph for *_, graph in lifetime_inputs(log_density)], list(snapshot.start))
        self._lay_out()
        # The other coordinates follow a curved ridge along theta. Without one, the first scanned coordinate
        # is taken in its place.
        thetas = [
            k for k, scanned in zip(self.slots, self.scanned, strict=True) if scanned.name.endswith("theta")
        ]
        self.curved: Sequence[int] = thetas or self.slots[:1]
        self._vector = pt.vector(dtype="float64", shape=(self.size,))
        parts = {
            x: _part(self._vector, span, self._shape(x)).astype(x.dtype) for x, span in self.spans.items()
        }
        with_ties = sum((s.log_tie for s in self._added), log_density)
        self._log_density = graph_replace(with_ties, parts, strict=False)
        # The rough work of one evaluation, counted in rows.
        self._cost = _CALL + self.size + 2 * sum(value_of(x).size for x in snapshot.values.values())
        self.lower = np.full(self.size, -np.inf)
        self.upper = np.full(self.size, np.inf)
        self.centre = np.zeros(self.size)
        self.scale = np.ones(self.size)
        self.pinned: dict[int, float] = {}

    def _shape(self, x: Variable) -> tuple[int, ...]:
        """The shape of a value variable. An added variable is a scalar."""
        return np.shape(self.snapshot.start.get(x, 0.0))

    def _lay_out(self) -> None:
        """Give each variable its span in the vector, and count the coordinates that curvatures cover.

        A full matrix of curvatures is affordable for about `DENSE` coordinates. It covers the scanned
        variables, and then as many of the others as fit, the smallest first.
        """
        sizes = {x: value.size for x, value in self.snapshot.start.items()}
        leading = {s.variable: sizes.get(s.variable, 1) for s in self.scanned}
        smallest_first = dict(sorted(sizes.items(), key=lambda item: item[1]))
        self.spans: dict[Variable, slice] = {}
        self.size = 0
        self.dense = 0
        # A union keeps a key where it first stood, so the scanned variables stay in front.
        for x, size in (leading | smallest_first).items():
            self.spans[x] = slice(self.size, self.size + size)
            self.size += size
            if x in leading or self.size <= DENSE:
                self.dense = self.size
        # If even the smallest variable is too large, its first elements are covered.
        self.dense = self.dense or min(self.size, DENSE)

    def mask(self, variables: Iterable[Variable]) -> np.ndarray:
        """Which coordinates belong to these value variables."""
        belongs = np.zeros(self.size, dtype=bool)
        for x in variables:
            belongs[self.spans[x]] = True
        return belongs

    @property
    def feeds_a_shape(self) -> np.ndarray:
        """Which coordinates enter a lifetime's parameters other than its scale.

        `survey.py` does not take these for the scales of priors when it judges how far a peak lies from the
        draws, and it warns if one of them had to be pinned.
        """
        return self.mask(self._shapes)

    @property
    def slots(self) -> tuple[int, ...]:
        """The scanned coordinates."""
        return tuple(self.spans[s.variable].start + s.element for s in self.scanned)

    @property
    def axes(self) -> list[Axis]:
        """The grid of each scanned coordinate, in the present frame."""
        axes = []
        for slot, scanned in zip(self.slots, self.scanned, strict=True):
            grid = (scanned.grid - self.centre[slot]) / self.scale[slot]
            axes.append(Axis(slot, grid, tilt=partial(scanned.tilt, grid)))
        return axes

    def move_frame(self, centre: np.ndarray, scale: np.ndarray) -> None:
        """Make the point `centre` the origin, and `scale` the units. Both are in the present coordinates."""
        self.centre = self.centre + self.scale * centre
        self.scale = self.scale * scale

    @cached_property
    def _code(self) -> Any:
        """The compiled log density. It takes the frame as an argument, so it serves for every frame."""
        with self.snapshot.model:  # for its `check_bounds`
            return compile_density(self._vector, self._log_density)

    @property
    def density(self) -> Native:
        """The log density and its gradient in the present frame, as machine code."""
        frame = np.concatenate([self.centre, self.scale])
        return Native(self._code.address, frame, self.size, self._cost, self._code)

    def compile(self, box: SoftBox) -> Objective:
        """The log density, with its leading coordinates folded into a basin's box."""
        return self.density.after(self.dense, box.fold)

    def optimiser(self, density: Objective, lower: np.ndarray, upper: np.ndarray) -> Optimiser:
        """An optimiser within these bounds, which holds the pinned coordinates at their values."""
        lower = lower.copy()
        upper = upper.copy()
        slots = list(self.pinned)
        lower[slots] = upper[slots] = list(self.pinned.values())
        return Optimiser(density, lower, upper, self.dense)

    @cached_property
    def _constrain(self) -> AtDraws:
        """The function from draws of the value variables to draws of the free variables themselves."""
        return AtDraws(self.snapshot.constrained, list(self.snapshot.start))

    def _values(self, z: np.ndarray) -> list[np.ndarray]:
        """The draws of each value variable, from coordinates as (draw, coordinate)."""
        vectors = self.centre + self.scale * z
        return [
            vectors[:, self.spans[x]].reshape(-1, *self._shape(x)).astype(x.dtype)
            for x in self.snapshot.start
        ]

    def coefficients(self, z: np.ndarray) -> np.ndarray:
        """The coefficients at coordinates that are given as (draw, coordinate)."""
        draws = self._constrain(*self._values(z))
        return self.snapshot.join(dict(zip(self.snapshot.free, draws, strict=True)))

    def points(self, values: list[np.ndarray]) -> np.ndarray:
        """The coordinates z, as (draw, coordinate), of some draws of each value variable.

        An auxiliary variable has no draws, so it is set to the mean link that it is tied to.
        """
        links = AtDraws([s.link for s in self._added], list(self.snapshot.start))(*values)
        variables = [*self.snapshot.start, *(s.variable for s in self._added)]
        draws = dict(zip(variables, values + links, strict=True))
        vectors = np.concatenate([draws[x].reshape(len(values[0]), -1) for x in self.spans], axis=1)
        return (vectors - self.centre) / self.scale

    def describe(self, z: np.ndarray) -> str:
        """The scanned parameters at a point, in words."""
        values = {x: value[0] for x, value in zip(self.snapshot.start, self._values(z[None]), strict=True)}
        links = trace([s.link for s in self.scanned], values)
        return ", ".join(f"{s.name} = {s.domain.value(float(links[s.link])):.3g}" for s in self.scanned)

    def in_pymc(self, basin: Basin) -> pm.Model:
        """The posterior within one basin as a PyMC model, so that `pm.sample` can draw from it.

        Its one free variable is the basin's whitened coordinates. They are unwhitened, folded into the
        basin's box, and taken out of the frame to give the user's value variables.
        """
        with pm.Model(model=None) as model:
            xp = unwhitened(basin, pm.Flat(COORDINATES, shape=self.size))
            head, log_jacobian = basin.box.fold(xp, [xp.input(k) for k in range(self.dense)])
            vector = self.centre + self.scale * pt.concatenate([xp.stack(head), xp.z[self.dense :]])
            pm.Potential("density", graph_replace(self._log_density, {self._vector: vector}) + log_jacobian)
        return model


def _part(vector: Variable, span: slice, shape: tuple[int, ...]) -> Variable:
    """One variable, cut out of the vector of all."""
    return vector[span].reshape(shape) if shape else vector[span.start]
