"""The parameters of an observed lifetime variable, as functions of the draws and of any rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.tensor.random.op import RandomVariable

from ..data.table import listing
from ..errors import DataError
from .by_row import RowGraph
from .columns import Columns
from .numbers import AtDraws, rests_on
from .observed import Observed
from .snapshot import Snapshot


class RowModel:
    """Rows come from data, which are `columns`, and from `latent` variables with a value for each row."""

    def __init__(self, snapshot: Snapshot, observed: Observed, example: np.ndarray) -> None:
        """`example` is the coefficients of a typical draw."""
        self.snapshot, self.observed, self.family = snapshot, observed, observed.family
        self.count = len(observed.observations)
        self.outputs, places = list(observed.parameters.values()), list(snapshot.places.values())
        #: For each free variable that can be drawn row by row, its operation and its parameters.
        self.priors = {
            place: (rv.owner.op, snapshot.frozen(rv.owner.inputs[2:]))
            for rv, place in snapshot.places.items()
            if place.type.shape == (self.count,)
            and isinstance(rv.owner.op, RandomVariable)
            and not rv.owner.op.ndim_supp
        }
        every = [*self.outputs, *(x for _, parameters in self.priors.values() for x in parameters)]
        self.graph = RowGraph(every, {x: v[0] for x, v in snapshot.split(example[None]).items()}, self.count)
        leaves = self.leaves(())
        self.latent = [x for x in leaves if rests_on([x], places)]
        self.columns = {x: self._columns(x, k) for k, x in enumerate(leaves, 1) if x not in self.latent}
        self._functions: dict[tuple, AtDraws] = {}

    def leaves(self, stops: Sequence[Variable]) -> list[Variable]:
        """Where new rows come from. A latent variable follows all that its prior needs."""

        def behind(outputs: list[Variable]) -> list[Variable]:
            found = self.graph.leaves(outputs, stops)
            parents = [
                y for x in found if x in self.priors and x not in stops for y in behind(self.priors[x][1])
            ]
            return parents + found

        return list(dict.fromkeys(behind(self.outputs)))

    def _columns(self, x: Variable, number: int) -> Columns:
        data = next((data for data, constant in self.snapshot.data.items() if constant is x), None)
        values, axis = np.moveaxis(self.graph.values[x], self.graph.axis[x], 0), self.graph.axis[x]
        labels = (
            self.snapshot.coords.get(self.snapshot.dims(data, 2)[1 - axis], ())
            if data is not None and x.ndim == 2
            else ()
        )
        is_index = x in self.graph.leaves(self.graph.indices())
        return Columns(
            None if data is None else data.name,
            f"unnamed {number}",
            values,
            tuple(map(str, labels)),
            is_index,
        )

    def evaluate(
        self,
        outputs: list[Variable],
        count: int,
        draws: Mapping[Variable, np.ndarray],
        data: Mapping[Variable, np.ndarray],
        latent: Mapping[Variable, np.ndarray],
    ) -> list[np.ndarray]:
        """(draw, row) arrays. `data` have their rows first, and `latent` their draws and then their rows."""
        key = (*outputs, None, *((x, values.dtype) for x, values in data.items()), None, *latent)
        if key not in self._functions:
            places = {x: self._place(x, values.dtype) for x, values in (*data.items(), *latent.items())}
            size = pt.lscalar()
            graphs = self.graph.rebuilt(
                outputs, {x: pt.moveaxis(p, 0, self.graph.axis[x]) for x, p in places.items()}, size
            )
            drawn, plain = [*draws, *(places[x] for x in latent)], [*(places[x] for x in data), size]
            self._functions[key] = AtDraws(graphs, drawn, plain)
        try:
            return self._functions[key](*draws.values(), *latent.values(), *data.values(), np.array(count))
        except IndexError:
            codes = [name for c in self.columns.values() if c.is_index for name in c.names]
            raise DataError(f"{listing(codes)} holds a code that the model has no group for.") from None

    def whole(self, x: Variable) -> AtDraws:
        """A variable over all the fitted rows."""
        if (x,) not in self._functions:
            self._functions[x,] = AtDraws([x], list(self.snapshot.places.values()))
        return self._functions[x,]

    def _place(self, x: Variable, dtype: np.dtype) -> Variable:
        others = np.delete(self.graph.values[x].shape, self.graph.axis[x]).tolist()
        return pt.tensor(dtype=dtype.name, shape=(None, *others))
