"""Many families fitted to one table, or to each of its parts.

A "part" is the rows that share their values of the columns `by`. A "job" is a callable that makes some fits
and returns `Results`, here or in another process.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..bayes.settings import Settings, read_settings
from ..data.design import Source
from ..data.input_warnings import announce
from ..data.table import Table, as_table, listing
from ..errors import DataError, warn
from ..model import Model, caller_scope
from ..predictions.arguments import By, names_in
from ..progress import counted, showing_progress
from ..regression.specification import Specification
from ..results.compare import CRITERIA, rankings
from ..results.fit import Fit
from ..results.mle import MLE
from .causes import column_of_causes
from .parts import PartBatch, Results, TableParts
from .recipe import Candidates, Outcome, Recipe, fit, reason


class FamilyTable(pd.DataFrame):
    """The ranking that `fit_families` returns: a DataFrame that also holds the fits.

    Attributes
    ----------
    fits : dict
        The fits, by their index in the table.
    """

    _metadata: ClassVar[list[str]] = ["fits"]
    fits: dict[Any, Fit]


def fit_families(
    formula: str,
    data: Table,
    families: Candidates,
    *,
    method: str = "mle",
    criterion: str | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    by: By = None,
    **options: Any,
) -> FamilyTable:
    """Fit several distributions to the same data and rank them, as `compare` does.

    Parameters
    ----------
    formula : str
        The column of times and the terms, as for `Model`.
    data : DataFrame or dict
        The table, as for `Model`.
    families : list or dict
        Names, results of `lt.family`, or dicts of them by cause. A dict of any of those gives them the names
        that they are to have in the table. With `cause=`, a single family serves each cause,
        and a dict whose keys are causes is one system.
    method : {"mle", "sample"}, default "mle"
        Whether to fit by maximum likelihood or to draw from each posterior.
    criterion : {"aic", "aicc", "bic", "hqic"}, optional
        The criterion that ranks MLEs, by default "aic". Posteriors are ranked by PSIS-LOO.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        The pool that runs the fits. By default they run in this process.
    progressbar : bool, default True
        Whether to show a progress bar if the call takes more than two seconds.
    by : str or list of str, optional
        Columns whose groups are each fitted apart. They become the outer index, and families are ranked
        within each part.
    **options
        Arguments of `Model`, and with "sample" those of `Model.sample`. A prior, bound, fixed value or
        formula for a parameter applies to the families that have that parameter.

    Returns
    -------
    pandas.DataFrame
        One line for each family, the best first, with the columns of `compare`, a `status` and a `reason`.
        A family or a part that fails stays in the table without a rank. `reason` holds its error, or the
        warnings of a fit. The attribute `fits` holds the fits by name, or with `by`, by part and name.

    Examples
    --------
    >>> fans = lt.datasets.load("fans")
    >>> table = lt.fit_families("time ~ 1", fans, ["weibull", "lognormal", "exponential"], event="event")
    >>> table["aic"].round(1).to_dict()
    {'exponential': 272.4, 'lognormal': 273.1, 'weibull': 274.3}
    >>> table.fits["weibull"].status
    'converged'
    """
    if method not in ("mle", "sample"):
        raise ValueError(f'`method` is "mle" or "sample", not {method!r}.')
    if criterion is not None and criterion.lower() not in (CRITERIA if method == "mle" else ("loo",)):
        raise ValueError(f"Fits by {method} cannot be ranked by {criterion!r}.")
    # The arguments of `Model` are taken out of `options`, which leaves those of the sampler.
    model_arguments = {
        name: options.pop(name) for name in inspect.signature(Model).parameters if name in options
    }
    if options and method == "mle":
        raise TypeError(f"fit_families takes no `{next(iter(options))}` with method='mle'.")
    rng = np.random.default_rng(options.pop("random_seed", None))
    as_is = model_arguments.pop("as_is", ())
    table = as_table(data)
    scope = caller_scope()
    cause_column = column_of_causes(table, model_arguments.get("cause"))
    settings = read_settings(**options) if method == "sample" else None
    recipe = Recipe(formula, families, cause_column, model_arguments, settings)

    with showing_progress("Fitting families", progressbar):
        if grouping := names_in(by):
            plan = _plan_by_part(TableParts(recipe, table, grouping, scope), rng)
        else:
            plan = _plan_for_whole_table(recipe, Source(table, scope), rng)
        results = _run(plan.jobs, executor)
    announce(plan.input_warnings | results.input_warnings, as_is)
    _mention_unread(plan.labels, results.unread)
    outcomes = [
        {name: results.outcomes[part, name] for name in recipe.families} for part in range(len(plan.labels))
    ]
    return _tabulated(plan.labels, outcomes, criterion)


@dataclass(frozen=True)
class _Single:
    """The job of fitting one family to the whole table, which counts as part 0."""

    name: str
    model: Model | str
    settings: Settings | None
    seed: int

    @property
    def keys(self) -> list[tuple[int, str]]:
        """The (part, family) of the job's fit, under which an error is filed if its worker is lost."""
        return [(0, self.name)]

    def __call__(self) -> Results:
        return Results({(0, self.name): fit(self.model, self.settings, self.seed)})


