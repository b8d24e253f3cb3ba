"""The law of units whose hazard drifts away from that of their family.

Let x be the cumulative hazard that a unit meets after the drift starts, and `share` the share of the fitted
units that failed. The *reach* sqrt(log(1 + x / share)) says how much more life is asked about than was seen.
The hazard is multiplied by exp(`slope` * reach), which turns x into its `drifted` value.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from .. import elementary as el
from ..arrays import Array, Namespace, Numbers
from ..roots import find_root
from .law import Law, OfLaw, Wrapper, tail

_TERMS = 12  # of the series for a short reach
_SHORT = 0.25  # a reach counts as short below this, over 2 + |slope|
_FURTHEST = 700.0  # about the greatest z at which exp(z) is finite
_KNEE = 16.0  # the square of the argument that the polynomial for Dawson's integral has in its middle


@dataclass(frozen=True)
class Drift:
    """How the hazard of some units drifts.

    Attributes:
        slope: The scale of the drift times a standard normal, for each draw.
        after: The age before which no unit's hazard drifts.
        shares: By cause, the share of the fitted units that failed. A single family's cause is "".
        reached: The age that the units are known to have reached.
    """

    slope: np.ndarray
    after: np.ndarray | float
    shares: Mapping[str, float]
    reached: np.ndarray | float = 0.0

    @property
    def start(self) -> np.ndarray:
        """The age from which the hazard drifts."""
        return np.asarray(np.maximum(self.after, self.reached))

    @property
    def share(self) -> float:
        return sum(self.shares.values())

    def only(self, causes: Collection[str]) -> Drift:
        """The drift of these causes, were they the only ones."""
        alone = replace(self, shares={name: self.shares[name] for name in causes})
        if not alone.share:
            raise ValueError(
                f"Drift is measured against the failures that were seen, and {' and '.join(causes)} had "
                "none. Ask the fit without drift."
            )
        return alone


class Drifting(Wrapper):
    """The base's law up to the z `start`, and from there on one whose hazard drifts."""

    def __init__(self, base: Law, slope: Array, share: Array, start: Array) -> None:
        # `Wrapper.__init__` is not called, since it would copy the base's `log_cured` and `log_failing`.
        self.base = base
        self.xp = base.xp
        self.baseline = base.baseline
        self.end = base.end
        self.slope = slope
        self.share = share
        self.kink = start

    def apply(self, formula: OfLaw, *arguments: Array) -> Array:
        """`formula(self, *arguments)`, compiled together with the base if the base can be compiled."""
        if self.base.evaluator:
            result = self.base.evaluator(_WithDrift(formula), self.slope, self.share, self.kink, *arguments)
            if result is not None:
                return result
        return formula(self, *arguments)

    @cached_property
    def _logsf_at_start(self) -> Array:
        return tail(self.base, "logsf", self.kink)

    @cached_property
    def log_cured(self) -> Array:  # type: ignore[override]
        if isinstance(self.base.log_cured, float) and self.base.log_cured == -np.inf:
            return -np.inf
        return self._from_base(self.base.log_cured)

    @cached_property
    def log_failing(self) -> Array:  # type: ignore[override]
        return el.log1mexp(self.xp, self.log_cured)

    def _since_start(self, logsf_of_base: Array) -> Array:
        """The x at which the base has this log S. It is 0 before the start."""
        return el.positive_part(self.xp, self._logsf_at_start - logsf_of_base)

    def _from_base(self, logsf_of_base: Array) -> Array:
        """This law's log S where the base has that one."""
        before_start = el.greatest(self.xp, [logsf_of_base, self._logsf_at_start])
        return before_start - drifted(self.xp, self._since_start(logsf_of_base), self.slope, self.share)

    def _log_factor(self, x: Array) -> Array:
        """The log of the factor on the hazard. Where no unit is left, it is taken as 0."""
        reach = _reach(self.xp, x, self.share)
        return self.slope * self.xp.where(reach < np.inf, reach, 0.0)

    def loose_logsf(self, z: Array) -> Array:
        # Next to the start the reach is a square root, which would magnify the error of a loose log S.
        return self._from_base(self.base.logsf(z))

    def logcdf(self, z: Array) -> Array:
        logsf = self.logsf(z)
        # A log S that underflows to 0 says nothing of F, but so early there is no drift yet.
        return self.xp.where(logsf < -1e-300, el.log1mexp(self.xp, logsf), self.base.logcdf(z))

    def loghazard(self, z: Array) -> Array:
        return self.base.loghazard(z) + self._log_factor(self._since_start(self.base.logsf(z)))

    def logpdf(self, z: Array) -> Array:
        logsf = self.logsf(z)
        return self.xp.where(logsf > -np.inf, self.loghazard(z) + logsf, -np.inf)

    def log_tilt(self, z: Array) -> Array:
        x = self._since_start(self.base.logsf(z))
        spared = x - drifted(self.xp, x, self.slope, self.share)
        return self.xp.where(x < np.inf, self._log_factor(x) + spared, 0.0)

    def limit_at_zero(self) -> Array:
        return self.base.limit_at_zero()

    def tail_index(self) -> Array:
        """The power at which S falls off, as far out as doubles reach.

        A tail that fell as a power falls more slowly than any if the slope is negative. Any other has all its
        moments in theory. But one that has not begun to converge by then is beyond all use, and counts as
        infinite.
        """
        index = self.base.tail_index()
        is_too_heavy = (index == 0) | ((index < np.inf) & (self.slope < 0))
        # A formula that fails so far out has overflowed, as only that of a light tail does.
        far_out = np.nan_to_num(-self.base.logsf(np.float64(_FURTHEST)), nan=np.inf, posinf=np.inf)
        with_drift = np.where(is_too_heavy, 0.0, -self._from_base(-far_out) / _FURTHEST)
        return np.where(self.slope == 0, index, with_drift)

    @property
    def components(self) -> Sequence[Law]:
        """The causes without drift. `log_tilt` gives what it does to the densities of all alike."""
        return self.base.components

    def smooth_until(self, z: Array) -> Array:
        # Look slightly beyond z, so that a panel which begins at the start does not end there.
        start_ahead = self.xp.where(z + 1e-10 < self.kink, self.kink, np.inf)
        return el.least(self.xp, [start_ahead, self.base.smooth_until(z)])

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The base's quantile at the survival that drifts to this one."""
        if not isinstance(self.xp, Numbers):  # only numbers can stop an iteration early
            return super().quantile(logsf, logcdf)
        wanted = np.asarray(self._logsf_at_start - logsf)
        drifts = (wanted > 0) & (wanted < np.inf)
        logsf_of_base = self._logsf_at_start - self._undrifted(np.where(drifts, wanted, 1.0))
        logcdf_of_base = el.log1mexp(self.xp, logsf_of_base)
        return self.base.quantile(
            np.where(drifts, logsf_of_base, logsf), np.where(drifts, logcdf_of_base, logcdf)
        )

    def _undrifted(self, wanted: np.ndarray) -> np.ndarray:
        """The x whose drifted value is `wanted`."""
        log_wanted = np.log(wanted)

        def excess(log_x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """How far the log of the drifted value lies above that wanted, and its slope in log x."""
            x = np.exp(log_x)
            log_drifted = np.log(self.apply(_drifted_by, x))
            return log_drifted - log_wanted, np.exp(self._log_factor(x) + log_x - log_drifted)

        # So far, the factor on the hazard has lain between 1 and its present value. That bounds the reach.
        furthest = np.abs(self.slope) + _reach(self.xp, wanted, self.share)
        bound = log_wanted - self.slope * furthest
        start = log_wanted - 2 / 3 * self._log_factor(wanted)  # exact for a short reach
        return np.exp(find_root(excess, start, np.minimum(bound, log_wanted), np.maximum(bound, log_wanted)))


@dataclass(frozen=True)
class _WithDrift:
    """A formula of a drifting law, as one of its base. Unlike a closure, it compares by value."""

    formula: OfLaw

    def __call__(self, base: Law, slope: Array, share: Array, start: Array, *arguments: Array) -> Array:
        return self.formula(Drifting(base, slope, share, start), *arguments)


def _drifted_by(law: Drifting, x: Array) -> Array:
    """`drifted`, as a formula for `Law.apply`."""
    return drifted(law.xp, x, law.slope, law.share)


def _reach(xp: Namespace, x: Array, share: Array) -> Array:
    return xp.sqrt(xp.log1p(x / share))


def drifted(xp: Namespace, x: Array, slope: Array, share: Array) -> Array:
    """The integral of the factor on the hazard, over the cumulative hazards from 0 to x.

    With the reach v as the variable, it is `share` times the integral of 2 v exp(v^2 + slope v).
    """
    reach = _reach(xp, x, share)
    growth = xp.exp(reach * (reach + slope))
    at_start = 1 - slope * _dawson(xp, 0.5 * slope)
    closed_form = growth * (1 - slope * _dawson(xp, reach + 0.5 * slope)) - at_start
    # For a short reach the two terms cancel, and the integrand's Taylor series serves.
    is_short = reach * (2 + el.magnitude(xp, slope)) < _SHORT
    integral = xp.where(is_short, reach * reach * el.series(reach, _taylor_series(slope)), closed_form)
    return xp.where(growth < np.inf, share * integral, np.inf)


def _taylor_series(slope: Array) -> list[Array]:
    """The coefficients of the integral in `drifted`, over v^2, as a polynomial in v."""
    of_exponential: list[Array] = [1.0, slope]
    for power in range(2, _TERMS):
        of_exponential.append((slope * of_exponential[-1] + 2 * of_exponential[-2]) * (1 / power))
    return [coefficient * (2 / (power + 2)) for power, coefficient in enumerate(of_exponential)]


def _dawson(xp: Namespace, x: Array) -> Array:
    """Dawson's integral. Machine code cannot call SciPy's for many values at once, and gets a polynomial."""
    if isinstance(xp, Numbers):
        return special.dawsn(x)
    inverse = 1 / (_KNEE + x * x)
    place = 1 - 2 * _KNEE * inverse
    # Clenshaw's recurrence sums the Chebyshev series.
    constant, *others = _chebyshev_series()
    total: Array = 0.0
    previous: Array = 0.0
    for coefficient in others[::-1]:
        total, previous = 2 * place * total + (coefficient - previous), total
    return x * inverse * (place * total + (constant - previous))


@cache
def _chebyshev_series() -> list[float]:
    """The series of D(x) (`_KNEE` + x^2) / x, in x^2 mapped onto -1 to 1. It gives D to within 1e-14."""

    def scaled(place: np.ndarray) -> np.ndarray:
        x = np.sqrt(_KNEE * (1 + place) / (1 - place))
        return special.dawsn(x) * (_KNEE + x * x) / x

    return np.polynomial.Chebyshev.interpolate(scaled, 36).coef.tolist()  # type: ignore
