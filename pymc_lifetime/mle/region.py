"""Where the likelihood is high: around every mode, and along every ridge.

Likelihood-ratio intervals and simulated draws both need this region. A *ridge* is a direction in which the
likelihood levels off without a maximum. A *scanned* coordinate, or `Axis`, is one that the search visits on a
grid. The *curvature* is minus the Hessian. A *component* is one cause of failure with its family, and a
*level* is a level of a factor.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..coordinates.causes import in_order
from ..families.arrays import NumPy
from ..families.family import Component
from ..regression.specification import Specification
from ..search.axes import Axis, axes
from ..search.landscape import Landscape, distinct
from ..search.newton import FLATTEST, Objective, Optimiser, Point, curvature, positive_definite
from ..search.starts import starts
from .estimate import RELEVANT, STEP, Estimate, prepare
from .extremes import Starts, maximise_within

_MANY_FAILURES = 200  # with fewer, a likelihood never counts as quadratic
_TOLERATED = 0.2  # nor if, two standard errors out, the root of the deviance misses 2 by this much
_RIVAL = 6.0  # nor if another maximum has a log-likelihood this near to the highest
_MOVED = 0.01  # log lam has moved along a ridge if it changes by this much in some row
_UNMOVED = 0.01  # a row has stayed if its change is below this share of the largest
_FURTHEST = 200.0  # the way back from a ridge is sought within this many times a known step along it
_BISECTIONS = 35  # the steps in which it is sought


def _stretched(axis: Axis, lower: float, upper: float) -> Axis:
    """An axis whose grid goes on to these ends, in steps of about 1.

    An estimate that was followed along a ridge can lie beyond the usual grid, which must then reach it.
    """
    first, last = axis.grid[[0, -1]]
    ends = [
        np.linspace(start, stop, 1 + int(np.ceil(stop - start)))
        for start, stop in ((lower, first), (last, upper))
    ]
    return replace(axis, grid=np.unique(np.concatenate([axis.grid, *ends])))


def _integrated(terms: int, failures: float, is_alone: bool) -> float:
    """How many of a cause's `terms` free coefficients of lam `Restricted` integrates out.

    As in REML, each one takes one failure's worth of information from the shape, so some of the `failures`
    must be left over. A cause that `is_alone` keeps at least one. Beside other causes, it gives up at most a
    third of those beyond two. Otherwise the shape of a rare cause could run to 0, and with it every early
    life of the system.
    """
    spare = failures - 1 if is_alone else (failures - 2) / 3
    return max(min(terms, spare), 0)


@dataclass(eq=False)
class _Tilted:
    """The function f(z) + tilt . z with its gradient, which is the log-likelihood that `Restricted`
    maximises.
    """

    f: Objective
    tilt: np.ndarray
    size: int
    cost: int

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = self.f(points)
        return values + points @ self.tilt, gradients + self.tilt


class Region:
    """The likelihood of a fit that has an estimate, compiled again and explored as far as is asked."""

    #: How many coefficients of lam have been integrated out; see `Restricted`.
    integrated = 0.0

    @np.errstate(all="ignore")
    def __init__(self, spec: Specification, estimate: Estimate) -> None:
        self.estimate = estimate
        self.coordinates, optimiser = prepare(spec)
        z = self.coordinates.contract(estimate.stack[: 1 + 2 * estimate.rank])
        self.optimiser = optimiser.widened(z[:1])
        self.top = z[0]
        #: The principal axes of the estimate's covariance, each one standard error long.
        self.principal = (z[1 : 1 + estimate.rank] - z[1 + estimate.rank :]) / (2 * STEP)
        self._starts: dict[float, Starts] = {}
        self._restricted: dict[tuple[Component, ...], Region] = {}

    @cached_property
    @np.errstate(all="ignore")
    def is_quadratic(self) -> bool:
        """Whether the delta method is as good as the likelihood ratio."""
        estimate = self.estimate
        failures = self.coordinates.spec.observations.failures
        near = np.concatenate([estimate.modes[:, -1], estimate.ridges[:, -1]]) > estimate.loglik - _RIVAL
        if estimate.status != "converged" or failures < _MANY_FAILURES or near.sum() > 1:
            return False
        # Two standard errors out along each principal axis, a quadratic log-likelihood has a deviance of 4.
        points = self.top + 2 * np.vstack([self.principal, -self.principal])
        sqrt_deviances = np.sqrt(2 * (estimate.loglik - self.optimiser.f(points)[0]))
        return bool(self.contains(points).all() and np.all(np.abs(sqrt_deviances - 2) < _TOLERATED))

    @cached_property
    def axes(self) -> list[Axis]:
        """The scanned coordinates, out to the estimate, and any other that has run to a plateau."""
        lower = self.optimiser.lower
        upper = self.optimiser.upper
        scanned = [_stretched(axis, lower[axis.slot], upper[axis.slot]) for axis in axes(self.coordinates)]
        # Only an estimate that lacks a standard error in some direction can lie on a plateau.
        flat = self._curvature.diagonal() < FLATTEST if self.estimate.rank < len(self.top) else False
        for slot in np.flatnonzero(flat & np.isfinite(upper - lower)):
            if all(axis.slot != slot for axis in scanned):
                # Stretching a grid of one point gives an even grid over the coordinate's whole range.
                scanned.append(_stretched(Axis(int(slot), lower[[slot]]), lower[slot], upper[slot]))
        return scanned

    @cached_property
    def _curvature(self) -> np.ndarray:
        """The curvature of the log-likelihood at the estimate."""
        return curvature(self.optimiser.f, self.top)

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each row of coordinates lies within the box that searches stay in."""
        return np.all(
            (points >= self.optimiser.lower - 1e-7) & (points <= self.optimiser.upper + 1e-7), axis=1
        )

    @cached_property
    @np.errstate(all="ignore")
    def centres(self) -> list[Point]:
        """The high points from which the region is explored, with their curvatures.

        They are the estimate, the other modes and ridges, and the profiles through them. Of points that
        differ only in the labels of their causes, the one whose causes are in order is kept.
        """
        estimate = self.estimate
        # Each row holds the coefficients of an optimum, and last its log-likelihood.
        rivals = np.vstack([estimate.modes, estimate.ridges])
        known = np.vstack([estimate.stack[:1], rivals[rivals[:, -1] > estimate.loglik - RELEVANT, :-1]])
        # A `Restricted` likelihood peaks elsewhere than the plain one, so its maxima must be climbed to.
        visit = self.optimiser.maximise if self.integrated else self.optimiser.at
        centres = distinct(map(visit, self.coordinates.contract(known)))
        if self.axes and estimate.status != "unbounded":  # else the profiles would lead into the spike
            origins = [*(point.z for point in centres), *starts(self.coordinates)]
            landscape = Landscape(self.optimiser, self.axes, origins, limits=False)
            centres = distinct([*centres, *landscape.peaks]) if self.integrated else centres
            centres += [
                point for traces in landscape.traces.values() for profile in traces for point in profile
            ]
        centres = [point for point in centres if point.value > centres[0].value - RELEVANT]
        centres = [
            point for point in centres if np.array_equal(in_order(self.coordinates, point.z), point.z)
        ] or centres[:1]
        for point in centres:
            point.curvature = curvature(self.optimiser.f, point.z, point.curvature)
        return centres

    def restricted(self, components: tuple[Component, ...]) -> Region:
        """The region of the likelihood with the coefficients of lam of these causes integrated out, as in
        REML.

        Maximum likelihood understates the spread of log time when failures are few, which makes intervals too
        narrow; see `Restricted`. A family without a free power of time, such as the Weibull's alpha, has no
        coordinate for that spread, and gets this region unchanged.
        """
        if components not in self._restricted:
            tilt = self._tilt(components)
            self._restricted[components] = Restricted(self, tilt) if tilt.any() else self
        return self._restricted[components]

    def _tilt(self, components: tuple[Component, ...]) -> np.ndarray:
        """The slope that integrating out these components' terms of lam adds to the log-likelihood.

        Each coefficient that is integrated out multiplies the likelihood by about the spread of log time. So
        the slope is their number, along the coordinate of the log spread, and 0 along all others.
        """
        coordinates = self.coordinates
        is_alone = len(components) == 1
        tilt = np.zeros(coordinates.size)
        for component in components:
            if width := coordinates.width_of(component):
                slot, sign = width
                terms = sum(
                    coordinates.structure.parameter_of(position) == component.scale
                    for position in coordinates.free
                )
                tilt[slot] = sign * _integrated(terms, self.failures_of(component), is_alone)
        return tilt

    def failures_of(self, component: Component) -> float:
        """The failures of a component, counting an equal share in those of unknown cause."""
        observations = self.coordinates.spec.observations
        return float(observations.share_of(component.name) @ observations.weight)

    @cached_property
    @np.errstate(all="ignore")
    def ridges_without_failures(self) -> np.ndarray:
        """Points on the estimate's ridge that differ from it only for a level or cause without failures.

        If no unit failed at some level of a factor, or of some cause, its lam runs to infinity while the rest
        of the fit stays. Answers that depend on that lam need limits of their own. The points are rows of
        coefficients.
        """
        spec = self.coordinates.spec
        stack = self.estimate.stack
        observations = spec.observations

        def spares_the_failures(point: np.ndarray, component: Component) -> bool:
            """Whether a cause's lam differs from the estimate's only in rows without its failures."""
            eta = spec.structure.eta(NumPy, np.array([stack[0], point]), spec.structure.rows)
            log_lam = eta[component.scale]
            change = np.abs(log_lam[1] - log_lam[0]) * observations.informative
            of_failures = change * (observations.share_of(component.name) > 0)
            return bool(change.max() > _MOVED and of_failures.max() < _UNMOVED * change.max())

        # The rows after the estimate and its steps up and down are the other points of its ridge.
        points = stack[1 + 2 * self.estimate.rank :]
        is_kept = [
            any(spares_the_failures(point, component) for component in spec.family.parts) for point in points
        ]
        return points[is_kept]

    @np.errstate(all="ignore")
    def back_from_the_ridges(self, loss: float) -> np.ndarray:
        """The points at which a level or cause without failures has the shortest life that the data allow.

        At the estimate its lam is all but infinite. For each of `ridges_without_failures`, bisection finds
        how far lam can come back before the log-likelihood has fallen by `loss`. The result has a row of
        coordinates for each such point, and gives the one-sided confidence limit of answers that depend on
        that lam.
        """
        coordinates = self.coordinates
        best = self.estimate.stack[0]  # the estimate as coefficients; `self.top` is the same point in z
        is_of_a_scale = [coordinates.structure.is_of_a_scale(position) for position in range(len(best))]
        onward = (self.ridges_without_failures - best) * is_of_a_scale
        # A known point may lie on either side of the estimate along the ridge, so both ways are tried.
        directions = np.vstack([onward, -onward])
        if not len(directions):
            return np.empty((0, coordinates.size))
        cutoff = self.optimiser.f(self.top[None])[0][0] - loss
        # In multiples of each direction, `near` is known to lie above the cut-off, and `far` is taken not to.
        near = np.zeros(len(directions))
        far = np.full(len(directions), _FURTHEST)
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            z = coordinates.contract(best + middle[:, None] * directions)
            is_inside = self.contains(z) & (self.optimiser.f(z)[0] > cutoff)
            near = np.where(is_inside, middle, near)
            far = np.where(is_inside, far, middle)
        # A direction that never left the region leads further out along the ridge, and is dropped.
        return coordinates.contract(best + near[:, None] * directions)[far < _FURTHEST]

    @cached_property
    def probes(self) -> np.ndarray:
        """Coefficients at which every cause matters, and then those with each cause in turn changed.

        They show which causes a quantity depends on. The estimate would not, where a cause never occurred.
        """
        coordinates = self.coordinates
        components = coordinates.spec.family.parts
        z = np.tile(starts(coordinates)[0], (1 + len(components), 1))
        for row, component in zip(z[1:], components, strict=True):
            slots = coordinates.slots_of(component)
            row[slots] += 0.1 / np.sqrt(np.arange(len(slots)) + np.pi)  # unlike steps, which cannot cancel
        return coordinates.coefficients(z)

    @cached_property
    def is_open(self) -> bool:
        """Whether a ridge runs off in a coordinate that is not scanned, as for a level without failures."""
        others = np.setdiff1d(np.arange(len(self.top)), [axis.slot for axis in self.axes])
        if self.estimate.rank == len(self.top) or not len(others):
            return False
        # With the scanned coordinates held, a direction that is still flat must be such a ridge.
        block = self._curvature[np.ix_(others, others)]
        return bool(np.linalg.eigvalsh(block)[0] < FLATTEST)

    def starts(self, radius: float) -> Starts:
        """The points from which `maximise_within` looks for the confidence limits of any quantity.

        The region holds all points whose log-likelihood is within radius**2 / 2 of the top; `radius` is 1.96
        for a 95% interval. It may be curved or in pieces, so one start is not enough. The starts are the
        `centres` inside it, its extremes in each scanned coordinate, and points part of the way back from any
        ridge without failures.
        """
        if radius not in self._starts:
            cutoff = self.centres[0].value - radius**2 / 2
            inside = [point for point in self.centres if point.value > cutoff] or self.centres[:1]
            ends = self._ends(self._as_starts(inside, cutoff))
            # Far out on a ridge, a sum over levels or causes has no slope to lead a search back. A loss of
            # radius**2 / 8 is a quarter of the way down to the cut-off.
            back = [
                point
                for point in self._points(self.back_from_the_ridges(radius**2 / 8))
                if point.value > cutoff
            ]
            self._starts[radius] = self._as_starts(inside + ends + back, cutoff)
        return self._starts[radius]

    def _as_starts(self, points: list[Point], cutoff: float) -> Starts:
        """These points as starts for `maximise_within`, each with the ellipsoid that it stands for."""
        matrices = positive_definite(np.array([point.curvature for point in points]))
        # A quadratic with curvature C stays above the cut-off for moves d with d' C d < room.
        room = 2 * np.maximum([point.value - cutoff for point in points], 0.0)
        # Along a scanned coordinate, each point stands only for its own part of the grid.
        spread = room[:, None, None] * np.linalg.inv(matrices + self.confinement(points))
        return Starts(np.array([point.z for point in points]), matrices, spread, cutoff)

    def confinement(self, points: list[Point]) -> np.ndarray:
        """The precision, at each point, of a normal that is as wide as the grid's steps there.

        Each is a diagonal matrix. Added to a curvature, it keeps the normal approximation at a point of a
        flat ridge from spreading over the parts that its neighbours on the grid stand for.
        """
        z = np.array([point.z for point in points])
        return self.grid_density(z)[:, None] ** 2 * np.eye(z.shape[1])

    def grid_density(self, z: np.ndarray) -> np.ndarray:
        """The nodes per unit of each coordinate's grid, at each row of z; 0 for one that is not scanned."""
        density = np.zeros(z.shape)
        for axis in self.axes:
            density[:, axis.slot] = np.interp(z[:, axis.slot], axis.grid, 1 / np.gradient(axis.grid))
        return density

    def _ends(self, starts: Starts) -> list[Point]:
        """The points of the region at which each scanned coordinate is least and greatest."""
        if not self.axes:
            return []
        directions = np.eye(len(self.top))[[axis.slot for axis in self.axes]]
        directions = np.vstack([directions, -directions])
        # The search in each direction sets out from the start that already lies furthest that way.
        outermost = starts[(starts.z @ directions.T).argmax(axis=0)]
        ends = maximise_within(
            self.optimiser, lambda z, which: (z * directions[which]).sum(axis=-1), outermost
        )
        return self._points(ends.z)

    def _points(self, places: np.ndarray) -> list[Point]:
        """The log-likelihood, its gradient and its curvature at each of these places."""
        points = [self.optimiser.at(z) for z in places]
        for point in points:
            point.curvature = curvature(self.optimiser.f, point.z)
        return points


class Restricted(Region):
    """The region of a likelihood that does not understate the spread of log time, as in REML.

    Integrating out a coefficient of lam multiplies the likelihood by about that spread, which is a `tilt`
    of the log-likelihood along the coordinate of the spread.
    """

    def __init__(self, plain: Region, tilt: np.ndarray) -> None:
        # `Region.__init__` is not called, since it would compile the likelihood again.
        self.estimate = plain.estimate
        self.coordinates = plain.coordinates
        self.top = plain.top
        self.axes = plain.axes
        f = plain.optimiser.f
        self.optimiser = Optimiser(
            _Tilted(f, tilt, f.size, f.cost), plain.optimiser.lower, plain.optimiser.upper
        )
        self.integrated = float(np.abs(tilt).sum())
        self._starts = {}
