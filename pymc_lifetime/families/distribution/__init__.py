"""A family at given parameter values, as plain numbers in SciPy's vocabulary."""

from __future__ import annotations

import copy
import numbers

from ..law import Ranked
from .causes import Causes
from .components import Components
from .functions import quiet
from .information import Information
from .moments import Moments
from .shape import Shape


class Distribution(Moments, Information, Shape, Components, Causes):
    """A lifetime distribution, made by calling a family. Parameters and arguments broadcast.

    Nothing is compiled. What has no formula is found by quadrature over the quantile function.
    """

    _rank = ""

    @quiet
    def order_statistic(self, rank: int, count: int) -> Distribution:
        """The distribution of failure number `rank` (from 1) among `count` independent units."""
        whole = all(isinstance(v, numbers.Integral) for v in (rank, count))
        if not whole or not 1 <= rank <= count:
            raise ValueError(
                f"An order statistic needs whole numbers 1 <= rank <= count; got {rank}, {count}."
            )
        ranked = copy.copy(self)
        ranked._law, ranked._rank = (
            Ranked(self._law, rank, count),
            f"failure {rank} of {count} from {self._rank}",
        )
        return ranked

    def __repr__(self) -> str:
        return self._rank + super().__repr__()
