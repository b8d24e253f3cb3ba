"""How coefficients and covariates give each row its parameter values.

A *term* is a column of a design matrix, and a *scale* is the name of one cause's lam. A parameter's *link* is
its value mapped onto the real line, which for lam is always log lam. The linear predictor equals the link,
except under a *power link*, where it is a power of lam. An *episode* is a stretch of a unit's life with
constant covariates, and a *steady* unit has only one.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from ..data.design import INTERCEPT, Design, Grouping, Source
from ..data.formula import split
from ..data.layout import Layout
from ..errors import DataError
from ..families import AnyFamily, Distribution
from ..families.arrays import Array, Namespace, NumPy
from ..families.laws.clock import Clock
from ..families.parameters import Parameter
from ..kernel import Matrix
from ..likelihood.evaluator import fast_distribution
from .encoded import EncodedRows
from .history import STEADY, History
from .predictors import GroupEffect, Predictor

#: Each link for lam is lam to a power, with 0 for the logarithm.
LINKS = {"log": 0.0, "identity": 1.0, "sqrt": 0.5, "inverse": -1.0}
REAL = Parameter("coefficient", -math.inf)
SPREAD = Parameter("sd")


class Structure:
    """A family and its formulas.

    A fit is a vector of coefficients on their link scales: the terms of lam, those of each other
    parameter, the log standard deviations of group effects, and last the effects themselves.

    Attributes:
        power: The power of lam that is linear in its terms, or 0 for its log.
        scales: The name of each cause's lam.
        names: The name of each coefficient, but for the effects.
        domains: The range and link of each of those.
        size: The number of coefficients, with the effects.
        predictors: The linear predictor of each parameter.
        effects: The group terms.
        table_rows: Each row of the fitted table, as if it were a unit that stays as it is.
        rows: The units that were fitted.
    """

    def __init__(
        self, family: AnyFamily, formulas: Mapping[str, str], source: Source, link: str, layout: Layout
    ) -> None:
        if link not in LINKS:
            raise ValueError(f"There is no link {link!r}. Choose from {', '.join(LINKS)}.")
        self.family = family
        self.link = link
        self.power = LINKS[link]
        self.scales = family.scales
        self.names: list[str] = []
        self.domains: list[Parameter] = []
        self.predictors: dict[str, Predictor] = {}
        parsed = {parameter: split(formulas.get(parameter, "1")) for parameter in family.domains}
        for parameter, formula in parsed.items():
            self._add_predictor(parameter, _design_of(parameter, formula.fixed, source))
        group_terms = {parameter: formula.groups for parameter, formula in parsed.items()}
        self.effects = self._add_effects(group_terms, source, layout)
        self.size = self.effects[-1].span.stop if self.effects else len(self.names)
        self._require_distinct_names()

        self.designs = [predictor.design for predictor in self.predictors.values() if predictor.design]
        self.designs += list(dict.fromkeys(effect.design for effect in self.effects))
        self.groupings = list(dict.fromkeys(effect.grouping for effect in self.effects))
        matrices = {design: design.matrix for design in self.designs}
        codes = {grouping: grouping.codes for grouping in self.groupings}
        self.table_rows = EncodedRows(len(source.table), matrices, codes, new_groups={})
        self.rows = self._of_units(self.table_rows, source.table, layout)

    def _add_predictor(self, parameter: str, design: Design | None) -> None:
        """Append a parameter's coefficients to `names` and `domains`, and record its `Predictor`.

        The terms of lam keep their names ("x", or "wear.x" for a cause), and those of a shape get a prefix
        ("alpha:x"). A shape without a formula is one coefficient, named as the shape itself.
        """
        is_scale = parameter in self.scales
        prefix = parameter.removesuffix("lam") if is_scale else f"{parameter}:"
        start = len(self.names)
        if design or is_scale:
            terms = design.terms if design else [INTERCEPT]
            self.names += [prefix + term for term in terms]
            self.domains += [REAL] * len(terms)
        else:
            self.names.append(parameter)
            self.domains.append(self.family.domains[parameter])
        self.predictors[parameter] = Predictor(parameter, design, slice(start, len(self.names)), prefix)

    def _add_effects(
        self, group_terms: Mapping[str, tuple], source: Source, layout: Layout
    ) -> list[GroupEffect]:
        """Make a `GroupEffect` for each term of each "(terms | group)", and name its standard deviation.

        `group_terms` holds, by parameter, pairs of the text left of the bar and the grouping columns.
        """
        groupings = {
            columns: source.grouping(columns) for terms in group_terms.values() for _, columns in terms
        }
        stated = [
            (self.predictors[parameter], groupings[columns], source.design(left_side))
            for parameter, terms in group_terms.items()
            for left_side, columns in terms
        ]
        # The effects stand after all the named coefficients, which will include one sd for each term.
        start = len(self.names) + sum(len(design.terms) for _, _, design in stated)
        effects = []
        for predictor, grouping, design in stated:
            for term in range(len(design.terms)):
                effect = GroupEffect(
                    predictor,
                    grouping,
                    design,
                    term,
                    sd=len(self.names),
                    span=slice(start, start + len(grouping.levels)),
                    codes=grouping.codes[layout.last_rows],
                    multipliers=design.matrix.line(term)[layout.last_rows],
                )
                effects.append(effect)
                self.names.append(f"{predictor.prefix}sd({effect.label})")
                self.domains.append(SPREAD)
                start = effect.span.stop
        return effects

    def _require_distinct_names(self) -> None:
        """Refuse a term named like another coefficient or like a lam, as a column called alpha may be."""
        if twice := [name for name, count in Counter(self.names).items() if count > 1 or name in self.scales]:
            raise DataError(
                f"{twice[0]!r} names a term twice, or both a term and a parameter of {self.family}. "
                f"Rename the column, or write I({twice[0]})."
            )

    @property
    def covariates(self) -> dict[str, pd.Series]:
        """Every column that the formulas read."""
        sources: list[Grouping | Design] = [*self.groupings, *self.designs]
        return {name: column for source in sources for name, column in source.covariates.items()}

    @property
    def input_warnings(self) -> dict[str, str]:
        """By column, warnings that a covariate or a grouping may not have been read as it was meant."""
        sources: list[Grouping | Design] = [*self.designs, *self.groupings]
        return {name: text for source in sources for name, text in source.input_warnings.items()}

    @cached_property
    def plain_scales(self) -> dict[str, int]:
        """Each lam that is the same for all units, with the position of the intercept that is its log.

        Only such a lam can be fixed, bounded or reported under its own name. Under a power link there is
        none.
        """
        varying = {effect.parameter for effect in self.effects}
        plain = [name for name in self.scales if not self.predictors[name].design and name not in varying]
        return {name: self.predictors[name].span.start for name in plain if self.link == "log"}

    def is_of_a_scale(self, position: int) -> bool:
        """Whether a coefficient belongs to the lam of some cause."""
        return self.parameter_of(position) in self.scales

    def locate(self, name: str, argument: str) -> tuple[int, Parameter]:
        """The position of the coefficient that a user calls `name`, and the range and link of its values.

        "lam" finds the intercept, with the log as its link. `argument` says where the user gave the name, for
        the error message.
        """
        if name in self.plain_scales:
            return self.plain_scales[name], self.family.domains[name]
        if name in self.names:
            return self.names.index(name), self.domains[self.names.index(name)]
        hint = " It has a formula or a link, so name its terms." if name in self.predictors else ""
        known = [*self.names, *self.plain_scales]
        raise ValueError(f"{argument} names {name!r}.{hint} The model has {', '.join(known)}.")

    def encode(self, table: pd.DataFrame, layout: Layout | None = None) -> EncodedRows:
        """Encode a table of new covariates as the fitted ones were.

        Without a `layout`, each row is a unit.
        """
        matrices = {design: design.encode(table) for design in self.designs}
        groups = {grouping: grouping.encode(table) for grouping in self.groupings}
        codes = {grouping: codes for grouping, (codes, _) in groups.items()}
        new_groups = {grouping: new for grouping, (_, new) in groups.items()}
        return self._of_units(
            EncodedRows(len(table), matrices, codes, new_groups), table, layout or Layout(len(table))
        )

    @property
    def _scale_designs(self) -> dict[str, Design]:
        """The design of each lam that has covariates. Only these may change during a unit's life."""
        return {name: design for name in self.scales if (design := self.predictors[name].design)}

    def _of_units(self, rows: EncodedRows, table: pd.DataFrame, layout: Layout) -> EncodedRows:
        """Reduce `rows`, one for each row of `table`, to one for each unit: its last, with its history.

        `layout` says which rows belong to which unit. Covariates other than lam's must be constant in a unit.
        """
        others = [design for design in self.designs if design not in self._scale_designs.values()]
        sources: list[Grouping | Design] = [*self.groupings, *others]
        must_be_constant = dict.fromkeys(name for source in sources for name in source.covariates)
        remedy = (
            "Only the terms of a formula for lam may change within a unit, and not those of group effects."
        )
        layout.require_constant((table[name] for name in must_be_constant if name in table), remedy)
        terms = {name: rows.matrices[design] for name, design in self._scale_designs.items()}
        return replace(rows[layout.last_rows], history=History.of(layout, terms))

    def mean_row(self, row_weights: np.ndarray) -> EncodedRows:
        """The weighted mean of each term over the table's rows, in a group without any effect."""
        shares = row_weights / row_weights.sum()
        means = {design: design.matrix.total(shares)[:, None] for design in self.designs}
        # Terms of 0 multiply the group effects away, so it does not matter that the row is put in group 0.
        means |= {effect.design: np.zeros_like(means[effect.design]) for effect in self.effects}
        matrices = {design: Matrix(mean) for design, mean in means.items()}
        return EncodedRows(1, matrices, {grouping: np.zeros(1, dtype=int) for grouping in self.groupings}, {})

    def at_initial_conditions(self, rows: EncodedRows) -> EncodedRows:
        """The same units, as if each had kept the covariates of its first episode for life."""
        history = rows.history
        first = {
            self._scale_designs[name]: terms.take(history.first) for name, terms in history.terms.items()
        }
        return replace(rows, matrices={**rows.matrices, **first}, history=STEADY)

    def log_lam_by_episode(
        self, xp: Namespace, coefficients: np.ndarray, history: History
    ) -> dict[str, Array]:
        """log lam in every episode, without group effects, for each scale whose covariates change.

        The last axis runs over `History.episodes`. `coefficients` are as for `eta`.
        """
        unit, places = history.episodes()
        log_lams = {}
        for name, terms in history.terms.items():
            own = coefficients[..., self.predictors[name].span]
            linear = _linear(own[:, unit] if own.ndim == 3 else own, terms.take(places))
            log_lams[name] = self.from_linear(xp, name, linear)
        return log_lams

    def exposures(self, coefficients: np.ndarray, rows: EncodedRows) -> dict[str, Clock]:
        """For each scale whose covariates change, a `Clock` that turns the units' ages into exposures.

        `coefficients` is (draw, coefficient) or (draw, row, coefficient). Group effects are left out, since
        they cancel in the ratio of two lams of one unit.
        """
        history = rows.history
        # The second array of `episodes` is each episode's place in the history's shared list.
        start = history.start[history.episodes()[1]]
        log_lam = self.log_lam_by_episode(NumPy, coefficients, history)
        return {name: Clock.of(history.sizes, start, np.transpose(each)) for name, each in log_lam.items()}

    def steady_links(
        self, coefficients: np.ndarray, rows: EncodedRows, ages: np.ndarray
    ) -> dict[str, np.ndarray]:
        """`eta`, with each changing lam replaced by the constant one that gives the same wear by `ages`.

        Survival to those ages can then be computed as if no covariate changed. The arrays are (draw, unit).
        """
        eta = self.eta(NumPy, coefficients, rows)
        for name, exposure in self.exposures(coefficients, rows).items():
            # `eta` holds the lam of the last episode, and the wear so far is reading / lam. So the constant
            # lam that gives the same wear is lam * age / reading.
            reading, _ = exposure.reading(ages)
            eta[name] = eta[name] - np.log(reading / ages)
        return eta

    def distribution(
        self, coefficients: np.ndarray, rows: EncodedRows, eta: Mapping[str, np.ndarray] | None = None
    ) -> Distribution:
        """The lifetime distribution of the units `rows`, with parameters as (draw, unit).

        Pass `eta` to use other links than `self.eta` gives, such as those with chosen effects for new groups.
        """
        eta = self.eta(NumPy, coefficients, rows) if eta is None else eta
        return fast_distribution(self.family, eta, self.exposures(coefficients, rows))

    def gives_scales(self, coefficients: np.ndarray, rows: EncodedRows) -> np.ndarray:
        """By draw, whether every episode of these units gets a positive lam. A power link may give none."""
        eta = self.eta(NumPy, coefficients, rows)
        by_episode = self.log_lam_by_episode(NumPy, coefficients, rows.history)
        log_lams = [*(eta[name] for name in self.scales), *by_episode.values()]
        return ~np.any([np.isnan(log_lam).any(axis=-1) for log_lam in log_lams], axis=0)

    def terms_by_episode(self, scale: str, units: np.ndarray) -> tuple[np.ndarray, Matrix]:
        """For each episode of some fitted units: its unit's place among those, and the terms of a scale."""
        return self.rows.history[units].terms_by_episode(scale, self.terms_of(scale).take(units))

    def terms_of(self, parameter: str) -> Matrix:
        """The terms of a parameter that has a formula, for the fitted units."""
        design = self.predictors[parameter].design
        assert design is not None
        return self.rows.matrices[design]

    def parameter_of(self, position: int) -> str | None:
        """The parameter that a coefficient belongs to; None for the sd of a group effect."""
        spans = self.predictors.items()
        return next((name for name, p in spans if p.span.start <= position < p.span.stop), None)

    def intercept_domain(self, position: int) -> Parameter | None:
        """The `Parameter` whose intercept is at `position`; None for any other kind of coefficient."""
        name = self.parameter_of(position)
        return self.family.domains[name] if name and self.predictors[name].intercept == position else None

    def power_of(self, name: str) -> float:
        """The power of lam that is linear in its terms, if `name` is a lam under a power link; else 0."""
        return self.power if name in self.scales else 0.0

    def from_linear(self, xp: Namespace, name: str, linear: Array) -> Array:
        """A parameter's link from its linear predictor; NaN where that gives no positive lam."""
        return xp.log(linear) / self.power if self.power_of(name) else linear

    def to_linear(self, xp: Namespace, name: str, link: Array) -> Array:
        """A parameter's linear predictor from its link."""
        return xp.exp(self.power * link) if self.power_of(name) else link

    def eta(self, xp: Namespace, coefficients: np.ndarray, rows: EncodedRows) -> dict[str, np.ndarray]:
        """Each parameter on its link scale, with rows on the last axis (of length 1 if constant).

        `coefficients` is one vector, or (draw, coefficient), or (draw, row, coefficient) to give each
        row draws of its own. One vector may be a PyTensor variable.
        """
        eta = {}
        for name, predictor in self.predictors.items():
            own = coefficients[..., predictor.span]
            if predictor.design:
                linear = _linear(own, rows.matrices[predictor.design])
            else:
                # The one coefficient's axis serves as a row axis of length 1, unless there is a row axis
                # already.
                linear = own[..., 0] if own.ndim == 3 else own
            eta[name] = cast(np.ndarray, self.from_linear(xp, name, linear))
        for effect in self.effects:
            shift = effect.values(coefficients, rows) * rows.matrices[effect.design].line(effect.term)
            eta[effect.parameter] = eta[effect.parameter] + shift
        return eta


def _design_of(parameter: str, terms: str, source: Source) -> Design | None:
    """The design of a formula's fixed terms, or None if there is an intercept alone."""
    if terms == "1":
        return None
    design = source.design(terms)
    if not design.terms:
        raise DataError(f"The formula for {parameter} has no terms. Use `fixed=` to set it.")
    return None if design.terms == [INTERCEPT] else design


def _linear(coefficients: np.ndarray, terms: Matrix) -> np.ndarray:
    """A linear predictor by row. Coefficients of three axes are (draw, row, term)."""
    if coefficients.ndim == 3:
        return (coefficients * terms.toarray().T).sum(axis=-1)
    return terms.combine(coefficients)