class _Plan(NamedTuple):
    """The fits to be made, and what was learnt from reading the table."""

    #: One line for each part, with its values of the columns `by`.
    labels: pd.DataFrame
    input_warnings: dict[str, str]
    jobs: Sequence[PartBatch | _Single]


def _plan_by_part(parts: TableParts, rng: np.random.Generator) -> _Plan:
    """Plan a job for each batch of parts."""
    return _Plan(parts.labels, parts.input_warnings, list(parts.batches(int(rng.integers(2**62)))))


def _plan_for_whole_table(recipe: Recipe, source: Source, rng: np.random.Generator) -> _Plan:
    """Plan a job for each family. A fault in the table itself is raised, since no family could be fitted."""
    # The observations are read once, under the exponential family, and all the models share them.
    simplest = Specification.read(recipe.common, source)
    models = recipe.models(source, simplest.records)
    usable = {name: model for name, model in models.items() if isinstance(model, Model)}
    seeds = {name: int(rng.integers(2**62)) for name in usable}
    specs = [model._spec for model in usable.values()] or [simplest]
    input_warnings: dict[str, str] = {}
    for spec in reversed(specs):  # so that the first family's wording is kept
        input_warnings |= spec.input_warnings()
    # A family without a model still gets a job, which only passes on the reason. Its seed of 0 is not used.
    jobs = [_Single(name, model, recipe.settings, seeds.get(name, 0)) for name, model in models.items()]
    return _Plan(pd.DataFrame(index=range(1)), input_warnings, jobs)


def _run(jobs: Sequence[PartBatch | _Single], executor: Any) -> Results:
    """Run the jobs, here or on the executor, and gather their results."""
    finished = (job() for job in jobs) if executor is None else _run_on(executor, jobs)
    gathered = Results()
    for results in counted(finished, len(jobs)):
        gathered.update(results)
    return gathered


def _run_on(executor: Any, jobs: Sequence[PartBatch | _Single]) -> Iterator[Results]:
    """Yield the results of jobs as they finish. After Ctrl-C, jobs that have not begun are called off."""
    is_dask = hasattr(executor, "get_executor")
    # With pure=False, Dask runs every job, and does not reuse the result of one that looks the same.
    pool = executor.get_executor(pure=False) if is_dask else executor
    futures = {}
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
    """Warn of the parts whose rows could not be read, or raise if no part could."""
    if not unread:
        return
    first = unread[min(unread)].removeprefix("DataError: ")
    if len(unread) == len(labels):
        raise DataError(f"No part can be read. In the first: {first}")
    # With one column in `by` a part is named by its value, and with several by a tuple.
    names = labels.iloc[sorted(unread)].squeeze(axis=1)
    shown = listing(names if names.ndim == 1 else map(tuple, names.to_numpy()))
    warn(f"The rows of {shown} cannot be read, so they have no fit; see `reason`. In the first: {first}")


def _tabulated(labels: pd.DataFrame, parts: list[dict[str, Outcome]], criterion: str | None) -> FamilyTable:
    """Rank the fits of each part, and list the families that failed after them.

    `parts` has, for each line of `labels`, each family's fit or the reason why it has none.
    """
    fitted = [{name: outcome for name, outcome in part.items() if isinstance(outcome, Fit)} for part in parts]
    ranked = rankings(fitted, criterion)
    failed = [
        (number, name) for number, part in enumerate(parts) for name in part if name not in fitted[number]
    ]
    # The sort is by part alone and is stable, so each part keeps its ranking, with the failures last.
    keys = sorted([*ranked.index, *failed], key=lambda key: key[0])
    outcomes = [parts[number][name] for number, name in keys]

    table = FamilyTable(ranked.reindex(keys))
    table.index = _labelled_index(labels, keys)
    table["status"] = [_status(outcome) for outcome in outcomes]
    table["reason"] = [
        outcome if isinstance(outcome, str) else " ".join(outcome.warnings) for outcome in outcomes
    ]
    table.fits = {
        key: outcome for key, outcome in zip(table.index, outcomes, strict=True) if isinstance(outcome, Fit)
    }
    return table


def _labelled_index(labels: pd.DataFrame, keys: list[tuple[int, str]]) -> pd.Index:
    """Index pairs of a part's number and a family's name by the part's labels, if any, and the family."""
    numbers = [number for number, _ in keys]
    families = [name for _, name in keys]
    outer = [column.to_numpy()[numbers] for _, column in labels.items()]
    index = pd.MultiIndex.from_arrays([*outer, families], names=[*labels, "family"])
    return index if outer else index.get_level_values(0)


def _status(outcome: Outcome) -> str:
    """The entry in the column `status`. An outcome that is text is the reason for a failure."""
    if isinstance(outcome, str):
        return "failed"
    return outcome.status if isinstance(outcome, MLE) else "sampled"
