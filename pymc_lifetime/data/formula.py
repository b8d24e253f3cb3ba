"""The text of a formula: its parts, the columns it reads, and whether it is safe to store.

Here a factor is formulaic's word for one part of a term, such as x or log(y) in x:log(y). A "lookup" factor
is a bare column name. A stateful transform, such as scale(), remembers something of the fitted rows. Loading
a saved fit evaluates its formula, so a stored formula may call only the `KNOWN` functions.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import ASTNode, Factor
from formulaic.utils.code import sanitize_variable_names
from scipy.constants import convert_temperature, physical_constants

from ..errors import DataError


def arrhenius(celsius: pd.Series, unit: str = "C") -> np.ndarray:
    """1 / (k T), whose coefficient on log lam is the activation energy in eV. `unit` is "C", "K" or "F"."""
    if str(unit).lower() not in ("c", "k", "f", "celsius", "kelvin", "fahrenheit"):
        raise DataError(f"The unit of arrhenius() is 'C', 'K' or 'F', not {unit!r}.")
    kelvin = convert_temperature(np.asarray(celsius, dtype=float), unit, "K")
    return np.where(kelvin > 0, 1 / (physical_constants["Boltzmann constant in eV/K"][0] * kelvin), np.nan)


def inverse_power(stress: pd.Series) -> np.ndarray:
    """-log(stress), whose coefficient on log lam is the n of life = A / stress^n."""
    return -np.log(stress)


def exp10(x: pd.Series) -> np.ndarray:
    """10 to the power x. formulaic's own is x to the power 10."""
    return np.power(10.0, x)


LIFE_STRESS: dict[str, Callable[[pd.Series], np.ndarray]] = {
    "arrhenius": arrhenius,
    "inverse_power": inverse_power,
}

MAX_TERMS = 5000  # the most terms that one formula may have
MAX_COLUMNS = 1000  # the most of them that are no levels of a factor
_EXPANDED = 20_000  # so many terms take formulaic seconds to expand
_PRODUCTS = 1_000_000  # and so do so many products of terms
#: What to write for functions of R's formulas.
EQUIVALENTS = {
    "factor": "Write C(x).",
    "offset": 'Add the term itself, and hold its slope with fixed={"x": 1}.',
    "strata": 'For a shape in each stratum, pass formulas={"alpha": "~ C(x)"}; for a scale, add C(x).',
    **dict.fromkeys(("cluster", "frailty"), "For a group effect, write (1 | x)."),
    **dict.fromkeys(("ns", "pspline", "rcs"), "For a spline, write cr(x, df=4) or bs(x, df=4)."),
}
_NUMPY = "log log2 log10 log1p exp exp2 expm1 sqrt cbrt square power reciprocal abs absolute sign "
_NUMPY += "sin cos tan tanh arcsinh floor ceil round minimum maximum clip where pi e"
_STATEFUL = ("center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc")
#: The functions that a stored formula may use. Each works row by row, or remembers its state.
KNOWN = {
    *LIFE_STRESS,
    *_STATEFUL,
    *("C", "I", "abs"),
    *("log", "log2", "log10", "exp", "exp2", "exp10", "Treatment", "Sum", "Helmert", "Poly", "Diff"),
    *(f"contr.{name}" for name in ("treatment", "sum", "helmert", "poly", "diff", "SAS")),
    *(f"np.{name}" for name in _NUMPY.split()),
}
_PLAIN_SYNTAX = (
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple, ast.keyword),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.expr_context),
)


@dataclass(frozen=True)
class FormulaParts:
    """A formula taken apart: "time ~ x + (1 | lot)" has "time", "x + 1" and (("1", ("lot",)),)."""

    response: str | None
    fixed: str
    groups: tuple[tuple[str, tuple[str, ...]], ...]


def _unreadable(text: str, error: Exception) -> DataError:
    return DataError(f"The formula {text!r} cannot be read: {str(error).splitlines()[0]}")


def parse(text: str) -> SimpleFormula:
    """The terms of a right-hand side. Nothing is evaluated."""
    try:
        parser = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.NONE)
        _most_terms(parser.get_ast(text), text)
        return SimpleFormula.from_spec(text, parser=parser)
    except (FormulaicError, SyntaxError) as error:
        raise _unreadable(text, error) from None


