"""Many families fitted to one table."""

from __future__ import annotations

import inspect
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .bayes.sample import sample
from .bayes.settings import Settings, read_settings
from .data.design import Source
from .data.doubts import announce
from .data.table import Table, as_table
from .families import AnyFamily, Family, System, family
from .families.lookup import BASELINES
from .fits.compare import CRITERIA, ranking
from .fits.fit import Fit
from .fits.maximum import MLE
from .fits.posterior import Posterior
from .likelihood.specification import Options, Specification
from .mle import estimate
from .model import Model, caller_scope
from .priors.given import Priors
from .progress import counted, watching

_BY_NAME = ("formulas", "fixed", "bounds")


class FamilyTable(pd.DataFrame):
    """A DataFrame with one more attribute: `fits`, the fits by name."""

    _metadata: ClassVar[list[str]] = ["fits"]
    fits: dict[str, Fit]


def fit_families(
    formula: str,
    data: Table,
    families: Iterable[str | AnyFamily | Mapping],
    *,
    method: str = "mle",
    criterion: str | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **options: Any,
) -> FamilyTable:
    """Fit each family and rank them, as `compare` does.

    A family that fails stays in the table, without a rank. The column `reason` holds its error, or
    what a fit warned of. The attribute `fits` holds the fits by name.

    Args:
        formula: As for `Model`.
        data: As for `Model`.
        families: Names, or results of `lt.family`.
        method: "mle" or "sample".
        criterion: As for `compare`.
        executor: A `concurrent.futures` executor, or a Dask client. By default, this process.
        progressbar: Whether to show progress.
        **options: Arguments of `Model`, and with "sample" those of `Model.sample`. A prior, bound,
            fixed value or formula for a parameter applies to the families that have it.
    """
    if method not in ("mle", "sample"):
        raise ValueError(f'`method` is "mle" or "sample", not {method!r}.')
    if criterion is not None and criterion.lower() not in (CRITERIA if method == "mle" else ("loo",)):
        raise ValueError(f"Fits by {method} cannot be ranked by {criterion!r}.")
    describing = {k: options.pop(k) for k in inspect.signature(Model).parameters if k in options}
    if options and method == "mle":
        raise TypeError(f"fit_families takes no `{next(iter(options))}` with method='mle'.")
    rng = np.random.default_rng(options.pop("random_seed", None))
    settings = read_settings(**options) if method == "sample" else None
    outcomes = _describe(formula, Source(as_table(data), caller_scope()), families, describing)
    models = {name: model for name, model in outcomes.items() if isinstance(model, Model)}
    jobs = {name: (model, settings, int(rng.integers(2**62))) for name, model in models.items()}
    with watching("Fitting families", progressbar):
        outcomes |= counted(_run(jobs, executor), len(jobs))
    fits = {name: fit for name, fit in outcomes.items() if isinstance(fit, Fit)}
    table = ranking(fits, criterion) if fits else pd.DataFrame({"rank": pd.array([], dtype="Int64")})
    table = FamilyTable(
        table.reindex([*table.index, *(name for name in outcomes if name not in fits)]).rename_axis("family")
    )
    table["status"] = [
        getattr(fits[name], "status", "sampled") if name in fits else "failed" for name in table.index
    ]
    table["reason"] = [
        " ".join(fits[name].warnings) if name in fits else outcomes[name] for name in table.index
    ]
    table.fits = fits
    return table


def _reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _describe(
    formula: str, source: Source, families: Iterable[str | AnyFamily | Mapping], arguments: dict[str, Any]
) -> dict[str, Model | Fit | str]:
    """Each family's model, or why it has none. A fault in the table itself is raised."""
    m, cure = arguments.pop("m", None), family("weibull", cure=arguments.pop("cure", False)).cure
    named = {key: dict(arguments.pop(key, None) or {}) for key in _BY_NAME}
    priors = Priors.read(arguments.pop("priors", None), arguments.pop("prior_at", None))
    as_is = arguments.pop("as_is", ())
    if arguments.get("cause") is not None:
        raise TypeError(
            "fit_families takes no `cause`. Fit each system as a Model, and rank them by lt.compare."
        )
    common = Options(formula, Family(BASELINES["exponential"]), **arguments)
    simplest = Specification(common, source)
    seen, doubts = simplest.observations, simplest.doubts()
    chosen = _look_up(families, m, cure or "cure" in named["formulas"])
    every = {
        name for found in chosen.values() if isinstance(found, Family | System) for name in found.parameters
    }

    def model(found: AnyFamily) -> Model | str:
        foreign = [
            k
            for keys in (priors.given, *named.values())
            for k in keys
            if k.split(":")[0] in every - {*found.parameters}
        ]
        formulas, fixed, bounds = (
            {k: v for k, v in named[key].items() if k not in foreign} for key in _BY_NAME
        )
        try:
            options = replace(common, family=found, formulas=formulas, fixed=fixed, bounds=bounds)
            return Model._of(
                Specification(options, source, None if found.causes else seen, simplest.stretches),
                priors.without(foreign),
            )
        except ValueError as error:
            return _reason(error)

    models = {
        name: model(found) if isinstance(found, Family | System) else found for name, found in chosen.items()
    }
    described = [each._spec.doubts() for each in models.values() if isinstance(each, Model)]
    announce(dict(ChainMap(*described)) if described else doubts, as_is)
    return dict(models)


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
            found[str(given)] = _reason(error)
    if not found:
        raise ValueError("`families` is empty.")
    return found


def _fit(model: Model, settings: Settings | None, seed: int) -> Fit:
    if settings is None:
        return MLE(model, estimate(model._spec))
    posterior = Posterior(model, sample(model._target(), settings, seed))
    if posterior._loo.unreliable:  # computed here, on the worker
        posterior.warnings = [*posterior.warnings, posterior._loo.warning]
    return posterior


def _run(jobs: Mapping[str, tuple], executor: Any) -> Iterator[tuple[str, Fit | str]]:
    """Each job's fit, or the reason why it failed, in the order in which they finish."""
    pending: Iterable[tuple[str, Callable[[], Fit]]]
    if executor is None:
        pending = ((name, partial(_fit, *job)) for name, job in jobs.items())
    else:
        pool = executor.get_executor() if hasattr(executor, "get_executor") else executor
        futures = {pool.submit(_fit, *job): name for name, job in jobs.items()}
        pending = ((futures[future], future.result) for future in as_completed(futures))
    for name, result in pending:
        try:
            yield name, result()
        except Exception as error:  # one family's failure must not lose the others
            yield name, _reason(error)
