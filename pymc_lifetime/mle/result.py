"""What a maximisation gives, and the delta method on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: `Estimate.stack` steps this many standard errors to each side.
STEP = 1e-4
#: A quantity that moves along a ridge by more than this many standard errors is not determined.
_DRIFT_OF_A_QUANTITY = 0.5


@dataclass
class Estimate:
    """The raw outcome of maximising a likelihood, as `estimate` returns it.

    `Model.mle()` wraps it in a fit with summaries, confidence intervals and predictions, which is what
    most users want. Here every coefficient is on its link scale, such as log `lam` and log `alpha`, and
    each row of an array is one vector of coefficients, the fixed ones included.

    Attributes
    ----------
    status : str
        "converged" at an interior maximum; "boundary" if the likelihood is highest on a bound or in a
        limit; "unbounded" if it grows without end; "failed" if the search did not arrive.
    message : str
        What happened and what to do next. It is empty if the status is "converged".
    loglik : float
        The log-likelihood at the estimate, on the time scale and with all constants.
    stack : ndarray
        The points that the delta method needs. The first row is the estimate. The next `rank` rows lie
        0.0001 standard errors up each principal axis of its covariance, and the next `rank` as far down.
        Any further rows are other points of the ridge on which the estimate lies.
    rank : int
        The number of directions in which the estimate has a standard error.
    undetermined : ndarray of bool
        Whether each coefficient is without a standard error.
    modes : ndarray
        The interior local maxima, highest first, with their log-likelihoods as a last column.
    ridges : ndarray
        The high points on ridges and on bounds, laid out like `modes`.
    runs : ndarray
        The direction in which each coefficient runs off along each of the `ridges`: -1, 1, or 0 for none.
    iterations : int or None
        The number of steps that the EM algorithm took, if it was used.
    """

    status: str
    message: str
    loglik: float
    stack: np.ndarray
    rank: int
    undetermined: np.ndarray
    modes: np.ndarray
    ridges: np.ndarray
    runs: np.ndarray
    iterations: int | None = None

    @property
    def exists(self) -> bool:
        """Whether every coefficient has a finite value, which is not so if no unit failed, for example."""
        return bool(np.isfinite(self.stack[0]).all())


def slopes_and_drift(
    values: np.ndarray, rank: int, slack: float = _DRIFT_OF_A_QUANTITY
) -> tuple[np.ndarray, np.ndarray]:
    """The delta method for a quantity whose `values` are given at each row of `Estimate.stack`.

    Returns its change over one standard error along each principal axis, and whether it moves along the
    ridge by more than `slack` of its own standard errors.

    `rank` is the number of those axes. The norm of the changes is the quantity's standard error. A quantity
    that moves along a ridge, where the likelihood is level, is not determined by the data.
    """
    up = values[1 : 1 + rank]
    down = values[1 + rank : 1 + 2 * rank]
    # Testing for equality first makes an infinite value that stays put a change of 0, not NaN.
    slopes = np.where(up == down, 0.0, (up - down) / (2 * STEP))
    on_the_ridge = values[1 + 2 * rank :]
    distances = np.where(on_the_ridge == values[0], 0.0, np.abs(on_the_ridge - values[0]))
    drift = distances.max(axis=0, initial=0.0)
    standard_error = np.sqrt((slopes**2).sum(axis=0))
    # The negated test also counts NaN as moving.
    return slopes, ~(drift <= slack * standard_error + 1e-6)