def _most_terms(node: object, text: str) -> int:
    """An upper bound on the number of terms that a node of a parsed formula expands to.

    A formula such as (a + b + c) ** 30 is refused here, before formulaic spends a long time on expanding it.
    `text` is the whole formula, for the message.
    """
    if not isinstance(node, ASTNode):
        return 1
    sizes = [_most_terms(part, text) for part in node.args]
    symbol = node.operator.symbol
    products = 0
    if symbol in ("**", "^") and str(node.args[1]).isdigit():
        # A power keeps the interactions up to its degree, but forms every ordered product on the way. The cap
        # keeps these counts quick to compute.
        power = min(int(str(node.args[1])), 64)
        count = sum(math.comb(sizes[0], degree) for degree in range(1, power + 1))
        products = sizes[0] ** power
    elif symbol == ":":
        count = math.prod(sizes)
    elif symbol == "*":
        count = math.prod(sizes) + sum(sizes)
    else:
        count = sum(sizes)
    if count > _EXPANDED or products > _PRODUCTS:
        raise DataError(
            f"The formula {text!r} expands to too many interactions; the limit is {MAX_COLUMNS} terms. In a "
            "formula ** and * make interactions. For arithmetic write I(...), as in I((a + b) ** 2)."
        )
    return count


def quote_dotted(text: str, columns: Collection[object]) -> str:
    """Backticks around column names such as ph.ecog, which Python would read as attributes."""
    # Quoted text is matched first, so that it is passed over. Only a dotted name fills group 1.
    names = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[A-Za-z_]\w*(\.\w+)+(?![\w(])""")
    return names.sub(lambda name: f"`{name[0]}`" if name[1] and name[0] in columns else name[0], text)


def split(text: str) -> FormulaParts:
    """Take a formula apart into its response, its fixed terms and its group terms."""
    if not isinstance(text, str):
        raise DataError(f'A formula is text such as "time ~ temp", not {type(text).__name__}.')
    return _split(text)


@lru_cache
def _split(text: str) -> FormulaParts:
    """Take a formula apart by walking its tokens. A group term is a bracket with a bar in it."""
    try:
        tokens = list(tokenize(text))
    except FormulaicError as error:
        raise _unreadable(text, error) from None
    response = None
    pieces = []  # the text between the group terms
    groups: list[tuple[str, tuple[str, ...]]] = []
    consumed = 0  # the text before this position has been dealt with
    opened: list[int] = []  # where the brackets that are still open began
    bar = None  # where the bar of the present group term begins and ends
    for position, token in enumerate(tokens):
        kind = token.kind.value
        start = token.source_start
        if token.token == ".":
            raise DataError(f"{text!r} uses a dot for all other columns. Name the covariates instead.")
        if kind == "operator" and token.token.startswith("~") and not consumed:
            # The tilde must come first, or follow a single name, which is then the response.
            if position > 1 or (position == 1 and tokens[0].kind.value != "name"):
                raise DataError(
                    f"The left of {text!r} must be the name of the time column, untransformed. Put "
                    "a name with spaces in backticks, and name the status column in `event=`."
                )
            response = tokens[0].token if position else None
            consumed = start + 1
        elif kind == "operator" and token.token in ("|", "||") and len(opened) == 1:
            bar = start, token.source_end + 1
        elif kind == "context" and token.token == "(":
            opened.append(start)
        elif kind == "context" and token.token == ")" and opened:
            opening = opened.pop()
            if bar and not opened:
                before = text[consumed:opening].rstrip()
                after = text[start + 1 :].lstrip()
                if before[-1:] not in ("", "+") or after[:1] not in ("", "+", "-"):
                    raise DataError(f"In {text!r}, a group term can only be added, with +.")
                groups += _group_terms(text[opening + 1 : bar[0]], text[bar[1] : start])
                pieces.append(before.removesuffix("+"))
                consumed = start + 1
                bar = None
    fixed = ("".join(pieces) + text[consumed:]).strip().removeprefix("+").strip()
    return FormulaParts(response, fixed or "1", tuple(groups))


def _group_terms(effects: str, by: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """The effects and the columns of each grouping in (effects | by). A nested a/b gives two."""
    terms = [term for term in parse(by) if str(term) != "1"]
    if not terms or any(f.eval_method.value != "lookup" for term in terms for f in term.factors):
        raise DataError(f"Groups are named by columns, as in (1 | lot); got {by.strip()!r}.")
    for term in terms:
        yield effects.strip(), tuple(factor.expr for factor in term.factors)


@dataclass
class Usage:
    """What the factors of a formula read."""

    #: Names that can only be columns, and names inside Python expressions.
    columns: list[str]
    names: list[str]
    #: The columns that appear as C(column).
    factors: set[str]
    #: Whatever is not a column, a known function, a constant or arithmetic.
    unknown: list[str]
    #: The columns inside transforms that remember a state.
    stateful: set[str] = field(default_factory=set)
    #: The factors in which a row's value depends on the other rows, though every function is known.
    entangled: list[str] = field(default_factory=list)


def usage(factors: Collection[Factor], available: Collection[str]) -> Usage:
    """Walk the syntax of formulaic factors, without evaluating any of it."""
    used = Usage([], [], set(), [])
    for factor in factors:
        if factor.eval_method.value == "lookup":
            used.columns.append(factor.expr)
        elif factor.eval_method.value == "python":
            aliases: dict[str, str] = {}
            code = sanitize_variable_names(factor.expr, {}, aliases, template="_quoted_{}")
            tree = ast.parse(code, mode="eval").body
            _walk(tree, used, aliases, available)
            if _mixes_rows(tree):
                used.entangled.append(factor.expr)
    return used


def _mixes_rows(tree: ast.AST) -> bool:
    """Whether a row's value depends on the other rows, though every function is known.

    A matrix product has that effect. So has a stateful call made twice, since formulaic remembers only one
    state.
    """
    nodes = list(ast.walk(tree))
    calls = [ast.unparse(n) for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) in _STATEFUL]
    return len(set(calls)) < len(calls) or any(isinstance(node, ast.MatMult) for node in nodes)


def _is_known(name: str, available: Collection[str]) -> bool:
    """Whether a name is a known function, and not an attribute of a column with a name such as "np"."""
    module, dot, _ = name.partition(".")
    return name in KNOWN and not (dot and module in available)


def _column_at(node: ast.AST, aliases: dict[str, str], available: Collection[str]) -> str | None:
    """The column that a node names, bare, in backticks or as Q("name"), or None if it names none.

    `aliases` maps the identifiers that replaced names in backticks back to those names, and `available` holds
    the table's columns.
    """
    match node:
        case ast.Name(id=name) if name in aliases or name in available:
            return aliases.get(name, name)
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))], keywords=[]):
            # A name with a quote, a backslash or a control character is not accepted, so its call of Q counts
            # as unknown, and the formula cannot be stored.
            return None if set(name) & set("'\"\\") or not name.isprintable() else name
    return None


def _walk(node: ast.AST, used: Usage, aliases: dict[str, str], available: Collection[str]) -> None:
    """Add to `used` what this node of a Python expression reads, and then what its children do.

    This shows which columns to check, and whether the formula is safe to store, without running any of it.
    `aliases` and `available` are as in `_column_at`.
    """
    name = _column_at(node, aliases, available)
    if name is not None:
        used.columns.append(name)
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        called = ast.unparse(node.func)
        if called == "C" and node.args:
            factor = _column_at(node.args[0], aliases, available)
            if factor:
                used.factors.add(factor)
        # formulaic pastes the text of a stateful call into code, where a quote would escape.
        could_escape = called in _STATEFUL and any(mark in ast.unparse(node) for mark in '"\\')
        if _is_known(called, available) and not could_escape:
            children.remove(node.func)
        else:
            used.unknown.append(called)
            if isinstance(node.func, ast.Name):
                used.names.append(called)
                children.remove(node.func)
    elif isinstance(node, ast.Name | ast.Attribute):
        text = ast.unparse(node)
        if _is_known(text, available):
            return
        used.unknown.append(text)
        if isinstance(node, ast.Name):
            used.names.append(node.id)
    elif not isinstance(node, _PLAIN_SYNTAX):
        used.unknown.append(ast.unparse(node))
    # The columns that the children add are those inside this node.
    before = len(used.columns)
    for child in children:
        _walk(child, used, aliases, available)
    if isinstance(node, ast.Call) and ast.unparse(node.func) in _STATEFUL:
        used.stateful.update(used.columns[before:])
