"""The priors that a user gives, read and matched to a model.

A prior may be on a coefficient, or on a *life*: "B10" is the age by which 10% of the units fail. A *factor*
is a prior together with the quantity that it is stated on.
"""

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
from ..regression.specification import Specification
from ..regression.structure import EncodedRows
from .densities import Prior
from .factors import Coefficient, Life, PriorFactor

#: Matches the name of a life, such as "B10", "B0.1", or "wear.B10" for one cause.
_LIFE = re.compile(r"(?:[\w -]+\.)?B(\d+\.?\d*|\.\d+)")
#: The edition of the defaults that new models get. Saved fits keep the one that they were made with.
EDITION = 2


@dataclass(frozen=True)
class Priors:
    """The priors that a `Model` was given.

    `given` holds them by name. `at` holds the covariates at which a prior on a life applies, or None for
    their means. `edition` is the version of the default priors that fill in the rest.
    """

    given: Mapping[str, Prior] = field(default_factory=dict)
    at: Mapping[str, object] | None = None
    edition: int = EDITION

    @classmethod
    def read(cls, priors: Mapping[str, object] | None, at: object = None) -> Self:
        """The priors that the arguments `priors=` and `prior_at=` of a `Model` state."""
        given = {name: _read(name, value) for name, value in (priors or {}).items()}
        if at is None:
            return cls(given)
        table = as_table(at, "`prior_at`")
        if len(table) != 1:
            raise ValueError('`prior_at` is one row of covariates, as in {"temp": 130}.')
        return cls(given, table.to_dict("records")[0])

    def without(self, names: Collection[str]) -> Self:
        """These priors, with the named ones left to the defaults."""
        given = {name: prior for name, prior in self.given.items() if name not in names}
        # `at` is refused without a prior on a life, so it goes when the last of those does.
        return replace(self, given=given, at=self.at if any(map(_LIFE.fullmatch, given)) else None)

    def checked(self, spec: Specification) -> Self:
        """These priors, after refusing any that do not fit the model.

        A `Model` calls this when it is made, so that a wrong prior is refused then and not at the first
        sampling.
        """
        self.factors(spec)
        return self

    def factors(self, spec: Specification) -> dict[int, PriorFactor]:
        """The given priors by the position of the coefficient that each decides."""
        by_position: dict[int, PriorFactor] = {}
        for name, prior in self.given.items():
            # A covariate may itself be called "B10", and then the name means its slope.
            is_life = _LIFE.fullmatch(name) and name not in spec.structure.names
            factor = self._on_a_life(spec, name, prior) if is_life else _on_a_coefficient(spec, name, prior)
            if factor.position in by_position:
                raise ValueError(
                    f"`priors` names both {by_position[factor.position].name} and {name}, but either sets "
                    "the scale. Keep one, and state the spread by a prior on the shape."
                )
            if factor.position in spec.constraints.fixed:
                raise ValueError(
                    f"{spec.structure.names[factor.position]} is fixed, so {name} cannot have a prior."
                )
            by_position[factor.position] = factor
        if self.at is not None and not any(
            isinstance(factor.subject, Life) for factor in by_position.values()
        ):
            raise ValueError(
                '`prior_at` says where a prior on a life applies. Give one, as in {"B10": (2e3, 6e3)}.'
            )
        return by_position

    def _on_a_life(self, spec: Specification, name: str, prior: Prior) -> PriorFactor:
        """The factor for a prior on a life such as B10, which takes the place of that on lam's intercept."""
        percent = name.rpartition("B")[2]
        scale_of_life = {component.key(f"B{percent}"): component.scale for component in spec.family.parts}
        if name not in scale_of_life:
            raise ValueError(f"`priors` names {name!r}. This model's are {', '.join(scale_of_life)}.")
        fraction = float(percent) / 100
        position = spec.structure.predictors[scale_of_life[name]].intercept
        if not 0 < fraction < 1:
            raise ValueError(f"{name} is no life: the percentage failed must lie between 0 and 100.")
        if position is None:
            raise ValueError(f"A prior on {name} replaces that on Intercept, so the formula needs one.")
        where = " at the mean covariates" if spec.standardisations else ""
        if self.at is not None:
            where = " at " + ", ".join(f"{column} = {value}" for column, value in self.at.items())
        # A life is a positive time like lam, so it has lam's domain, with the log link.
        return PriorFactor(
            name, Life(position, fraction, self._row(spec)), prior, LAM, f"{prior}{where}", given=True
        )

    def _row(self, spec: Specification) -> EncodedRows:
        """The covariates at which a prior on a life applies: those of `prior_at`, or else the means."""
        if self.at is None:
            return spec.mean_row
        if not spec.standardisations:
            raise ValueError("`prior_at` gives covariates, but the model has none. Leave it out.")
        table = as_table(self.at)
        designs = [predictor.design for predictor in spec.structure.predictors.values() if predictor.design]
        encoded = {design: design.encode(table) for design in designs}
        return replace(spec.mean_row, matrices={**spec.mean_row.matrices, **encoded})


def _on_a_coefficient(spec: Specification, name: str, prior: Prior) -> PriorFactor:
    """The factor for a prior on a parameter or a coefficient of this name."""
    position, domain = spec.structure.locate(name, "`priors`")
    return PriorFactor(name, Coefficient(position), prior, domain, str(prior), given=True)


def _read(name: str, value: object) -> Prior:
    """One value of `priors=` as a `Prior`. PyMC is imported only if the value needs it."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, tuple | list):
        return _from_pair(name, value)
    from .from_pymc import read_prior

    return read_prior(name, value)


def _from_pair(name: str, pair: tuple | list) -> Prior:
    """The lognormal prior whose central 95% lies between the two numbers of a pair."""
    # An intercept is on a link scale, where a pair of times would be misread. Its name may have a prefix.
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
