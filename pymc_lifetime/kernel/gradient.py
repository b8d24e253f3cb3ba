"""The second step of the compiler: reverse-mode differentiation of a tape, onto the same tape.

A slope is a partial derivative, and the adjoint of a node is the slope of the output in that node. The
output's own adjoint is 1. Walking the tape backwards, the chain rule passes each node's adjoint on to its
arguments, until the inputs are reached. All slopes together so cost a few times as much as the value.
Nothing is computed here: adjoints are nodes too, which `emit` writes as code along with the rest.
"""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..families.arrays import Array
from ..families.incomplete import log_beta
from .node import Node, ancestors
from .tape import Tape

#: The log of the normal density's constant, sqrt(2 pi).
_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)
#: For each operation that reads many inputs, the one that adds its adjoint into the gradient.
_BACKWARDS = {"gather": "scatter", "product": "transposed"}


def differentiate(xp: Tape, output: Node) -> tuple[dict[int, Node], list[Node]]:
    """The gradient of a scalar, in two parts.

    The first holds the slope in each input that is read singly, by its position. The second holds the
    operations that add to the gradient row by row, for inputs that rows look up or multiply.
    """
    # The parts of an adjoint are kept apart by axis, since a scalar must sum each over those rows.
    parts: dict[int, dict[int | None, Array]] = defaultdict(dict)
    parts[output.index][None] = 1.0
    slopes = {}
    writes = []
    for node in reversed(list(xp.nodes.values())):
        if node.index not in parts:
            continue
        adjoint: Array = 0.0
        for axis, part in parts.pop(node.index).items():
            adjoint = adjoint + (part if axis == node.axis else xp.record("sum", (part,), detail=axis))
        if node.op == "input":
            slopes[node.detail] = xp.as_node(adjoint)
        elif node.op in _BACKWARDS:
            writes.append(xp.record(_BACKWARDS[node.op], (adjoint, *node.args), detail=node.axis))
        else:
            # The rows over which the parts passed on will vary: for a reduction, those that it reduced.
            axis = node.detail if node.op in ("sum", "max") else node.axis
            for position, arg in enumerate(node.args):
                if arg.active:
                    part = _chain_rule(xp, node, position, adjoint)
                    parts[arg.index][axis] = parts[arg.index].get(axis, 0.0) + part
    return slopes, writes


def differentiate_rows(xp: Tape, output: Node) -> dict[Node, Array]:
    """The slopes of each row's value of `output`, not summed over rows, by the node they are taken in.

    Those nodes are the inputs and the columns that are marked `active`. `RowFunction` needs this for callers
    that do their own summing.
    """
    adjoints: dict[Node, Array] = {output: 1.0}
    slopes: dict[Node, Array] = {}
    for node in reversed(list(xp.nodes.values())):
        if node not in adjoints or not node.active:
            continue
        adjoint = adjoints[node]
        # A scalar's own slopes are the same for all rows, so they are taken once, outside the loop.
        if node.axis is None:
            scalar_slopes, _ = differentiate(xp, node)
            for position, slope in scalar_slopes.items():
                source = xp.input(position)
                slopes[source] = slopes.get(source, 0.0) + adjoint * _finite(xp, slope)
        elif node.op == "column":
            slopes[node] = adjoint
        else:
            for position, arg in enumerate(node.args):
                if arg.active:
                    adjoints[arg] = adjoints.get(arg, 0.0) + _chain_rule(xp, node, position, adjoint)
    return slopes


def slope_by_row(xp: Tape, output: Array, source: Node) -> Array:
    """Each row's slope of `output` in `source`, which is another of that row's values.

    `Sum` applies this twice, for the second derivatives of a row's term in its linear predictors.
    """
    if not isinstance(output, Node):
        return 0.0
    dependent = {source: None}  # the source and the nodes that rest on it, as an ordered set
    for node in ancestors([output], ends=lambda node: node is source):
        if node.active and any(arg in dependent for arg in node.args):
            dependent[node] = None
    adjoints: dict[Node, Array] = {output: 1.0}
    for node in reversed(dependent):
        if node is source or node not in adjoints:
            continue
        for position, arg in enumerate(node.args):
            if arg in dependent:
                adjoints[arg] = adjoints.get(arg, 0.0) + _chain_rule(xp, node, position, adjoints[node])
    return adjoints.get(source, 0.0)


