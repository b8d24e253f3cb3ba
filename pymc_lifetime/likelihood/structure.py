"""How coefficients and covariates give each row its parameter values."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from ..data.design import INTERCEPT, Design, Grouping, Source
from ..data.formula import split
from ..data.pooling import kinds
from ..data.stretches import Stretches
from ..errors import DataError
from ..families import AnyFamily
from ..families.arrays import Array, Namespace
from ..families.clock import Clock
from ..families.parameters import Parameter
from ..kernel import Matrix
from .history import History

#: Each link for lam is lam to a power, with 0 for the logarithm.
LINKS = {"log": 0.0, "identity": 1.0, "sqrt": 0.5, "inverse": -1.0}
REAL = Parameter("coefficient", -math.inf)
SPREAD = Parameter("sd")


@dataclass(frozen=True)
class Predictor:
    """One parameter's coefficients, at `span` among all. Without a design there is just one."""

    parameter: str
    design: Design | None
    span: slice
    #: What the names of its terms begin with.
    prefix: str = ""

    @property
    def terms(self) -> list[str]:
        return self.design.terms if self.design else [INTERCEPT]

    @cached_property
    def intercept(self) -> int | None:
        return self.span.start + self.terms.index(INTERCEPT) if INTERCEPT in self.terms else None

    @cached_property
    def slopes(self) -> list[int]:
        return [k for k in range(self.span.start, self.span.stop) if k != self.intercept]


@dataclass(frozen=True)
class GroupEffect:
    """Normal effects on a parameter's link, one per group, each multiplied by a term of `design`."""

    predictor: Predictor
    grouping: Grouping
    design: Design
    term: int
    sd: int  # the position of its log standard deviation among the coefficients
    span: slice  # the positions of the effects

    @property
    def parameter(self) -> str:
        return self.predictor.parameter

    @property
    def multipliers(self) -> np.ndarray:
        """Its term in the fitted rows."""
        return self.design.matrix.line(self.term)

    @property
    def label(self) -> str:
        term = self.design.terms[self.term]
        return f"{'1' if term == INTERCEPT else term}|{self.grouping.name}"

    @property
    def name(self) -> str:
        return self.predictor.prefix + self.label

    def values(self, coefficients: np.ndarray, rows: Rows) -> np.ndarray:
        """Each row's effect. A new group gets a draw from the population, the same on every call."""
        codes, known = rows.codes[self.grouping], len(self.grouping.levels)
        shift = coefficients[..., self.span.start + np.minimum(codes, known - 1)]
        for code in np.unique(codes[codes >= known]):
            label = f"{self.name}={rows.new_groups[self.grouping][code - known]}"
            noise = np.random.default_rng(zlib.crc32(label.encode())).normal(size=len(coefficients))
            shift[:, codes == code] = (noise * np.exp(coefficients[:, self.sd]))[:, None]
        return shift


@dataclass(frozen=True)
class Rows:
    """Covariates in encoded form: a matrix for each design, and a group for each grouping."""

    count: int
    matrices: Mapping[Design, Matrix]
    codes: Mapping[Grouping, np.ndarray]
    new_groups: Mapping[Grouping, list[str]]
    #: If each row is the last stretch of a unit, the stretches.
    history: History | None = None

    def __getitem__(self, rows: np.ndarray | slice) -> Rows:
        matrices = {design: matrix.take(rows) for design, matrix in self.matrices.items()}
        codes = {grouping: found[rows] for grouping, found in self.codes.items()}
        count = len(range(self.count)[rows] if isinstance(rows, slice) else rows)
        return Rows(count, matrices, codes, self.new_groups, self.history and self.history[rows])

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One row of each kind, and each row's kind. Rows must also agree in the `more` columns."""
        keys = [*([self.history.key] if self.history else []), *more]
        keys += [*(key for matrix in self.matrices.values() for key in matrix.keys), *self.codes.values()]
        return kinds(keys, self.count)


