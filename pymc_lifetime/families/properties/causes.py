"""What a system's distribution says of its causes of failure."""

from __future__ import annotations

from collections.abc import Collection
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..laws.cause_shares import log_share_at, log_share_within, width_from_zero
from ..laws.law import Law
from .functions import FamilyLike, Functions, quiet
from .quadrature import average


class Causes(Functions):
    """The distribution of each cause of a system, alone or in competition with the others."""

    def only(self, causes: str | Collection[str]) -> Self:
        """Give the distribution that a system would have if its other causes of failure were removed.

        Parameters
        ----------
        causes : str or collection of str
            The cause, or the causes, to keep.

        Returns
        -------
        Distribution
            The distribution of the time to failure by those causes alone.

        Examples
        --------
        >>> system = lt.family({"surge": "exponential", "wearout": "weibull"})
        >>> system(**{"surge.lam": 5000, "wearout.lam": 1000, "wearout.alpha": 3}).only("wearout")
        <weibull: lam=1000, alpha=3>
        """
        names = [causes] if isinstance(causes, str) else causes
        family, eta = self.family.only(names, self._eta)
        # The exposures are keyed by the names of the scales, so they are renamed just as the links are.
        _, exposures = self.family.only(names, self._exposures)
        drift = self._drift and self._drift.only(names)
        return type(self)(family, eta, clock=exposures, ranks=self._ranks, drift=drift)

    @quiet
    def incidence(self, cause: str, x: ArrayLike, age: ArrayLike = 0.0) -> np.ndarray:
        """Give the cumulative incidence: the probability of failing of one cause while the others compete.

        Parameters
        ----------
        cause : str
            The cause of failure.
        x : array_like
            The age by which the unit fails.
        age : array_like, default 0
            The age that the units are known to have reached.

        Returns
        -------
        ndarray
            The probability that a unit which has reached `age` fails by `x`, and of this cause.
        """
        as_fitted = self._with_drift(None)
        alone = as_fitted.only(cause)
        if self._ranks:
            raise ValueError("An order statistic has no causes.")
        others = as_fitted.only([name for name in self.family.causes if name != cause])
        x = np.maximum(x, age)
        log_spared_so_far = others.logsf(age)
        if self._drift:  # it may have changed the chance of reaching `age`
            log_spared_so_far = log_spared_so_far + np.nan_to_num(self.logsf(age) - as_fitted.logsf(age))

        def term(z: Array, log_weight: Array) -> Array:
            """The chance that no other cause strikes between `age` and z, times the node's weight."""
            time = alone._x(z)
            log_tilt = self._law.log_tilt(self._z(time)) if self._drift else 0.0
            return np.exp(others.logsf(time) - log_spared_so_far + log_tilt + log_weight)

        ndim = len(np.broadcast_shapes(self.shape, x.shape))
        kink = alone._z(self._drift.start) if self._drift else None
        log_mass, mean = average(alone._law, term, ndim, alone._z(age), alone._z(x), kink=kink)
        return np.where(log_mass > -np.inf, np.exp(log_mass - alone.logsf(age)) * mean, 0.0)[()]

    @quiet
    def _shares(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Each cause's share of the failures between two ages, or at one, along a new first axis.

        The shares add up to 1. Where no failure is possible, they are taken as equal.
        """
        numbers = np.arange(len(self.family.causes), dtype=float)
        if np.array_equal(lower, upper):
            shares = [np.exp(self._law.apply(log_share_at, np.log(upper), number)) for number in numbers]
        elif np.isinf(upper).any():
            # `_share_between` needs a finite upper end, so the cumulative incidences serve here.
            shares = [self.incidence(name, upper, lower) for name in self.family.causes]
        else:
            shares = [np.exp(self._law.apply(_share_between, lower, upper, number)) for number in numbers]
        total = np.sum(shares, axis=0)
        return np.where(total > 0, shares / total, 1 / len(numbers))


def _share_between(law: Law, lower: Array, upper: Array, cause: Array) -> Array:
    """The log of one cause's share of the failures between two ages."""
    xp = law.xp
    z_upper = xp.log(upper)
    width = xp.where(lower > 0, z_upper - xp.log(lower), width_from_zero(law, z_upper))
    return log_share_within(law, z_upper, width, cause)


def require_one_cause(family: FamilyLike, what: str) -> None:
    """Refuse a system of several causes. `what` names, in the plural, things that only one family has."""
    if family.causes:
        raise ValueError(
            f"{what} belong to one cause of a system. Name it in `causes=`, or for a "
            f"distribution in only(). The causes are {', '.join(map(repr, family.causes))}."
        )