def _finite(xp: Tape, slope: Array) -> Array:
    """A slope, or the largest double if it has overflowed, so that an adjoint of 0 times it is still 0.

    The stand-in is positive, whether the slope was infinity, minus infinity or NaN.
    """
    return xp.where((slope > -np.inf) & (slope < np.inf), slope, sys.float_info.max)


def _chain_rule(xp: Tape, y: Node, position: int, adjoint: Array) -> Array:
    """The adjoint of y times the slope of y in x, its argument at `position`: the table of derivatives."""
    x = y.args[position]
    match y.op, position:
        case ("add" | "sum", _) | ("sub", 0):
            return adjoint
        case "panel_sum", _:
            return xp.in_panels(adjoint, y.detail)
        case "in_panels", _:
            return xp.panel_sum(adjoint, y.detail)
        case "sub" | "neg", _:
            return -adjoint
        case "mul", _:
            return adjoint * y.args[1 - position]
        case "div", 0:
            return adjoint * (1.0 / y.args[1])
        case "div", 1:
            return -(adjoint * (1.0 / x)) * y
        # The arguments are (condition, yes, no), and the adjoint goes to the branch that was taken.
        case "where", 1:
            return xp.where(y.args[0], adjoint, 0.0)
        case "where", _:
            return xp.where(y.args[0], 0.0, adjoint)
        case "exp" | "expm1", _:
            # A term that has stopped mattering (adjoint = 0) stays out even if it has overflowed.
            is_idle = xp.apply("eq", adjoint, 0.0) if isinstance(adjoint, Node) else False
            return xp.where(is_idle, 0.0, adjoint * xp.exp(x))
        case "log", _:
            return adjoint * (1.0 / x)
        case "log1p", _:
            return adjoint * (1.0 / (1.0 + x))
        case "sqrt", _:
            return 0.5 * adjoint / y
        case "max", _:
            is_top = xp.where(x >= y, 1.0, 0.0)  # rows that tie share the slope
            return is_top * (adjoint / xp.sum(is_top))
        case "gammaln", _:
            return adjoint * xp.apply("psi", x)
        case "psi", _:
            return adjoint * _by_differences(lambda shape: xp.apply("psi", shape), x, 1e-3 * x)
        case "log_ndtr", _:
            return adjoint * xp.exp(-0.5 * x * x - _LOG_ROOT_TAU - y)
        case "ndtri_exp", _:
            return adjoint * xp.exp(x + 0.5 * y * y + _LOG_ROOT_TAU)
        case "gammainc" | "gammaincc", 1:
            a = y.args[0]
            density = xp.exp((a - 1) * xp.log(x) - x - xp.gammaln(a))
            return adjoint * (density if y.op == "gammainc" else -density)
        # y is a tail divided by x^a exp(-x) / Gamma(a). `side` is 1 for the upper tail and -1 for the lower.
        case "gamma_sum", 1:
            a, _, side = y.args
            return adjoint * ((y * (x - a) - side) / x)
        case "betainc", 2:
            a, b = y.args[:2]
            return adjoint * xp.exp((a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x) - log_beta(xp, a, b))
    # What is left is an incomplete gamma or beta function in a shape: dy = y d(log y).
    return adjoint * y * _shape_slope(xp, y, position)


def _shape_slope(xp: Tape, y: Node, position: int) -> Array:
    """The slope of the log of an incomplete gamma or beta function in a shape. It has no closed form."""

    def log_at(shape: Array) -> Array:
        return xp.log(xp.apply(y.op, *y.args[:position], shape, *y.args[position + 1 :]))

    shape = y.args[position]
    # The step is a thousandth of a small shape, and of the square root of a large one.
    return _by_differences(log_at, shape, 1e-3 * shape / xp.sqrt(1.0 + shape))


def _by_differences(function: Callable[[Array], Array], x: Array, step: Array) -> Array:
    """The slope of a function at x, by central differences of the fourth order: about twelve digits."""
    near = function(x + step) - function(x - step)
    far = function(x + 2 * step) - function(x - 2 * step)
    return (8 * near - far) / (12 * step)
