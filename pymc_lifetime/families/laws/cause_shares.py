"""The share of one cause in a system's failures, at an age or within a window.

In a window the shares are integrals without a closed form. They are taken by Gauss's rule on panels that
are placed on each cause's own probability scale, so that no cause can hide between the nodes, however
narrow its density. A share is good to about nine digits, unless it is below exp(-30) of what its cause
would have had alone.

A *window* is the range of z in which a censored failure lies, and a *panel* is a piece of it. Causes are
numbered from 0, and a negative number means that the cause is unknown.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from .. import elementary as el
from ..arrays import Array, Namespace
from .first_of import log_densities_by_cause
from .law import Law

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(7)
#: A cause is followed from where its cdf is this many log units below its value at the window's end, until
#: its survival is this many below its value at the window's start.
_NEGLIGIBLE = 36.0
#: Within a panel, the log of a cause's cdf or survival may change by `_CHANGE`, plus a share of the log
#: units by which the panel's mass is less than the window's.
_CHANGE, _SHARE = 1.5, 0.4
_SHORTEST, _HALVINGS = -20.0, 6  # the log2 of the least step, and the bisections that find the step
_LOG2_DEPTHS = (-10.0, 14.0)  # how far below its upper end, in z, a window from age 0 may have to open
_PANELS_PER_CAUSE = 60


def log_share_at(law: Law, z: Array, cause: Array) -> Array:
    """The log of a cause's share in the failures at z. A negative number is an unknown cause, and gives 0."""
    xp = law.xp
    densities = log_densities_by_cause(law, z)
    total = reduce(lambda a, b: el.logaddexp(xp, a, b), densities)
    return xp.where(cause < 0, 0.0, _of_cause(xp, densities, cause) - xp.where(total > -np.inf, total, 0.0))


def log_share_within(law: Law, z_upper: Array, width: Array | None, cause: Array) -> Array:
    """The log of a cause's share in the failures of a window, which opens at age 0 if `width` is None.

    The window ends at `z_upper` and is `width` long in z. The share is the integral of the cause's density
    over that of all causes' densities. An unknown cause, or a window without mass, gives 0.
    """
    xp = law.xp
    if width is None:
        width = width_from_zero(law, z_upper)
    window = _Window(law, z_upper - width, width)
    # Sums are kept in units of upper bounds on them, so that they stay within the range of doubles.
    own_unit = _finite(xp, _of_cause(xp, window.log_bounds, cause))
    total_unit = _finite(xp, el.greatest(xp, window.log_bounds))

    def panel_sums(start: Array, end: Array) -> list[Array]:
        """One panel's part in the two integrals, by Gauss's rule. Their common factors are left out."""
        own: Array = 0.0
        total: Array = 0.0
        for root, weight in zip(_ROOTS, _WEIGHTS, strict=True):
            densities = log_densities_by_cause(law, window.z_at(start + (end - start) * (0.5 + 0.5 * root)))
            own = own + weight * xp.exp(_of_cause(xp, densities, cause) - own_unit)
            total = total + weight * sum(xp.exp(density - total_unit) for density in densities)
        return [own * (end - start), total * (end - start)]

    own, total = xp.sum_over_panels(window.panel_end, panel_sums, _PANELS_PER_CAUSE * len(law.components))
    has_share = (cause >= 0) & (total > 0)
    # A sum that could not be finished is NaN, and must stay so.
    otherwise = xp.where((cause < 0) | (total <= 0), 0.0, np.nan)
    ratio = xp.where(has_share, own, 1.0) / xp.where(has_share, total, 1.0)
    return xp.where(has_share, xp.log(ratio) + (own_unit - total_unit), otherwise)


def _of_cause(xp: Namespace, values: Sequence[Array], cause: Array) -> Array:
    """Select, for each row, the entry of `values` for its cause; the first if the cause is unknown."""
    selected = values[0]
    for number, value in enumerate(values[1:], 1):
        # Causes are held as floats, and a namespace has no test of equality. The last match stands.
        selected = xp.where(cause > number - 0.5, value, selected)
    return selected


def _finite(xp: Namespace, log_bound: Array) -> Array:
    """A log bound made fit to rescale a sum by: 0 in place of -inf, and without a gradient, as it cancels."""
    return xp.hold(xp.where(log_bound > -np.inf, log_bound, 0.0))


