"""How coefficients and covariates give each row its parameter values."""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ..data.design import INTERCEPT, Design, Grouping, Source
from ..data.formula import split
from ..errors import DataError
from ..families import Family
from ..families.arrays import Array, Namespace
from ..families.parameters import Parameter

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

    @property
    def terms(self) -> list[str]:
        return self.design.terms if self.design else [INTERCEPT]

    @property
    def intercept(self) -> int | None:
        return self.span.start + self.terms.index(INTERCEPT) if INTERCEPT in self.terms else None

    @property
    def slopes(self) -> list[int]:
        return [k for k in range(self.span.start, self.span.stop) if k != self.intercept]


@dataclass(frozen=True)
class GroupEffect:
    """Normal effects on log lam, one per group, each multiplied by a term of `design`."""

    grouping: Grouping
    design: Design
    term: int
    sd: int  # the position of its log standard deviation among the coefficients
    span: slice  # the positions of the effects

    @property
    def name(self) -> str:
        term = self.design.terms[self.term]
        return f"{'1' if term == INTERCEPT else term}|{self.grouping.name}"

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
    matrices: Mapping[Design, np.ndarray]
    codes: Mapping[Grouping, np.ndarray]
    new_groups: Mapping[Grouping, list[str]]

    def __getitem__(self, rows: np.ndarray | slice) -> Rows:
        matrices = {design: matrix[:, rows] for design, matrix in self.matrices.items()}
        codes = {grouping: found[rows] for grouping, found in self.codes.items()}
        count = len(range(self.count)[rows] if isinstance(rows, slice) else rows)
        return Rows(count, matrices, codes, self.new_groups)

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One row of each kind, and each row's kind. Rows must also agree in the `more` columns."""
        keys = np.vstack([np.zeros(self.count), *more, *self.matrices.values(), *self.codes.values()])
        _, first, inverse = np.unique(keys.T, axis=0, return_index=True, return_inverse=True)
        return first, inverse.ravel()


class Structure:
    """A family and its formulas.

    A fit is a vector of coefficients on their link scales: the terms of lam, those of each other
    parameter, the log standard deviations of group effects, and last the effects themselves.
    `names` and `domains` cover all but the effects.
    """

    def __init__(self, family: Family, formulas: Mapping[str, str], source: Source, link: str) -> None:
        if link not in LINKS:
            raise ValueError(f"There is no link {link!r}. Choose from {', '.join(LINKS)}.")
        self.family, self.link, self.power = family, link, LINKS[link]
        self.names: list[str] = []
        self.domains: list[Parameter] = []
        self.predictors: dict[str, Predictor] = {}
        for parameter, domain in family.domains.items():
            parts = split(formulas.get(parameter, "1"))
            if parameter != "lam" and (parts.groups or parts.response not in (None, parameter)):
                raise DataError(
                    f'The formula for {parameter} must look like "~ x". Group effects and the '
                    "response belong in the main formula."
                )
            design = source.design(parts.fixed) if parts.fixed != "1" else None
            if design and not design.terms:
                raise DataError(f"The formula for {parameter} has no terms. Use `fixed=` to set it.")
            self._add(parameter, domain, design if design and design.terms != [INTERCEPT] else None)
        self.effects = self._add_groups(split(formulas["lam"]).groups, source)
        self.size = self.effects[-1].span.stop if self.effects else len(self.names)
        if twice := [name for name in self.names if self.names.count(name) > 1 or name == "lam"]:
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
        start = len(self.names)
        if parameter == "lam":
            self.names += design.terms if design else [INTERCEPT]
        else:
            self.names += [f"{parameter}:{term}" for term in design.terms] if design else [parameter]
        own = design is None and parameter != "lam"
        self.domains += [domain if own else REAL] * (len(self.names) - start)
        self.predictors[parameter] = Predictor(parameter, design, slice(start, len(self.names)))

    def _add_groups(self, groups: tuple, source: Source) -> list[GroupEffect]:
        groupings = {by: source.grouping(by) for _, by in groups}
        designs = [(groupings[by], source.design(text)) for text, by in groups]
        wanted = [(g, design, term) for g, design in designs for term in range(len(design.terms))]
        effects, start = [], len(self.names) + len(wanted)
        for grouping, design, term in wanted:
            span = slice(start, start := start + len(grouping.levels))
            effects.append(GroupEffect(grouping, design, term, len(self.names), span))
            self.names.append(f"sd({effects[-1].name})")
            self.domains.append(SPREAD)
        return effects

    @property
    def covariates(self) -> dict[str, pd.Series]:
        """Every column that the formulas read."""
        sources: list[Grouping | Design] = [*self.groupings, *self.designs]
        return {name: column for source in sources for name, column in source.covariates.items()}

    @property
    def has_one_scale(self) -> bool:
        """Whether `lam` is one number, whose log is the intercept."""
        return self.predictors["lam"].design is None and not self.effects and self.link == "log"

    def locate(self, name: str, argument: str) -> tuple[int, Parameter]:
        """The position of a named coefficient, and the range in which its values are given."""
        if name == "lam" and self.has_one_scale:
            return 0, self.family.domains["lam"]
        if name in self.names:
            return self.names.index(name), self.domains[self.names.index(name)]
        hint = " It has a formula or a link, so name its terms." * (name in self.predictors)
        known = self.names + ["lam"] * self.has_one_scale
        raise ValueError(f"{argument} names {name!r}.{hint} The model has {', '.join(known)}.")

    def encode(self, table: pd.DataFrame) -> Rows:
        groups = {grouping: grouping.encode(table) for grouping in self.groupings}
        return Rows(
            len(table),
            {design: design.encode(table) for design in self.designs},
            {grouping: codes for grouping, (codes, _) in groups.items()},
            {grouping: new for grouping, (_, new) in groups.items()},
        )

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
                eta[name] = (own * rows.matrices[design].T if design else own).sum(axis=-1)
            else:
                eta[name] = own @ rows.matrices[design] if design else own
        eta["lam"] = cast(np.ndarray, self.from_linear(xp, "lam", eta["lam"]))
        for effect in self.effects:
            shift = effect.values(coefficients, rows)
            eta["lam"] = eta["lam"] + shift * rows.matrices[effect.design][effect.term]
        return eta