class Structure:
    """A family and its formulas.

    A fit is a vector of coefficients on their link scales: the terms of lam, those of each other
    parameter, the log standard deviations of group effects, and last the effects themselves.
    `names` and `domains` cover all but the effects.
    """

    def __init__(self, family: AnyFamily, formulas: Mapping[str, str], source: Source, link: str) -> None:
        if link not in LINKS:
            raise ValueError(f"There is no link {link!r}. Choose from {', '.join(LINKS)}.")
        if family.causes and link != "log":
            raise ValueError("Several causes take the log link only.")
        self.family, self.link, self.power = family, link, LINKS[link]
        #: Each part's lam.
        self.scales = [part.scale for part in family.parts]
        self.names: list[str] = []
        self.domains: list[Parameter] = []
        self.predictors: dict[str, Predictor] = {}
        parts = {parameter: split(formulas.get(parameter, "1")) for parameter in family.domains}
        for parameter, domain in family.domains.items():
            design = source.design(parts[parameter].fixed) if parts[parameter].fixed != "1" else None
            if design and not design.terms:
                raise DataError(f"The formula for {parameter} has no terms. Use `fixed=` to set it.")
            self._add(parameter, domain, design if design and design.terms != [INTERCEPT] else None)
        self.effects = self._add_groups({name: each.groups for name, each in parts.items()}, source)
        self.size = self.effects[-1].span.stop if self.effects else len(self.names)
        if twice := [name for name, count in Counter(self.names).items() if count > 1 or name in self.scales]:
            raise DataError(
                f"{twice[0]!r} names a term twice, or both a term and a parameter of {family}. "
                f"Rename the column, or write I({twice[0]})."
            )
        self.designs = [p.design for p in self.predictors.values() if p.design]
        self.designs += list(dict.fromkeys(effect.design for effect in self.effects))
        self.groupings = list(dict.fromkeys(effect.grouping for effect in self.effects))
        #: The rows that were fitted.
        self.rows = Rows(
            len(source.table),
            {design: design.matrix for design in self.designs},
            {grouping: grouping.codes for grouping in self.groupings},
            {},
        )

    def _add(self, parameter: str, domain: Parameter, design: Design | None) -> None:
        start, is_scale = len(self.names), parameter in self.scales
        prefix, own = parameter.removesuffix("lam") if is_scale else f"{parameter}:", not (design or is_scale)
        self.names += (
            [parameter] if own else [prefix + term for term in (design.terms if design else [INTERCEPT])]
        )
        self.domains += [domain if own else REAL] * (len(self.names) - start)
        self.predictors[parameter] = Predictor(parameter, design, slice(start, len(self.names)), prefix)

    def _add_groups(self, groups: Mapping[str, tuple], source: Source) -> list[GroupEffect]:
        groupings = {by: source.grouping(by) for each in groups.values() for _, by in each}
        designs = [(name, by, source.design(text)) for name, each in groups.items() for text, by in each]
        wanted = [(*each, term) for each in designs for term in range(len(each[-1].terms))]
        effects, start = [], len(self.names) + len(wanted)
        for name, by, design, term in wanted:
            span, predictor = slice(start, start := start + len(groupings[by].levels)), self.predictors[name]
            effects.append(GroupEffect(predictor, groupings[by], design, term, len(self.names), span))
            self.names.append(f"{predictor.prefix}sd({effects[-1].label})")
            self.domains.append(SPREAD)
        return effects

    @property
    def covariates(self) -> dict[str, pd.Series]:
        """Every column that the formulas read."""
        sources: list[Grouping | Design] = [*self.groupings, *self.designs]
        return {name: column for source in sources for name, column in source.covariates.items()}

    @property
    def doubts(self) -> dict[str, str]:
        sources: list[Grouping | Design] = [*self.designs, *self.groupings]
        return {name: text for source in sources for name, text in source.doubts.items()}

    @cached_property
    def plain_scales(self) -> dict[str, int]:
        """Each lam that is one number, with the position of the intercept that is its log."""
        varying = {effect.parameter for effect in self.effects}
        plain = [name for name in self.scales if not self.predictors[name].design and name not in varying]
        return {name: self.predictors[name].span.start for name in plain if self.link == "log"}

    @property
    def has_one_scale(self) -> bool:
        return "lam" in self.plain_scales

    def is_of_a_scale(self, position: int) -> bool:
        return self.parameter_of(position) in self.scales

    def locate(self, name: str, argument: str) -> tuple[int, Parameter]:
        """The position of a named coefficient, and the range in which its values are given."""
        if name in self.plain_scales:
            return self.plain_scales[name], self.family.domains[name]
        if name in self.names:
            return self.names.index(name), self.domains[self.names.index(name)]
        hint = " It has a formula or a link, so name its terms." * (name in self.predictors)
        known = [*self.names, *self.plain_scales]
        raise ValueError(f"{argument} names {name!r}.{hint} The model has {', '.join(known)}.")

    def encode(self, table: pd.DataFrame) -> Rows:
        groups = {grouping: grouping.encode(table) for grouping in self.groupings}
        return Rows(
            len(table),
            {design: design.encode(table) for design in self.designs},
            {grouping: codes for grouping, (codes, _) in groups.items()},
            {grouping: new for grouping, (_, new) in groups.items()},
        )

    def with_history(self, rows: Rows, stretches: Stretches) -> Rows:
        design = self.predictors["lam"].design
        return (
            replace(rows, history=History.of(stretches, rows.matrices[design].toarray())) if design else rows
        )

    @property
    def steady_covariates(self) -> list[str]:
        """Those that may not change within a unit: all that act other than as a term of log lam."""
        sources = [*self.groupings, *(d for d in self.designs if d is not self.predictors["lam"].design)]
        return list(dict.fromkeys(name for source in sources for name in source.covariates))  # type: ignore

    def clock(self, coefficients: np.ndarray, rows: Rows) -> Clock | None:
        if rows.history is None:
            return None
        return rows.history.clock(coefficients[..., self.predictors["lam"].span])

    def parameter_of(self, position: int) -> str | None:
        """The parameter that a coefficient belongs to; None for the sd of a group effect."""
        spans = self.predictors.items()
        return next((name for name, p in spans if p.span.start <= position < p.span.stop), None)

    def intercept_domain(self, position: int) -> Parameter | None:
        """The parameter of which a coefficient is the intercept, or the only one."""
        name = self.parameter_of(position)
        return self.family.domains[name] if name and self.predictors[name].intercept == position else None

    def power_of(self, name: str) -> float:
        """The power of a parameter that is linear in its terms; 0 if it is the link itself."""
        return self.power if name == "lam" else 0.0

    def from_linear(self, xp: Namespace, name: str, linear: Array) -> Array:
        """A parameter's link from its linear predictor; NaN where that gives no positive lam."""
        return xp.log(linear) / self.power if self.power_of(name) else linear

    def to_linear(self, xp: Namespace, name: str, link: Array) -> Array:
        return xp.exp(self.power * link) if self.power_of(name) else link

    def eta(self, xp: Namespace, coefficients: np.ndarray, rows: Rows) -> dict[str, np.ndarray]:
        """Each parameter on its link scale, with rows on the last axis (of length 1 if constant).

        `coefficients` is one vector, or (draw, coefficient), or (draw, row, coefficient) to give each
        row draws of its own. One vector may be a PyTensor variable.
        """
        eta = {}
        for name, predictor in self.predictors.items():
            own, design = coefficients[..., predictor.span], predictor.design
            if coefficients.ndim == 3:
                eta[name] = (own * rows.matrices[design].toarray().T if design else own).sum(axis=-1)
            else:
                eta[name] = rows.matrices[design].combine(own) if design else own
            eta[name] = cast(np.ndarray, self.from_linear(xp, name, eta[name]))
        for effect in self.effects:
            shift = effect.values(coefficients, rows) * rows.matrices[effect.design].line(effect.term)
            eta[effect.parameter] = eta[effect.parameter] + shift
        return eta