class _Window:
    """A window of z that is to be cut into panels. A position in it runs from 0 to 1 across its width.

    For each cause, among the units not cured of it, `failed_by_the_end` is the log cdf at the upper end and
    `alive_at_the_start` the log survival at the lower.
    """

    def __init__(self, law: Law, z_lower: Array, width: Array) -> None:
        self.law = law
        self.z_lower = z_lower
        self.width = width
        self.susceptible = [component.susceptible for component in law.components]
        self.failed_by_the_end = [own.logcdf(z_lower + width) for own in self.susceptible]
        self.alive_at_the_start = [own.loose_logsf(z_lower) for own in self.susceptible]

    def z_at(self, position: Array) -> Array:
        return self.z_lower + position * self.width

    @property
    def log_bounds(self) -> list[Array]:
        """For each cause, an upper bound on the log probability of a failure by it in the window."""
        xp, components = self.law.xp, self.law.components
        spared = [component.loose_logsf(self.z_lower) for component in components]
        # The cause must strike in the window, which is no likelier than either of its two tails, and the
        # other causes must not have struck before the window opens.
        tails = zip(components, self.failed_by_the_end, self.alive_at_the_start, strict=True)
        return [
            component.log_failing + el.least(xp, [failed, alive]) + sum(spared[:k] + spared[k + 1 :])
            for k, (component, failed, alive) in enumerate(tails)
        ]

    def panel_end(self, start: Array) -> Array:
        """The position at which the panel from `start` ends: as far on as every cause's `_limits` allow."""
        xp, z = self.law.xp, self.z_at(start)
        limits = [self._limits(k, z) for k in range(len(self.susceptible))]
        last_smooth_position = (self.law.smooth_until(z) - self.z_lower) / self.width
        furthest = xp.where(last_smooth_position < 1, last_smooth_position, 1.0)

        def end_at(log2_step: Array) -> Array:
            return start + (furthest - start) * xp.exp(log2_step * np.log(2))

        def is_too_far(end: Array) -> Array:
            z_end = self.z_at(end)
            breaches = [
                (own.logcdf(z_end) > most_failed) | (own.loose_logsf(z_end) < least_alive)
                for own, (most_failed, least_alive) in zip(self.susceptible, limits, strict=True)
            ]
            return reduce(lambda a, b: a | b, breaches)

        # The panel may have to be far shorter than the room that is left, so its length is sought on a log
        # scale.
        log2_step, _ = _bisect(xp, lambda log2_step: is_too_far(end_at(log2_step)), _SHORTEST, 0.0)
        # If even the shortest step is too far, it is taken all the same, so that the panels advance.
        return xp.where(is_too_far(furthest), end_at(log2_step), furthest)

    def _limits(self, cause: int, z: Array) -> tuple[Array, Array]:
        """The greatest log cdf and the least log survival that a cause may reach in a panel from z.

        Each may change by `_CHANGE`, and by more in a tail that holds little of the window's mass, where less
        accuracy is needed. `cause` is the cause's number.
        """
        xp, own = self.law.xp, self.susceptible[cause]
        at_the_end, at_the_start = self.failed_by_the_end[cause], self.alive_at_the_start[cause]
        # How far the log cdf has yet to rise by the window's end. The cap lets one panel cross the whole part
        # that is negligible.
        to_rise = el.least(xp, [at_the_end - own.logcdf(z), _NEGLIGIBLE / (1 - _SHARE)])
        # How far the log survival has fallen since the window's start. Past `_NEGLIGIBLE` it sets no limit.
        fallen = at_the_start - own.loose_logsf(z)
        most_failed = at_the_end - (1 - _SHARE) * to_rise + _CHANGE
        least_alive = xp.where(fallen < _NEGLIGIBLE, at_the_start - (1 + _SHARE) * fallen - _CHANGE, -np.inf)
        return most_failed, least_alive


def width_from_zero(law: Law, z_upper: Array) -> Array:
    """A finite width in z for a window from age 0 to `z_upper`, which truly opens at z = -inf.

    The window that results holds all but a negligible part of each cause's failures by `z_upper`.
    """
    xp = law.xp
    causes = [component.susceptible for component in law.components]
    negligible = [own.logcdf(z_upper) - _NEGLIGIBLE for own in causes]

    def is_enough(log2_width: Array) -> Array:
        z = z_upper - xp.exp(log2_width * np.log(2))
        return reduce(
            lambda a, b: a & b,
            (own.logcdf(z) <= level for own, level in zip(causes, negligible, strict=True)),
        )

    _, log2_width = _bisect(xp, is_enough, *_LOG2_DEPTHS)
    return xp.hold(xp.exp(log2_width * np.log(2)))


def _bisect(xp: Namespace, holds: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Narrow (low, high) around the point at which `holds` turns from false to true, by a few halvings.

    If it never holds, `high` stays as it was. The number of steps is fixed, so that they can be compiled.
    """
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        is_above = holds(middle)
        low = xp.where(is_above, low, middle)
        high = xp.where(is_above, middle, high)
    return low, high
