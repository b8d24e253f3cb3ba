"""What a distribution looks like: its mode, quantile measures and the shape of its hazard."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .functions import Functions, quiet

#: A hazard's shape, by the directions in which it moves in turn.
_NAMES = {(): "constant", (1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub", (1, -1): "unimodal"}


class Shape(Functions):
    """The mode, the shape of the hazard, and the measures of shape that rest on quantiles."""

    def _scan(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """A fine grid of z that covers the distribution, along a new first axis, and the logit of F at each.

        F here is among the units that can fail. The logits run from -sinh(reach) to sinh(reach), so the grid
        is dense in the body and still reaches far into both tails.
        """
        logit = np.sinh(np.arange(-reach, reach, 0.005)).reshape(-1, *[1] * len(self.shape))
        law = self._law
        log_yet_to_fail = law.log_failing - np.logaddexp(0, logit)
        log_failed = law.log_failing - np.logaddexp(0, -logit)
        z = law.quantile(np.logaddexp(law.log_cured, log_yet_to_fail), log_failed)
        return np.broadcast_to(z, (len(logit), *self.shape)), logit

    @quiet
    def mode(self) -> np.ndarray:
        """Give the most likely lifetime.

        Returns
        -------
        ndarray
            The age of highest density. It is 0 where the density is highest or infinite there.
        """
        z = self._scan(5.0)[0]  # out to tail probabilities of about exp(-74)
        for _ in range(8):  # each round narrows the grid tenfold about its highest point
            # Subtracting z turns the log density of z into that of x / lam.
            heights = np.nan_to_num(self._law.logpdf(z) - z, nan=-np.inf)
            # The highest point is kept off the grid's ends, so that it has a neighbour on each side.
            best = np.clip(heights.argmax(axis=0), 1, len(z) - 2)[None]
            low, high = (np.take_along_axis(z, best + side, axis=0)[0] for side in (-1, 1))
            z = np.linspace(low, high, 21)
        x = self._x(z[10])  # the middle of the last grid
        # No grid of z reaches age 0, so it is compared apart. It wins a tie within rounding.
        return np.where(self.logpdf(0.0) >= self.logpdf(x) - 1e-12, 0.0, x)[()]

    @quiet
    def hazard_shape(self) -> np.ndarray | str:
        """Name the shape of the hazard, between the ages at which F and S are exp(-4000).

        Returns
        -------
        str or ndarray of str
            "increasing", "decreasing", "bathtub", "unimodal", "constant" or "other".

        Examples
        --------
        >>> lt.family("weibull")(lam=1000, alpha=2).hazard_shape()
        'increasing'
        """
        z, logit = self._scan(9.0)
        # Subtracting z turns the log hazard of z into that of x / lam.
        changes = np.diff(self._law.loghazard(z) - z, axis=0)
        # A change no greater than the rounding error, which grows far out, counts as none.
        noise = 1e-12 * (10 + np.abs(logit) + np.abs(z))[1:]
        signs = np.where(np.isfinite(changes) & (np.abs(changes) > noise), np.sign(changes), 0)
        names = []
        for column in signs.reshape(len(signs), -1).T:
            moves = column[column != 0]
            # Runs of one sign collapse to one entry, so that falling and then rising gives (-1, 1).
            directions = moves[np.diff(moves, prepend=0) != 0]
            names.append(_NAMES.get(tuple(directions), "other"))
        return np.array(names).reshape(self.shape) if self.shape else names[0]

    @quiet
    def reversed_hazard(self, x: ArrayLike) -> np.ndarray:
        """Give the reversed hazard: the density at an age among the units that have failed by it.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            f(x) / F(x).
        """
        return np.exp(self.logpdf(x) - self.logcdf(x))

    @quiet
    def bowley_skewness(self) -> np.ndarray:
        """Give Bowley's skewness, which rests on the quartiles and so needs no moments.

        Returns
        -------
        ndarray
            (Q3 - 2 Q2 + Q1) / (Q3 - Q1).
        """
        low, middle, high = (self.ppf(k / 4) for k in (1, 2, 3))
        return (high - 2 * middle + low) / (high - low)

    @quiet
    def moors_kurtosis(self) -> np.ndarray:
        """Give Moors's kurtosis, which rests on the octiles and so needs no moments.

        Returns
        -------
        ndarray
            (E7 - E5 + E3 - E1) / (E6 - E2).
        """
        q = {k: self.ppf(k / 8) for k in (1, 2, 3, 5, 6, 7)}
        return (q[7] - q[5] + q[3] - q[1]) / (q[6] - q[2])
