"""A family at given parameter values, as plain numbers in SciPy's vocabulary."""

from __future__ import annotations

import numbers

from .causes import Causes
from .functions import quiet
from .hidden_components import HiddenComponents
from .information import Information
from .moments import Moments
from .shape import Shape


class Distribution(Moments, Information, Shape, HiddenComponents, Causes):
    """A lifetime distribution with known parameters, in SciPy's vocabulary.

    Make one by calling a family, as in the example; the arguments below are for the library's own use.
    Parameters and the arguments of methods broadcast against each other. What has no formula is found by
    quadrature over the quantile function.

    Parameters
    ----------
    family : Family or System
        The family that the distribution belongs to.
    eta : mapping of str to array
        The parameters on their link scales, by name.
    lam : ndarray, optional
        The scale as it was given, so that no rounding moves the end of the support.
    clock : mapping of str to Exposure, optional
        By the name of a scale, how the units age if their conditions change.
    law : Law, optional
        The family's law at `eta`, if it has been built already.
    ranks : sequence of tuple, optional
        The (rank, count) of each order statistic that was taken, the innermost first.
    drift : Drift, optional
        How the hazard drifts away from that of the family.

    Attributes
    ----------
    family : Family or System
        The family that the distribution belongs to.
    shape : tuple of int
        The shape to which the parameters broadcast.

    Examples
    --------
    >>> life = lt.family("weibull")(lam=1000, alpha=2)
    >>> print(f"reliability {life.sf(500):.3f}, B10 life {life.ppf(0.1):.0f}, MTTF {life.mean():.0f}")
    reliability 0.779, B10 life 325, MTTF 886
    """

    @quiet
    def order_statistic(self, rank: int, count: int) -> Distribution:
        """Give the distribution of the time to the k-th failure among independent units.

        Parameters
        ----------
        rank : int
            Which failure: 1 for the first, as in a series system, and `count` for the last.
        count : int
            The number of units.

        Returns
        -------
        Distribution
            The distribution of the order statistic.

        Examples
        --------
        >>> life = lt.family("weibull")(lam=1000, alpha=2)
        >>> print(f"{life.order_statistic(1, 4).mean():.1f}")
        443.1
        """
        whole = all(isinstance(v, numbers.Integral) for v in (rank, count))
        if not whole or not 1 <= rank <= count:
            raise ValueError(
                f"An order statistic needs whole numbers 1 <= rank <= count; got {rank}, {count}."
            )
        ranks = (*self._ranks, (rank, count))
        return type(self)(
            self.family, self._eta, self._lam, clock=self._exposures, law=self._steady_law, ranks=ranks
        )
