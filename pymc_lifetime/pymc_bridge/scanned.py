"""The parameters in a model that can separate modes, such as theta, and a coordinate to scan each along.

To scan is to hold a coordinate at each value of a grid and to maximise over the others, which reveals the
modes. A family gives its grid on the parameter's link, which is the parameter mapped onto the real line. The
user's model has other coordinates, PyMC's unconstrained "value variables", so the grid must be translated.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort

from ..bayes.space import DENSE
from ..coordinates.transforms import Compress
from ..distributions.compiled import ByRow
from ..distributions.graph import Graph
from ..distributions.variable import Formula
from ..families import AnyFamily
from ..families.parameters import Parameter
from .numbers import AtDraws, rests_on

_FAR = 100.0  # links beyond this are left to a climb from the end of the grid
_TRIED = np.sinh(np.linspace(-12, 12, 1201))  # steps along a coordinate, at which its link is looked up
_PLAIN = np.linspace(-4, 4, 9)  # the steps that are visited if the link spans too little of its grid
_TIE = 0.5  # how closely an added coordinate follows its link


@dataclass(frozen=True)
class Scanned:
    """One coordinate to scan, which is element `element` of `variable`, and the `grid` to visit.

    If several elements feed the parameter, no one of them can be scanned for it. An auxiliary variable is
    then added (`is_added`), which is normal around the mean of the link. The posterior of the other variables
    stays as it was, and the valleys between modes now lie across one axis.
    """

    domain: Parameter
    #: The mean of the parameter's link over the rows.
    link: Variable
    variable: Variable
    element: int
    grid: np.ndarray
    #: The link at each value of the grid.
    links: np.ndarray
    is_added: bool = False
    #: False if its rows can move apart, so that there may be modes which no one axis crosses.
    is_shared: bool = True

    @property
    def name(self) -> str:
        return self.domain.name

    def tilt(self, grid: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The term to add to the log density at `places` on this axis, before valleys are sought in it.

        `Model` scans a link of very wide range on a sinh scale. This is the log Jacobian of that scale, so
        that both kinds of model are judged alike, and it is 0 for other parameters. `grid` is this
        coordinate's grid in the units of `places`.
        """
        return np.interp(places, grid, Compress.log_slope(self.links) * self.domain.compressed)

    @property
    def log_tie(self) -> Variable:
        """The log density that ties an added variable to the mean of its link."""
        return -0.5 * ((self.variable - self.link) / _TIE) ** 2


def lifetime_terms(graph: Variable) -> Iterator[tuple[AnyFamily, dict[str, Variable]]]:
    """The family and the named inputs of each density or tail of our distributions in a graph."""
    for node in toposort([graph]):
        if isinstance(node.op, ByRow) and isinstance(node.op.formula, Formula):
            formula = node.op.formula
            # The first input is the age at which the formula is evaluated.
            yield formula.family, dict(zip(formula.names, node.inputs[1:], strict=True))


def lifetime_inputs(log_density: Variable) -> Iterator[tuple[str, Parameter | None, Variable]]:
    """The name, the domain and the graph of each input but the scale, wherever a lifetime is used.

    The scale is the first input. With several causes only the first cause's scale is left out. The domain is
    None for an input that is no parameter of the family, such as `event`.
    """
    for family, given in lifetime_terms(log_density):
        _scale, *others = given
        for name in others:
            yield name, family.domains.get(name), given[name]


def has_lifetime_terms(graph: Variable) -> bool:
    """Whether a graph holds a density or a tail of one of our distributions."""
    return any(lifetime_terms(graph))


def find_scanned(log_density: Variable, start: Mapping[Variable, np.ndarray]) -> list[Scanned]:
    """The coordinates to scan: one for each parameter that has a grid and depends on free variables.

    `start` has a value for each input of the graph.
    """
    distinct: dict[tuple, Scanned] = {}
    for _, domain, graph in lifetime_inputs(log_density):
        if not (domain and domain.grid):
            continue
        if feeding := rests_on([graph], list(start)):
            scanned = _scan(domain, domain.link(Graph, graph), {x: start[x] for x in feeding})
            # One parameter can appear in several terms, and is scanned only once.
            key = (domain.name, *feeding) if scanned.is_added else (scanned.variable, scanned.element)
            distinct.setdefault(key, scanned)
    return list(distinct.values())


def _scan(domain: Parameter, link: Variable, start: Mapping[Variable, np.ndarray]) -> Scanned:
    """How to scan a parameter: along the one element that feeds its link, or else along an added variable.

    `link` is the graph of the parameter's link, and `start` has the initial values of the variables that it
    depends on.
    """
    grid = np.array([value for value in domain.grid if abs(value) <= _FAR], dtype=float)
    elements = [(x, k) for x, value in start.items() for k in range(value.size)]
    mean_and_range = AtDraws([link.mean(), link.max() - link.min()], list(start))
    rng = np.random.default_rng(0)
    # Step off the initial point, where a factor of exactly 0 could hide the effect of another element.
    near = {x: value + rng.uniform(0.1, 0.3, value.shape) for x, value in start.items()}

    def moved(x: Variable, element: int, steps: np.ndarray) -> list[np.ndarray]:
        """The link's mean and range over the rows, after each of these steps along one element."""
        points = {y: np.repeat(value[None], len(steps), axis=0) for y, value in near.items()}
        points[x].reshape(len(steps), -1)[:, element] += steps
        return mean_and_range(*points.values())

    if len(elements) <= DENSE:  # of a vector, perhaps one element is used
        used = [(x, k) for x, k in elements if np.any(np.diff(moved(x, k, np.array([0.0, 0.1]))))]
        # If no step moves the link, nothing is learnt, and all the elements are kept.
        elements = used or elements
    x, element = elements[0]
    if len(elements) > 1:
        # The rows share the parameter if its link is the same in all of them at `near`, with no step taken.
        _, link_range = moved(x, element, np.zeros(1))
        is_shared = not link_range.any()
        return Scanned(domain, link.mean(), pt.dscalar(), 0, grid, grid, is_added=True, is_shared=is_shared)
    # One element feeds the link. Tabulate the link along it, in 40 pieces to bound the memory, and find the
    # steps that give the family's grid.
    tried_links = np.concatenate([moved(x, element, steps)[0] for steps in np.array_split(_TRIED, 40)])
    steps = _crossings(tried_links, grid)
    # So few crossings mean that the link spans too little of the grid, as under a prior with tight bounds.
    if len(steps) <= 4:
        steps = _PLAIN
    links, _ = moved(x, element, steps)
    return Scanned(domain, link.mean(), x, element, near[x].flat[element] + steps, links)


@np.errstate(all="ignore")
def _crossings(links: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The steps along a coordinate at which the link takes the values in `grid`.

    `links` is the link at each step in `_TRIED`, and is interpolated linearly between them.
    """
    # How far through each interval each grid value lies. A share from 0 to 1 is a crossing.
    share = (grid[:, None] - links[:-1]) / np.diff(links)
    passes = (share >= 0) & (share < 1) & np.isfinite(np.diff(links))
    return np.unique((_TRIED[:-1] + share * np.diff(_TRIED))[passes])
