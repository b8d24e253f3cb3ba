"""The parameters in a model that can separate modes, such as theta, and a coordinate to scan each along."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort

from ..bayes.space import DENSE
from ..distributions.compiled import ByRow
from ..distributions.graph import Graph
from ..distributions.variable import Formula
from ..families.parameters import Parameter
from ..likelihood.transforms import Compress
from .numbers import AtDraws, rests_on, value_of

_FAR = 100.0  # links beyond this are left to a climb from the end of the grid
_TRIED = np.sinh(np.linspace(-12, 12, 1201))  # steps along a coordinate, at which its link is looked up
_PLAIN = np.linspace(-4, 4, 9)  # the steps that are visited if the link spans too little of its grid
_TIE = 0.5  # how closely an added coordinate follows its link


@dataclass(frozen=True)
class Scanned:
    """An element of a value variable, with the values to visit.

    A parameter that several elements feed gets a variable of its own, tied to the mean of its link by a
    normal density. That leaves the posterior of the others as it was, and puts the valleys across an axis.
    """

    domain: Parameter
    #: The mean of the parameter's link over the rows.
    link: Variable
    variable: Variable
    element: int
    grid: np.ndarray
    #: The link at each of those.
    links: np.ndarray
    is_added: bool = False
    #: False if its rows can move apart, so that there may be modes which no one axis crosses.
    is_shared: bool = True

    @property
    def name(self) -> str:
        return self.domain.name

    def tilt(self, grid: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Valleys are judged on the compressed link, as for `Model`. `grid` is in the places' units."""
        return np.interp(places, grid, Compress.log_slope(self.links) * self.domain.compressed)

    @property
    def log_tie(self) -> Variable:
        return -0.5 * ((self.variable - self.link) / _TIE) ** 2


def lifetime_inputs(log_density: Variable) -> Iterator[tuple[str, Parameter | None, Variable]]:
    """The name, the domain and the graph of each input but the scale, wherever a lifetime is used."""
    for node in toposort([log_density]):
        if isinstance(node.op, ByRow) and isinstance(formula := node.op.formula, Formula):
            for name, graph in zip(formula.names[1:], node.inputs[2:], strict=True):
                yield name, formula.family.domains.get(name), graph


def has_unknown_causes(log_density: Variable) -> bool:
    """Whether some system's failures are not all known to be of a given cause."""
    for node in toposort([log_density]):
        if isinstance(node.op, ByRow) and isinstance(f := node.op.formula, Formula) and f.family.causes:
            given = dict(zip(f.names, node.inputs[1:], strict=True))
            if "cause" not in given:
                return True
            failed = given["upper"] < np.inf if "upper" in given else given["event"] > 0
            if value_of(failed & (given["cause"] < 0)).any():
                return True
    return False


def find_scanned(log_density: Variable, start: Mapping[Variable, np.ndarray]) -> list[Scanned]:
    """`start` has a value for each input of the graph."""
    found: dict[tuple, Scanned] = {}
    for _, domain, graph in lifetime_inputs(log_density):
        if domain and domain.grid and (feeding := rests_on([graph], list(start))):
            scanned = _scan(domain, domain.link(Graph, graph), {x: start[x] for x in feeding})
            key = (domain.name, *feeding) if scanned.is_added else (scanned.variable, scanned.element)
            found.setdefault(key, scanned)
    return list(found.values())


def _scan(domain: Parameter, link: Variable, start: Mapping[Variable, np.ndarray]) -> Scanned:
    grid = np.array([value for value in domain.grid if abs(value) <= _FAR], dtype=float)
    elements = [(x, k) for x, value in start.items() for k in range(value.size)]
    summary = AtDraws([link.mean(), link.max() - link.min()], list(start))
    rng = np.random.default_rng(0)
    near = {x: value + rng.uniform(0.1, 0.3, value.shape) for x, value in start.items()}

    def moved(x: Variable, element: int, steps: np.ndarray) -> list[np.ndarray]:
        points = {y: np.repeat(value[None], len(steps), axis=0) for y, value in near.items()}
        points[x].reshape(len(steps), -1)[:, element] += steps
        return summary(*points.values())

    if len(elements) <= DENSE:  # of a vector, perhaps one element is used
        elements = [e for e in elements if np.any(np.diff(moved(*e, np.array([0.0, 0.1]))))] or elements
    if len(elements) > 1:
        is_shared = not moved(*elements[0], np.zeros(1))[1].any()
        return Scanned(domain, link.mean(), pt.dscalar(), 0, grid, grid, True, is_shared)
    x, element = elements[0]
    links = np.concatenate([moved(x, element, steps)[0] for steps in np.array_split(_TRIED, 40)])
    steps = steps if len(steps := _crossings(links, grid)) > 4 else _PLAIN
    return Scanned(
        domain, link.mean(), x, element, near[x].flat[element] + steps, moved(x, element, steps)[0]
    )


@np.errstate(all="ignore")
def _crossings(links: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The steps at which the link passes a value of the grid."""
    share = (grid[:, None] - links[:-1]) / np.diff(links)
    passes = (share >= 0) & (share < 1) & np.isfinite(np.diff(links))
    return np.unique((_TRIED[:-1] + share * np.diff(_TRIED))[passes])
