"""The arguments of `fit_families`, which make a model of each family from any table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from ..bayes.sample import sample
from ..bayes.settings import Settings
from ..data.design import Source
from ..data.observations import Observations
from ..data.stretches import Stretches
from ..families import AnyFamily, Family, family
from ..families.lookup import BASELINES
from ..fits.fit import Fit
from ..fits.maximum import MLE
from ..fits.posterior import Posterior
from ..likelihood.specification import Options, Specification
from ..mle import estimate
from ..model import Model
from ..priors.given import Priors

#: A fit, or the reason why there is none.
Outcome: TypeAlias = Fit | str
_BY_NAME = ("formulas", "fixed", "bounds")


def reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class Recipe:
    """`common` holds the options that no family changes. Without `settings`, fits are by MLE."""

    def __init__(
        self,
        formula: str,
        families: Iterable[str | AnyFamily | Mapping],
        arguments: dict[str, Any],
        settings: Settings | None,
    ) -> None:
        m, cure = arguments.pop("m", None), family("weibull", cure=arguments.pop("cure", False)).cure
        self._named = {key: dict(arguments.pop(key, None) or {}) for key in _BY_NAME}
        self._priors = Priors.read(arguments.pop("priors", None), arguments.pop("prior_at", None))
        if arguments.get("cause") is not None:
            raise TypeError(
                "fit_families takes no `cause`. Fit each system as a Model, and rank them by lt.compare."
            )
        self.common, self.settings = Options(formula, Family(BASELINES["exponential"]), **arguments), settings
        self.families = _look_up(families, m, cure or "cure" in self._named["formulas"])
        self._every = {
            name for f in self.families.values() if not isinstance(f, str) for name in f.parameters
        }

    @property
    def formulas(self) -> list[str]:
        return [self.common.formula, *self._named["formulas"].values()]

    def models(
        self, source: Source, seen: Observations | None, stretches: Stretches | None = None
    ) -> dict[str, Model | str]:
        """Each family's, or why it has none."""
        found: dict[str, Model | str] = {}
        for name, each in self.families.items():
            try:
                found[name] = each if isinstance(each, str) else self._model(each, source, seen, stretches)
            except ValueError as error:
                found[name] = reason(error)
        return found

    def _model(
        self, found: AnyFamily, source: Source, seen: Observations | None, stretches: Stretches | None
    ) -> Model:
        lacking = self._every - {*found.parameters}
        foreign = [
            k
            for keys in (self._priors.given, *self._named.values())
            for k in keys
            if k.split(":")[0] in lacking
        ]
        formulas, fixed, bounds = (
            {k: v for k, v in self._named[key].items() if k not in foreign} for key in _BY_NAME
        )
        options = replace(self.common, family=found, formulas=formulas, fixed=fixed, bounds=bounds)
        spec = Specification(options, source, None if found.causes else seen, stretches)
        return Model._of(spec, self._priors.without(foreign))


def fit(model: Model | str, settings: Settings | None, seed: int) -> Outcome:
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


def _look_up(
    families: Iterable[str | AnyFamily | Mapping], m: int | None, cure: bool
) -> dict[str, AnyFamily | str]:
    found: dict[str, AnyFamily | str] = {}
    for given in [families] if isinstance(families, str) else families:
        given = family(given) if isinstance(given, Mapping) else given
        if str(given) in found:
            raise ValueError(f"{given} is listed twice.")
        try:
            takes_m = isinstance(given, str) and ("binomial" in given or given.lower().endswith("b"))
            found[str(given)] = family(given, m if takes_m else None, cure=cure)
        except (ValueError, TypeError) as error:
            found[str(given)] = reason(error)
    if not found:
        raise ValueError("`families` is empty.")
    return found
