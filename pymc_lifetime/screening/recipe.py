"""The arguments of `fit_families`, which make a model of each family from any table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, cast

import pandas as pd

from ..bayes.sample import sample
from ..bayes.settings import Settings
from ..data.design import Source
from ..data.layout import Records
from ..families import AnyFamily, family
from ..families.lookup import takes_m
from ..mle import estimate
from ..model import Model
from ..priors.given import Priors
from ..regression.options import Options
from ..regression.specification import Specification
from ..results.fit import Fit
from ..results.mle import MLE
from ..results.posterior import Posterior
from .causes import causes_to_fit, for_each_cause, is_one_system, simplest_family

#: A fit, or the reason why there is none.
Outcome: TypeAlias = Fit | str
#: Families in a list, where each is known by its own name, or in a dict by other names.
Candidates: TypeAlias = Iterable[str | AnyFamily | Mapping] | Mapping[str, str | AnyFamily | Mapping]
#: The arguments of `Model` whose keys name parameters, which a family may lack.
_BY_NAME = ("formulas", "fixed", "bounds")


def reason(error: BaseException) -> str:
    """Word an error for the column `reason`."""
    return f"{type(error).__name__}: {error}"


class Recipe:
    """The arguments of `fit_families`, from which a model of each family is made for any table.

    `arguments` are the keywords of `Model`. Those that vary with the family, such as `priors`, are removed
    from that dict in place, and the rest make the `common` options.

    Attributes:
        families: Each family by its name in the ranking, or the reason why there is no such family.
        common: The options that no family changes.
        settings: The sampler's settings, or None for maximum likelihood.
    """

    def __init__(
        self,
        formula: str,
        families: Candidates,
        cause_column: pd.Series | None,
        arguments: dict[str, Any],
        settings: Settings | None,
    ) -> None:
        m = arguments.pop("m", None)
        cure = family("weibull", cure=arguments.pop("cure", False)).cure  # `family` checks the argument
        self._named = {key: dict(arguments.pop(key, None) or {}) for key in _BY_NAME}
        self._priors = Priors.read(arguments.pop("priors", None), arguments.pop("prior_at", None))
        self.settings = settings
        named = _by_name([cast(Mapping, families)] if is_one_system(families, cause_column) else families)
        causes = causes_to_fit((given for _, given in named), cause_column)
        self.families = _look_up(named, causes, m, cure or "cure" in self._named["formulas"])
        usable = [candidate for candidate in self.families.values() if not isinstance(candidate, str)]
        self.common = Options.from_arguments(formula, simplest_family(usable, causes), **arguments)
        self._all_parameters = {name for candidate in usable for name in candidate.parameters}

    @property
    def formulas(self) -> list[str]:
        """The text of every formula: the main one, and those for other parameters."""
        return [self.common.formula, *self._named["formulas"].values()]

    def models(self, source: Source, records: Records) -> dict[str, Model | str]:
        """Make each family's model, or say why it has none. `records` were read with the `common` options."""
        models: dict[str, Model | str] = {}
        for name, candidate in self.families.items():
            try:
                models[name] = (
                    candidate if isinstance(candidate, str) else self._model(candidate, source, records)
                )
            except ValueError as error:
                models[name] = reason(error)
        return models

    def _model(self, candidate: AnyFamily, source: Source, records: Records) -> Model:
        """Make one family's model, without the arguments for parameters that only other families have."""
        lacking = self._all_parameters - set(candidate.parameters)
        given = [key for values in (self._priors.given, *self._named.values()) for key in values]
        # A key such as "alpha:x" names a coefficient of the parameter before the colon. A key that no family
        # knows is kept, so that the model refuses it.
        foreign = [key for key in given if key.split(":")[0] in lacking]
        formulas, fixed, bounds = (
            {key: value for key, value in self._named[argument].items() if key not in foreign}
            for argument in _BY_NAME
        )
        options = self.common.with_family(candidate, formulas=formulas, fixed=fixed, bounds=bounds)
        records_suit = candidate.causes == records.observations.causes  # they number the causes in order
        spec = Specification.read(options, source, records if records_suit else None)
        return Model._of(spec, self._priors.without(foreign))


def fit(model: Model | str, settings: Settings | None, seed: int) -> Outcome:
    """Fit a model without issuing its warnings, or give the reason why it cannot be fitted."""
    if isinstance(model, str):
        return model
    try:
        if settings is None:
            return MLE(model, estimate(model._spec))
        posterior = Posterior(model, sample(model._target(), settings, seed))
        if posterior._loo.unreliable:  # computed here, on the worker
            posterior.warnings = [*posterior.warnings, posterior._loo.warning]
        return posterior
    except Exception as error:  # one failure must not lose the other fits
        return reason(error)


def _by_name(families: Candidates) -> list[tuple[str, str | AnyFamily | Mapping]]:
    """Pair each family with its name in the ranking.

    A dict gives names to families. Where a value is no family, its key is taken as the family too.
    """
    if isinstance(families, Mapping):
        return [
            (str(name), given if isinstance(given, str | AnyFamily | Mapping) else name)
            for name, given in families.items()
        ]
    listed = [families] if isinstance(families, str) else families
    return [(str(family(given) if isinstance(given, Mapping) else given), given) for given in listed]


def _look_up(
    named: list[tuple[str, str | AnyFamily | Mapping]], causes: list[str], m: int | None, cure: bool
) -> dict[str, AnyFamily | str]:
    """Find each family by its name in the ranking, or the reason why there is no such family."""
    candidates: dict[str, AnyFamily | str] = {}
    for name, given in named:
        if name in candidates:
            raise ValueError(f"{name} is listed twice.")
        try:
            # One `m` is given for the whole list, so it goes only to the families that take it.
            has_m = isinstance(given, str) and takes_m(given)
            candidates[name] = for_each_cause(family(given, m if has_m else None, cure=cure), causes)
        except (ValueError, TypeError) as error:
            candidates[name] = reason(error)
    if not candidates:
        raise ValueError("`families` is empty.")
    return candidates
