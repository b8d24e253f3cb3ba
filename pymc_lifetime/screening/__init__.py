"""Many families fitted to one table, or to each of its parts."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..answers.asking import By, names_in
from ..bayes.settings import Settings, read_settings
from ..data.design import Source
from ..data.doubts import announce
from ..data.table import Table, as_table, listing
from ..errors import DataError, warn
from ..families import AnyFamily
from ..fits.compare import CRITERIA, rankings
from ..fits.fit import Fit
from ..likelihood.specification import Specification
from ..model import Model, caller_scope
from ..progress import counted, watching
from .parts import Batch, Parts, Results
from .recipe import Outcome, Recipe, fit, reason


class FamilyTable(pd.DataFrame):
    """A DataFrame with one more attribute: `fits`, the fits by their index in it."""

    _metadata: ClassVar[list[str]] = ["fits"]
    fits: dict[Any, Fit]


def fit_families(
    formula: str,
    data: Table,
    families: Iterable[str | AnyFamily | Mapping],
    *,
    method: str = "mle",
    criterion: str | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    by: By = None,
    **options: Any,
) -> FamilyTable:
    """Fit each family and rank them, as `compare` does.

    A family that fails stays in the table, without a rank. The column `reason` holds its error, or
    what a fit warned of. The attribute `fits` holds the fits by name, or with `by`, by part and name.

    Args:
        formula: As for `Model`.
        data: As for `Model`.
        families: Names, or results of `lt.family`.
        method: "mle" or "sample".
        criterion: As for `compare`.
        executor: A `concurrent.futures` executor, or a Dask client. By default, this process.
        progressbar: Whether to show progress.
        by: Columns whose groups are each fitted apart. They become the outer index, and families are ranked
            within each part. A part that fails stays in the table too.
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
    rng, as_is = np.random.default_rng(options.pop("random_seed", None)), describing.pop("as_is", ())
    recipe = Recipe(formula, families, describing, read_settings(**options) if method == "sample" else None)
    table, scope = as_table(data), caller_scope()
    with watching("Fitting families", progressbar):
        if names := names_in(by):
            parts = Parts(recipe, table, names, scope)
            labels, doubts, jobs = parts.labels, parts.doubts, [*parts.batches(int(rng.integers(2**62)))]
            found = _gathered(jobs, executor)
        else:
            labels, (doubts, singles) = (
                pd.DataFrame(index=range(1)),
                _singles(recipe, Source(table, scope), rng),
            )
            found = _gathered(singles, executor)
    announce(doubts | found.doubts, as_is)
    _mention_unread(labels, found.unread)
    outcomes = [{name: found.outcomes[k, name] for name in recipe.families} for k in range(len(labels))]
    return _tabulated(labels, outcomes, criterion)


@dataclass(frozen=True)
class _Single:
    """One family on the whole table."""

    name: str
    model: Model | str
    settings: Settings | None
    seed: int

    @property
    def keys(self) -> list[tuple[int, str]]:
        return [(0, self.name)]

    def __call__(self) -> Results:
        return Results({(0, self.name): fit(self.model, self.settings, self.seed)})


def _singles(
    recipe: Recipe, source: Source, rng: np.random.Generator
) -> tuple[dict[str, str], list[_Single]]:
    """With what is doubted. A fault in the table itself is raised."""
    simplest = Specification(recipe.common, source)
    models = recipe.models(source, simplest.observations, simplest.stretches)
    specs = [model._spec for model in models.values() if isinstance(model, Model)] or [simplest]
    seeds = {name: int(rng.integers(2**62)) for name, model in models.items() if isinstance(model, Model)}
    doubts = {name: text for spec in specs[::-1] for name, text in spec.doubts().items()}
    return doubts, [
        _Single(name, model, recipe.settings, seeds.get(name, 0)) for name, model in models.items()
    ]


def _gathered(jobs: Sequence[Batch | _Single], executor: Any) -> Results:
    found = Results()
    for each in counted(
        (job() for job in jobs) if executor is None else _elsewhere(jobs, executor), len(jobs)
    ):
        for name, values in vars(each).items():
            getattr(found, name).update(values)
    return found


def _elsewhere(jobs: Sequence[Batch | _Single], executor: Any) -> Iterator[Results]:
    """In the order in which they finish. After Ctrl-C, those that have not begun are called off."""
    pool, futures = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor, {}
    try:
        for job in jobs:
            futures[pool.submit(job)] = job
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:  # a lost worker must not lose the other fits
                yield Results(dict.fromkeys(futures[future].keys, reason(error)))
    finally:
        for future in futures:
            future.cancel()


def _mention_unread(labels: pd.DataFrame, unread: Mapping[int, str]) -> None:
    if not unread:
        return
    first, names = (
        unread[min(unread)].removeprefix("DataError: "),
        labels.iloc[sorted(unread)].squeeze(axis=1),
    )
    if len(unread) == len(labels):
        raise DataError(f"No part can be read. In the first: {first}")
    shown = listing(names if names.ndim == 1 else map(tuple, names.to_numpy()))
    warn(f"The rows of {shown} cannot be read, so they have no fit; see `reason`. In the first: {first}")


def _tabulated(labels: pd.DataFrame, parts: list[dict[str, Outcome]], criterion: str | None) -> FamilyTable:
    fitted = [{name: each for name, each in part.items() if isinstance(each, Fit)} for part in parts]
    ranked = rankings(fitted, criterion)
    failed = [(k, name) for k, part in enumerate(parts) for name in part if name not in fitted[k]]
    keys = sorted([*ranked.index, *failed], key=lambda key: key[0])
    table, outcomes = FamilyTable(ranked.reindex(keys)), [parts[k][name] for k, name in keys]
    outer = [column.to_numpy()[[k for k, _ in keys]] for _, column in labels.items()]
    index = pd.MultiIndex.from_arrays([*outer, [name for _, name in keys]], names=[*labels, "family"])
    table.index = index if outer else index.get_level_values(0)
    table["status"] = ["failed" if isinstance(o, str) else getattr(o, "status", "sampled") for o in outcomes]
    table["reason"] = [o if isinstance(o, str) else " ".join(o.warnings) for o in outcomes]
    table.fits = {key: each for key, each in zip(table.index, outcomes, strict=True) if isinstance(each, Fit)}
    return table
