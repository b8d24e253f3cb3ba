"""Where the coefficients of each parameter, and the effects of each group term, stand among all."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.design import INTERCEPT, Design, Grouping
from .encoded import EncodedRows


@dataclass(frozen=True)
class Predictor:
    """The linear predictor of one parameter.

    Attributes:
        parameter: The parameter's name.
        design: Its formula's terms, or None if it has an intercept alone.
        span: The positions of its coefficients.
        prefix: What the names of its coefficients begin with, as in "alpha:".
    """

    parameter: str
    design: Design | None
    span: slice
    prefix: str = ""

    @property
    def terms(self) -> list[str]:
        return self.design.terms if self.design else [INTERCEPT]

    @cached_property
    def intercept(self) -> int | None:
        """The position of the intercept, if there is one."""
        return self.span.start + self.terms.index(INTERCEPT) if INTERCEPT in self.terms else None

    @cached_property
    def slopes(self) -> list[int]:
        """The positions of the other coefficients."""
        return [position for position in range(self.span.start, self.span.stop) if position != self.intercept]


@dataclass(frozen=True)
class GroupEffect:
    """Normal effects on a parameter's link, one for each group, each multiplied by a term of a design.

    Attributes:
        predictor: The parameter's linear predictor.
        grouping: The groups.
        design: The left side of the group term, such as "1 + x" in "(1 + x | lot)".
        term: The number of the design's term that multiplies these effects.
        sd: The position of the log of their standard deviation.
        span: The positions of the effects.
        codes: The group of each fitted unit.
        multipliers: The term of each fitted unit.
    """

    predictor: Predictor
    grouping: Grouping
    design: Design
    term: int
    sd: int
    span: slice
    codes: np.ndarray
    multipliers: np.ndarray

    @property
    def parameter(self) -> str:
        return self.predictor.parameter

    @property
    def label(self) -> str:
        """The term as a formula has it, such as "1|lot"."""
        term = self.design.terms[self.term]
        return f"{'1' if term == INTERCEPT else term}|{self.grouping.name}"

    @property
    def name(self) -> str:
        return self.predictor.prefix + self.label

    def values(self, coefficients: np.ndarray, rows: EncodedRows) -> np.ndarray:
        """The effect of each row's group, with rows on the last axis.

        A group that was not in the data gets a normal draw from the population of groups, the same on every
        call.
        """
        codes = rows.codes[self.grouping]
        known = len(self.grouping.levels)
        # New groups have codes beyond the fitted ones. They borrow the last fitted effect until the loop
        # replaces it.
        effects = coefficients[..., self.span.start + np.minimum(codes, known - 1)]
        for code in np.unique(codes[codes >= known]):
            # Seeding by the label gives a group the same draws whichever table or row it appears in.
            label = f"{self.name}={rows.new_groups[self.grouping][code - known]}"
            scores = np.random.default_rng(zlib.crc32(label.encode())).normal(size=len(coefficients))
            effects[:, codes == code] = (scores * np.exp(coefficients[:, self.sd]))[:, None]
        return effects
