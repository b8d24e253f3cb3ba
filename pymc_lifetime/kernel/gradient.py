"""Reverse-mode differentiation of a tape, onto the same tape."""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..families.arrays import Array
from ..families.incomplete import log_beta
from .tape import Node, Tape, ancestors

_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)
_BACKWARDS = {"gather": "scatter", "product": "transposed"}


def differentiate(xp: Tape, output: Node) -> tuple[dict[int, Node], list[Node]]:
    """The slopes of `output`: by position for single inputs, and as scatters for gathered ones."""
    # What a node is owed is kept apart by axis, since a scalar must sum it over those rows.
    owed: dict[int, dict[int | None, Array]] = defaultdict(dict)
    owed[output.index][None] = 1.0
    slopes, scatters = {}, []
    for node in reversed(list(xp.nodes.values())):
        if node.index not in owed:
            continue
        g: Array = 0.0
        for axis, part in owed.pop(node.index).items():
            g = g + (part if axis == node.axis else xp.record("sum", (part,), detail=axis))
        if node.op == "input":
            slopes[node.detail] = g if isinstance(g, Node) else xp.constant(float(np.asarray(g)))
        elif node.op in _BACKWARDS:
            scatters.append(xp.record(_BACKWARDS[node.op], (g, *node.args), detail=node.axis))
        else:
            axis = node.detail if node.op in ("sum", "max") else node.axis
            for position, arg in enumerate(node.args):
                if arg.active:
                    part = _pull(xp, node, position, g)
                    owed[arg.index][axis] = owed[arg.index].get(axis, 0.0) + part
    return slopes, scatters


def differentiate_rows(xp: Tape, output: Node) -> dict[Node, Array]:
    """Each row's own slopes of `output`, in the inputs and in the columns that are active.

    The slopes of what does not vary by row are taken once, outside the loop.
    """
    owed: dict[Node, Array] = {output: 1.0}
    slopes: dict[Node, Array] = {}
    for node in reversed(list(xp.nodes.values())):
        if (g := owed.get(node)) is None or not node.active:
            continue
        if node.axis is None:
            for position, slope in differentiate(xp, node)[0].items():
                source = xp.input(position)
                slopes[source] = slopes.get(source, 0.0) + g * _finite(xp, slope)
        elif node.op == "column":
            slopes[node] = g
        else:
            for position, arg in enumerate(node.args):
                if arg.active:
                    owed[arg] = owed.get(arg, 0.0) + _pull(xp, node, position, g)
    return slopes


def slope_by_row(xp: Tape, output: Array, source: Node) -> Array:
    """Each row's slope of `output` in another of that row's values."""
    if not isinstance(output, Node):
        return 0.0
    reached = {source: None}
    for node in ancestors([output], ends=lambda node: node is source):
        if node.active and any(arg in reached for arg in node.args):
            reached[node] = None
    owed: dict[Node, Array] = {output: 1.0}
    for node in reversed(list(reached)[1:]):
        for position, arg in enumerate(node.args if node in owed else ()):
            if arg in reached:
                owed[arg] = owed.get(arg, 0.0) + _pull(xp, node, position, owed[node])
    return owed.get(source, 0.0)


def _finite(xp: Tape, slope: Array) -> Array:
    """The largest number for one that has overflowed, so that a row which owes it nothing stays out."""
    return xp.where((slope > -np.inf) & (slope < np.inf), slope, sys.float_info.max)


def _pull(xp: Tape, y: Node, position: int, g: Array) -> Array:
    """g times the slope of y in one of its arguments."""
    x = y.args[position]
    match y.op, position:
        case ("add" | "sum", _) | ("sub", 0):
            return g
        case "sub" | "neg", _:
            return -g
        case "mul", _:
            return g * y.args[1 - position]
        case "div", 0:
            return g * (1.0 / y.args[1])
        case "div", 1:
            return -(g * (1.0 / x)) * y
        case "where", _:
            return xp.where(y.args[0], *((g, 0.0) if position == 1 else (0.0, g)))
        case "exp" | "expm1", _:
            # A term that has stopped mattering (g = 0) stays out even if it has overflowed.
            return xp.where(xp.apply("eq", g, 0.0) if isinstance(g, Node) else False, 0.0, g * xp.exp(x))
        case "log", _:
            return g * (1.0 / x)
        case "log1p", _:
            return g * (1.0 / (1.0 + x))
        case "sqrt", _:
            return 0.5 * g / y
        case "max", _:
            top = xp.where(x >= y, 1.0, 0.0)
            return top * (g / xp.sum(top))
        case "gammaln", _:
            return g * xp.apply("psi", x)
        case "psi", _:
            return g * _by_differences(lambda shape: xp.apply("psi", shape), x, 1e-3 * x)
        case "log_ndtr", _:
            return g * xp.exp(-0.5 * x * x - _LOG_ROOT_TAU - y)
        case "ndtri_exp", _:
            return g * xp.exp(x + 0.5 * y * y + _LOG_ROOT_TAU)
        case "gammainc" | "gammaincc", 1:
            a = y.args[0]
            density = xp.exp((a - 1) * xp.log(x) - x - xp.gammaln(a))
            return g * (density if y.op == "gammainc" else -density)
        case "gamma_sum", 1:
            return g * ((y * (x - y.args[0]) - y.args[2]) / x)
        case "betainc", 2:
            a, b = y.args[:2]
            return g * xp.exp((a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x) - log_beta(xp, a, b))
    return g * y * _shape_slope(xp, y, position)


def _shape_slope(xp: Tape, y: Node, position: int) -> Array:
    """The slope of the log of an incomplete gamma or beta function in a shape. It has no closed form."""

    def at(shape: Array) -> Array:
        return xp.log(xp.apply(y.op, *y.args[:position], shape, *y.args[position + 1 :]))

    shape = y.args[position]
    return _by_differences(at, shape, 1e-3 * shape / xp.sqrt(1.0 + shape))


def _by_differences(function: Callable[[Array], Array], x: Array, step: Array) -> Array:
    """Those of the fourth order give about twelve digits."""
    near, far = (function(x + k * step) - function(x - k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)
