"""A PyMC model's variables, with its data as they are now, and the layout of its draws as coefficients."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.data import MinibatchOp
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor.type import TensorType

from ..bayes.space import DENSE
from .named_dims import has_dims, lowered, tensor_for, with_dims
from .numbers import AtDraws, rests_on, substitute, trace, value_of, without_einsum


class Snapshot:
    """A PyMC model with its data as they are now. Later calls to `pm.set_data` do not reach it.

    A draw's coefficients are the elements of the variables that summaries show, which are the small ones,
    and then those of the other free variables.

    Attributes:
        data: A constant for each shared variable, such as a `pm.Data`.
        value_variable: For each free variable, the tensor that holds it on PyMC's unconstrained scale.
        start: PyMC's initial value of each value variable.
        places: For each free variable, the input that stands for it in a `frozen` graph.
        example: A value for each of the places.
        spans: Where each variable lies among a draw's coefficients.
        names: The names of the coefficients that summaries show.
        derived: The positions of the coefficients that are deterministics.
        watched: The positions of the continuous ones among the coefficients that summaries show.
    """

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.free = list(model.free_RVs)
        self.deterministics = list(model.deterministics)
        self.observed = list(model.observed_RVs)
        self.potentials = list(model.potentials)
        values = [model.rvs_to_values[rv] for rv in self.observed]
        graphs = [*model.named_vars.values(), *values]
        _refuse_minibatches(graphs)
        self.data = {x: pt.constant(x.get_value(), name=x.name) for x in graph_inputs(graphs) if _is_data(x)}
        self.values = dict(zip(self.observed, substitute(values, self.data), strict=True))
        self.coords = {name: labels for name, labels in model.coords.items() if labels is not None}
        initial = model.initial_point(random_seed=0)
        self._inputs = {x: tensor_for(x) for x in model.value_vars}
        self.value_variable = {model.values_to_rvs[x]: tensor for x, tensor in self._inputs.items()}
        self.start = {tensor: np.asarray(initial[x.name]) for x, tensor in self._inputs.items()}
        #: The free variables as graphs of the value variables.
        self.constrained = substitute(model.replace_rvs_by_values(self.free), self.data | self._inputs)
        at_start = trace(self.constrained, self.start)
        self.places: dict[Variable, Variable] = {}
        self.example: dict[Variable, np.ndarray] = {}
        for rv, graph in zip(self.free, self.constrained, strict=True):
            place = pt.tensor(rv.name, dtype=rv.dtype, shape=np.shape(at_start[graph]))
            self.places[rv] = place
            self.example[place] = np.asarray(at_start[graph], dtype=rv.dtype)
        self._lay_out()

    @cached_property
    def log_density(self) -> Variable:
        """The model's joint log density, as a graph of the value variables."""
        density = graph_replace(self.model.logp(), with_dims(self.data | self._inputs), strict=False)
        return lowered([density])[0]

    def frozen(self, graphs: Sequence[Variable]) -> list[Variable]:
        """Copies of some graphs of the model that can be evaluated at a draw.

        Data and observed variables become constants, and each free variable becomes its input in `places`.
        """
        return without_einsum(substitute(graphs, self.data | self.values | self.places))

    def prior_of(self, rv: Variable) -> Variable:
        """A free variable as a draw from its prior, whose parameters are frozen graphs."""
        others = {x: place for x, place in self.places.items() if x is not rv}
        return substitute([rv], self.data | self.values | others)[0]

    def _lay_out(self) -> None:
        """Choose the variables that summaries show, and give each its span among the coefficients.

        Summaries show the smallest free variables up to `DENSE` elements, and as many elements of
        deterministics that vary between draws and are not per row. The other free variables are stored after
        them.
        """
        deterministics = dict(zip(self.deterministics, self.frozen(self.deterministics), strict=True))
        self.graphs = deterministics | self.places
        at_example = trace(list(self.graphs.values()), self.example)
        self.shapes = {x: np.shape(at_example[graph]) for x, graph in self.graphs.items()}
        shown = self._smallest(self.free, DENSE)
        derived = [x for x in self.deterministics if self._varies(x) and not self._is_by_row(x)]
        self._derived = self._smallest(derived, DENSE)
        # Variables with a value for each row go to the end of the summary.
        shown = sorted([*shown, *self._derived], key=self._is_by_row)
        hidden = [rv for rv in self.free if rv not in shown]
        self.spans: dict[Variable, slice] = {}
        start = 0
        for x in (*shown, *hidden):
            stop = start + math.prod(self.shapes[x])
            self.spans[x] = slice(start, stop)
            start = stop
        self.names = [name for x in shown for name in self._element_names(x)]
        self.derived: Sequence[int] = self._positions(self._derived)
        self.watched = self._positions([x for x in shown if x.dtype.startswith("float")])

    def _positions(self, variables: list[Variable]) -> list[int]:
        """The positions of these variables' elements among the coefficients."""
        return [position for x in variables for position in range(self.spans[x].start, self.spans[x].stop)]

    def _varies(self, x: Variable) -> bool:
        """Whether a deterministic depends on a free variable, and so differs from draw to draw."""
        return bool(rests_on([self.graphs[x]], list(self.places.values())))

    def _is_by_row(self, x: Variable) -> bool:
        """Whether a variable has an axis as long as the rows of some observed variable.

        This is a guess from lengths alone. A single row does not count, or every axis of length 1 would
        match.
        """
        rows = {np.size(value) for value in map(value_of, self.values.values())} - {1}
        return bool(rows & set(self.shapes[x]))

    def _smallest(self, variables: list[Variable], room: int) -> list[Variable]:
        """The smallest variables, as many as have `room` elements in all, in the model's order."""
        ranked = sorted(variables, key=lambda x: math.prod(self.shapes[x]))
        count = np.searchsorted(np.cumsum([math.prod(self.shapes[x]) for x in ranked]), room, "right")
        return [x for x in variables if x in ranked[:count]]

    def dims(self, x: Variable, ndim: int) -> list[str]:
        """The names of a variable's dimensions, as PyMC gives them to ArviZ."""
        # Pad the declared names to `ndim`. An axis without a name gets ArviZ's default one.
        given = [*self.model.named_vars_to_dims.get(x.name, ()), *[None] * ndim][:ndim]
        return [name or f"{x.name}_dim_{k}" for k, name in enumerate(given)]

    def _element_names(self, x: Variable) -> list[str]:
        """A name for each element of a variable, with the labels of its dimensions, as in "b[lot 3]"."""
        shape = self.shapes[x]
        if not shape:
            return [x.name]
        dimensions = zip(self.dims(x, len(shape)), shape, strict=True)
        axes = [self.coords.get(dimension, range(length)) for dimension, length in dimensions]
        names = []
        for index in np.ndindex(shape):
            labels = [str(axis[position]) for axis, position in zip(axes, index, strict=True)]
            names.append(f"{x.name}[{', '.join(labels)}]")
        return names

    def split(self, coefficients: np.ndarray) -> dict[Variable, np.ndarray]:
        """Cut draws, as (draw, coefficient), into an array for each free variable. It undoes `join`.

        The keys are the inputs in `places`, so the result can be fed to a `frozen` graph.
        """
        return {
            place: coefficients[:, self.spans[rv]].reshape(-1, *self.shapes[rv]).astype(rv.dtype, copy=False)
            for rv, place in self.places.items()
        }

    @cached_property
    def _derive(self) -> AtDraws:
        """The function from the draws of the free variables to those of the deterministics on show."""
        return AtDraws([self.graphs[x] for x in self._derived], list(self.places.values()))

    def join(self, draws: Mapping[Variable, np.ndarray]) -> np.ndarray:
        """The coefficients as (draw, coefficient), from the draws of each free variable."""
        free = [np.asarray(draws[rv], dtype=rv.dtype) for rv in self.free]
        by_variable = dict(zip([*self.free, *self._derived], [*free, *self._derive(*free)], strict=True))
        return np.concatenate(
            [by_variable[x].reshape(len(free[0]), -1) for x in self.spans], axis=1, dtype=float
        )

    def at(self, x: Variable, coefficients: np.ndarray) -> np.ndarray:
        """The draws of a free variable or a deterministic."""
        (draws,) = AtDraws([self.graphs[x]], list(self.places.values()))(*self.split(coefficients).values())
        return np.array(np.broadcast_to(draws, (len(coefficients), *self.shapes[x])))


def _is_data(x: Variable) -> bool:
    """Whether an input of a graph is a shared array, such as a `pm.Data`, and not a random generator."""
    return isinstance(x, SharedVariable) and (isinstance(x.type, TensorType) or has_dims(x))


def _refuse_minibatches(graphs: Sequence[Variable]) -> None:
    """Refuse a model with `pm.Minibatch`, since a snapshot needs data that stay the same."""
    if any(x.owner and isinstance(x.owner.op, MinibatchOp) for x in ancestors(graphs)):
        raise ValueError(
            "The model reads its data through pm.Minibatch, which gives other rows each time. Build the same "
            "model with the whole data, and without `total_size`. Pass that one to lt.sample, or to "
            "lt.from_pymc with the draws of the approximation."
        )
