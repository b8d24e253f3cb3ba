"""The parameters of an observed lifetime variable, as functions of the draws and of any rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.tensor.random.op import RandomVariable

from ..data.table import listing
from ..errors import DataError
from .by_row import RowGraph
from .columns import DataColumns, ambiguous_labels, read_labels
from .episodes import padded_data
from .levels import dimension_of
from .numbers import AtDraws, rests_on
from .observed import Observed
from .snapshot import Snapshot


class LatentPrior(NamedTuple):
    """The prior of a free variable with a value for each row, from which new rows can draw their own."""

    op: RandomVariable
    parameters: list[Variable]


def _latent_priors(snapshot: Snapshot, count: int) -> dict[Variable, LatentPrior]:
    """The priors from which new rows can draw their own latent values, such as frailties.

    They are those of the free variables with one value for each of the `count` rows and a univariate prior.
    The keys are the inputs that stand for those variables, from `Snapshot.places`.
    """
    priors = {}
    for rv, place in snapshot.places.items():
        if place.type.shape == (count,):
            node = snapshot.prior_of(rv).owner
            if isinstance(node.op, RandomVariable) and not node.op.ndim_supp:
                # The first two inputs of a random variable are its generator and its size.
                priors[place] = LatentPrior(node.op, node.inputs[2:])
    return priors


class RowModel:
    """The parameters of an observed lifetime variable, for any rows.

    Rows come from data, which are `columns`, and from `latent` variables with a value for each row.
    `example` is the coefficients of a typical draw.
    """

    def __init__(self, snapshot: Snapshot, observed: Observed, example: np.ndarray) -> None:
        self.snapshot = snapshot
        self.observed = observed
        self.family = observed.family
        self.count = len(observed.observations)
        self.outputs = list(observed.parameters.values())
        self.priors = _latent_priors(snapshot, self.count)
        prior_parameters = [graph for prior in self.priors.values() for graph in prior.parameters]
        point = {x: draws[0] for x, draws in snapshot.split(example[None]).items()}
        self.graph = RowGraph([*self.outputs, *prior_parameters], point, self.count)
        leaves = self.leaves(())
        self.latent = [x for x in leaves if rests_on([x], list(snapshot.places.values()))]
        self.columns = {x: self._columns(x, k) for k, x in enumerate(leaves, 1) if x not in self.latent}
        self.ambiguous = ambiguous_labels(list(self.columns.values()))
        self._functions: dict[tuple, AtDraws] = {}

    def leaves(self, stops: Sequence[Variable]) -> list[Variable]:
        """The data and the latent variables that new rows need in order to give the parameters.

        Each latent variable comes after all that its prior needs, so they can be drawn in this order. The
        variables in `stops` are given by the new rows, so nothing behind them is needed.
        """

        def behind(outputs: list[Variable]) -> list[Variable]:
            """The sources of these graphs' rows, after the sources of the priors of any latent ones."""
            leaves = self.graph.leaves(outputs, stops)
            drawn = [x for x in leaves if x in self.priors and x not in stops]
            parents = [parent for x in drawn for parent in behind(self.priors[x].parameters)]
            return parents + leaves

        return list(dict.fromkeys(behind(self.outputs)))

    def _columns(self, x: Variable, number: int) -> DataColumns:
        """Describe the data array `x` as columns of a table, with any labels from the model's `coords`.

        `number` tells apart the arrays that are no `pm.Data`, and so have no name.
        """
        data = next((data for data, constant in self.snapshot.data.items() if constant is x), None)
        axis = self.graph.axis[x]
        values = np.moveaxis(self.graph.values[x], axis, 0)
        is_index = x in self.graph.leaves([index for _, index in self.graph.picks()])
        is_padded = x in padded_data(self.graph, self.observed.parameters)
        stand_in = f"unnamed {number}"
        coords = self.snapshot.coords
        if data is None:
            return DataColumns(None, stand_in, values, is_index=is_index, is_padded=is_padded)
        # A vector of codes takes the name and the labels of the dimension that it indexes.
        dimension = dimension_of(x, self.graph, self.snapshot) if x.ndim == 1 else None
        levels = read_labels(coords[dimension]) if dimension else ()
        if dimension and levels:
            return DataColumns(data.name, stand_in, values, (dimension,), is_index, levels)
        # The columns of a matrix take the labels of the axis that does not hold the rows.
        labels = coords.get(self.snapshot.dims(data, 2)[1 - axis], ()) if x.ndim == 2 else ()
        labels = labels if len(labels) == values[0].size else ()
        return DataColumns(
            data.name, stand_in, values, tuple(map(str, labels)), is_index, is_padded=is_padded
        )

    def evaluate(
        self,
        outputs: list[Variable],
        count: int,
        draws: Mapping[Variable, np.ndarray],
        data: Mapping[Variable, np.ndarray],
        latent: Mapping[Variable, np.ndarray],
    ) -> list[np.ndarray]:
        """The outputs for `count` rows, as (draw, row).

        `data` have their rows first, and `latent` their draws and then their rows.

        `draws` holds the draws of each free variable. A function is built once for each set of outputs and
        inputs, and is kept.
        """
        key = (tuple(outputs), tuple((x, values.dtype) for x, values in data.items()), tuple(latent))
        if key not in self._functions:
            self._functions[key] = self._function(outputs, list(draws), data, latent)
        try:
            return self._functions[key](*draws.values(), *latent.values(), *data.values(), np.array(count))
        # A code beyond the last group shows only here, when the graph looks it up.
        except IndexError:
            codes = [name for array in self.columns.values() if array.is_index for name in array.names]
            raise DataError(f"{listing(codes)} holds a code that the model has no group for.") from None

    def _function(
        self,
        outputs: list[Variable],
        free: list[Variable],
        data: Mapping[Variable, np.ndarray],
        latent: Mapping[Variable, np.ndarray],
    ) -> AtDraws:
        """The outputs as a function of the free variables, the latent values, the data and the count."""
        places = {x: self._place(x, values.dtype) for x, values in (*data.items(), *latent.items())}
        count = pt.lscalar()
        leaves = {x: pt.moveaxis(place, 0, self.graph.axis[x]) for x, place in places.items()}
        graphs = self.graph.rebuilt(outputs, leaves, count)
        drawn = [*free, *(places[x] for x in latent)]
        plain = [*(places[x] for x in data), count]
        return AtDraws(graphs, drawn, plain)

    def whole(self, x: Variable) -> AtDraws:
        """A function from the draws of the free variables to those of `x` in all the fitted rows.

        It serves a latent `x` that is computed from the free variables but not row by row, so that the values
        of some rows can only be picked from those of all.
        """
        if (x,) not in self._functions:
            self._functions[x,] = AtDraws([x], list(self.snapshot.places.values()))
        return self._functions[x,]

    def _place(self, x: Variable, dtype: np.dtype) -> Variable:
        """An input that stands for `x`, with any number of rows on its first axis."""
        others = np.delete(self.graph.values[x].shape, self.graph.axis[x]).tolist()
        return pt.tensor(dtype=dtype.name, shape=(None, *others))
