"""The priors that a user gives, read and matched to a model."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from scipy.special import ndtri

from ..data.table import as_table
from ..families.family import LAM
from ..likelihood.specification import Specification
from ..likelihood.structure import Rows
from .densities import Prior
from .terms import Coefficient, Life, Term

_LIFE = re.compile(r"(?:[\w -]+\.)?B(\d+\.?\d*|\.\d+)")
#: The edition of the defaults that new models get. Saved fits keep the one that they were made with.
EDITION = 2


@dataclass(frozen=True)
class Priors:
    """What `Model` was told of priors: those `given` by name, and the covariates `at` which a life is."""

    given: Mapping[str, Prior] = field(default_factory=dict)
    at: Mapping[str, object] | None = None
    edition: int = EDITION

    @classmethod
    def read(cls, priors: Mapping[str, object] | None, at: object = None) -> Self:
        given = {name: _read(name, value) for name, value in (priors or {}).items()}
        if at is None:
            return cls(given)
        if len(table := as_table(at, "`prior_at`")) != 1:
            raise ValueError('`prior_at` is one row of covariates, as in {"temp": 130}.')
        return cls(given, table.to_dict("records")[0])

    def without(self, names: Collection[str]) -> Self:
        given = {name: prior for name, prior in self.given.items() if name not in names}
        return replace(self, given=given, at=self.at if any(map(_LIFE.fullmatch, given)) else None)

    def checked(self, spec: Specification) -> Self:
        """These priors, after refusing any that do not fit the model."""
        self.terms(spec)
        return self

    def terms(self, spec: Specification) -> dict[int, Term]:
        """The given priors by the position of the coefficient that each decides."""
        found: dict[int, Term] = {}
        for name, prior in self.given.items():
            is_life = _LIFE.fullmatch(name) and name not in spec.structure.names
            term = self._on_a_life(spec, name, prior) if is_life else _on_a_coefficient(spec, name, prior)
            if term.position in found:
                raise ValueError(
                    f"`priors` names both {found[term.position].name} and {name}, but either sets the "
                    "scale. Keep one, and state the spread by a prior on the shape."
                )
            if term.position in spec.fixed:
                raise ValueError(
                    f"{spec.structure.names[term.position]} is fixed, so {name} cannot have a prior."
                )
            found[term.position] = term
        if self.at is not None and not any(isinstance(term.subject, Life) for term in found.values()):
            raise ValueError(
                '`prior_at` says where a prior on a life applies. Give one, as in {"B10": (2e3, 6e3)}.'
            )
        return found

    def _on_a_life(self, spec: Specification, name: str, prior: Prior) -> Term:
        cause, _, percent = name.rpartition("B")
        if (scale := spec.structure.predictors.get(f"{cause}lam")) is None:
            lives = [part.key(f"B{percent}") for part in spec.family.parts]
            raise ValueError(f"`priors` names {name!r}. This model's are {', '.join(lives)}.")
        fraction, position = float(percent) / 100, scale.intercept
        if not 0 < fraction < 1:
            raise ValueError(f"{name} is no life: the percentage failed must lie between 0 and 100.")
        if position is None:
            raise ValueError(f"A prior on {name} replaces that on Intercept, so the formula needs one.")
        where = " at the mean covariates" * bool(spec.moments)
        if self.at is not None:
            where = " at " + ", ".join(f"{k} = {v}" for k, v in self.at.items())
        return Term(
            name, Life(position, fraction, self._row(spec)), prior, LAM, f"{prior}{where}", given=True
        )

    def _row(self, spec: Specification) -> Rows:
        if self.at is None:
            return spec.mean_row
        if not spec.moments:
            raise ValueError("`prior_at` gives covariates, but the model has none. Leave it out.")
        table = as_table(self.at)
        designs = [p.design for p in spec.structure.predictors.values() if p.design]
        return replace(
            spec.mean_row, matrices={**spec.mean_row.matrices, **{d: d.encode(table) for d in designs}}
        )


def _on_a_coefficient(spec: Specification, name: str, prior: Prior) -> Term:
    position, domain = spec.structure.locate(name, "`priors`")
    return Term(name, Coefficient(position), prior, domain, str(prior), given=True)


def _read(name: str, value: object) -> Prior:
    if isinstance(value, Prior):
        return value
    if isinstance(value, tuple | list):
        return _from_pair(name, value)
    from .from_pymc import read_prior

    return read_prior(name, value)


def _from_pair(name: str, pair: tuple | list) -> Prior:
    """The lognormal with this central 95%."""
    if re.split("[:.]", name)[-1] == "Intercept":
        raise ValueError(
            f"{name} is on a link scale, so it takes no pair. Give the pair for a life, such as B10, or give "
            "a PyMC distribution."
        )
    if (
        len(pair) != 2
        or not all(isinstance(end, numbers.Real) for end in pair)
        or not 0 < pair[0] < pair[1] < math.inf
    ):
        raise ValueError(
            f"A pair for {name} is the central 95% of a lognormal, so it needs 0 < low < high; got {pair}. "
            "For anything else give a PyMC distribution, such as pm.Normal.dist(0, 1)."
        )
    low, high = map(math.log, pair)
    return Prior("LogNormal", ((low + high) / 2, (high - low) / (2 * float(ndtri(0.975)))), 0.0)
