"""A PyMC model's variables, with its data as they are now, and the layout of its draws as coefficients."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.type import TensorType

from ..bayes.space import DENSE
from .numbers import AtDraws, rests_on, substitute, trace, value_of


class Snapshot:
    """Later calls to `pm.set_data` do not reach it.

    A draw's coefficients are the elements of the variables that summaries show, which are the small ones,
    and then those of the other free variables.

    Attributes:
        data: A constant for each shared variable, such as a `pm.Data`.
        start: PyMC's initial value of each value variable.
        places: For each free variable, the input that stands for it in a `frozen` graph.
        example: A value for each of those.
    """

    def __init__(self, model: pm.Model) -> None:
        self.model, self.free = model, list(model.free_RVs)
        self.deterministics, self.observed = list(model.deterministics), list(model.observed_RVs)
        values = [model.rvs_to_values[rv] for rv in self.observed]
        roots = graph_inputs([*model.named_vars.values(), *values])
        shared = [x for x in roots if isinstance(x, SharedVariable) and isinstance(x.type, TensorType)]
        self.data = {x: pt.constant(x.get_value(), name=x.name) for x in shared}
        self.values = dict(zip(self.observed, substitute(values, self.data), strict=True))
        self.coords = {name: labels for name, labels in model.coords.items() if labels is not None}
        initial = model.initial_point(random_seed=0)
        self.start = {x: np.asarray(initial[x.name]) for x in model.value_vars}
        #: The free variables as graphs of the value variables.
        self.constrained = substitute(model.replace_rvs_by_values(self.free), self.data)
        at_start = trace(self.constrained, self.start)
        self.places, self.example = dict[Variable, Variable](), dict[Variable, np.ndarray]()
        for rv, graph in zip(self.free, self.constrained, strict=True):
            self.places[rv] = place = pt.tensor(rv.name, dtype=rv.dtype, shape=np.shape(at_start[graph]))
            self.example[place] = np.asarray(at_start[graph], dtype=rv.dtype)
        self._lay_out()

    @cached_property
    def log_density(self) -> Variable:
        """A graph of the value variables."""
        return graph_replace(self.model.logp(), self.data, strict=False)

    def frozen(self, graphs: Sequence[Variable]) -> list[Variable]:
        """Graphs of the model, with `places` as their only inputs."""
        return substitute(graphs, self.data | self.values | self.places)

    def _lay_out(self) -> None:
        self.graphs = (
            dict(zip(self.deterministics, self.frozen(self.deterministics), strict=True)) | self.places
        )
        found = trace(list(self.graphs.values()), self.example)
        self.shapes = {x: np.shape(found[graph]) for x, graph in self.graphs.items()}
        shown = self._smallest(self.free, DENSE)
        derived = [x for x in self.deterministics if self._varies(x) and not self._is_by_row(x)]
        self._derived = self._smallest(derived, DENSE)
        shown = sorted([*shown, *self._derived], key=self._is_by_row)
        self.spans, start = dict[Variable, slice](), 0
        for x in (*shown, *(rv for rv in self.free if rv not in shown)):
            self.spans[x] = slice(start, start := start + math.prod(self.shapes[x]))
        self.names = [name for x in shown for name in self._element_names(x)]
        continuous = [x for x in shown if x.dtype.startswith("float")]
        self.watched = [k for x in continuous for k in range(self.spans[x].start, self.spans[x].stop)]

    def _varies(self, x: Variable) -> bool:
        return bool(rests_on([self.graphs[x]], list(self.places.values())))

    def _is_by_row(self, x: Variable) -> bool:
        rows = {np.size(value) for value in map(value_of, self.values.values())} - {1}
        return bool(rows & set(self.shapes[x]))

    def _smallest(self, variables: list[Variable], room: int) -> list[Variable]:
        """As many as have `room` elements in all, in the model's order."""
        ranked = sorted(variables, key=lambda x: math.prod(self.shapes[x]))
        count = np.searchsorted(np.cumsum([math.prod(self.shapes[x]) for x in ranked]), room, "right")
        return [x for x in variables if x in ranked[:count]]

    def dims(self, x: Variable, ndim: int) -> list[str]:
        """As PyMC names them for ArviZ."""
        given = [*self.model.named_vars_to_dims.get(x.name, ()), *[None] * ndim][:ndim]
        return [name or f"{x.name}_dim_{k}" for k, name in enumerate(given)]

    def _element_names(self, x: Variable) -> list[str]:
        shape = self.shapes[x]
        labels = [self.coords.get(d, range(n)) for d, n in zip(self.dims(x, len(shape)), shape, strict=True)]
        elements = ([str(each[k]) for each, k in zip(labels, at, strict=True)] for at in np.ndindex(shape))
        return [f"{x.name}[{', '.join(element)}]" if element else x.name for element in elements]

    def split(self, coefficients: np.ndarray) -> dict[Variable, np.ndarray]:
        """The draws of each of `places`, from (draw, coefficient)."""
        return {
            place: coefficients[:, self.spans[rv]].reshape(-1, *self.shapes[rv]).astype(rv.dtype, copy=False)
            for rv, place in self.places.items()
        }

    @cached_property
    def _derive(self) -> AtDraws:
        return AtDraws([self.graphs[x] for x in self._derived], list(self.places.values()))

    def join(self, draws: Mapping[Variable, np.ndarray]) -> np.ndarray:
        """(draw, coefficient), from the draws of each free variable."""
        own = [np.asarray(draws[rv], dtype=rv.dtype) for rv in self.free]
        every = dict(zip([*self.free, *self._derived], [*own, *self._derive(*own)], strict=True))
        return np.concatenate([every[x].reshape(len(own[0]), -1) for x in self.spans], axis=1, dtype=float)

    def at(self, x: Variable, coefficients: np.ndarray) -> np.ndarray:
        """The draws of a free variable or a deterministic."""
        (found,) = AtDraws([self.graphs[x]], list(self.places.values()))(*self.split(coefficients).values())
        return np.array(np.broadcast_to(found, (len(coefficients), *self.shapes[x])))
