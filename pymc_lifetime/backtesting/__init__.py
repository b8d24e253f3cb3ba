"""How models would have forecast the failures that came later in their own data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..bayes.sample import sample
from ..bayes.settings import Settings, read_settings
from ..data.dates import read_dates
from ..data.table import get_column, is_duration, looks_numeric, read_numbers, refuse
from ..data.time_units import counted_in
from ..errors import DataError
from ..families.arrays import Seed
from ..intervals.question import Level
from ..model import Model
from ..predictions.drift import check_scale
from ..predictions.fleet import Fleet
from ..predictions.forecasting import Outlook, forecast_of
from ..progress import counted, showing_progress
from ..regression.specification import Specification
from ..results.average import Average
from ..results.averaging import require_same_data
from ..results.posterior import Posterior
from ..screening.recipe import reason
from .cuts import Cut, Timeline
from .result import Backtest
from .scores import log_score

#: A model, or several that stand for their average.
Candidate: TypeAlias = Model | Sequence[Model]
CUTS = ((0.2, 0.6), (0.4, 0.9), (0.6, 0.95), (0.5, 0.65))
_NUMBERS = ("at", "until", "units", "seen", "mean", "lower", "upper")


def backtest(
    models: Candidate | Mapping[str, Candidate],
    cuts: Sequence[tuple[float, float]] = CUTS,
    level: float = 0.9,
    drift: float | Sequence[float] = (0, 0.75),
    start: str | None = None,
    *,
    random_seed: Seed = None,
    progressbar: bool = True,
    **options: Any,
) -> Backtest:
    """Cut the data short, forecast the failures that came next, and show how each model would have done.

    A few cuts of one data set are weak evidence. They share their failures, so they tend to miss or to cover
    together, and four that cover do not show that the next forecast will. A clear miss is worth heeding.

    Parameters
    ----------
    models : Model, list or dict
        Models of the same table, by name, or a single one. A list of models stands for their average with
        equal weights. Histories and right truncation are not taken.
    cuts : list of pairs, default [(0.2, 0.6), (0.4, 0.9), (0.6, 0.95), (0.5, 0.65)]
        Each pair holds two shares of all the failures. The models are fitted to the data as they stood when
        the first share had happened, and forecast until the second had. A cut must leave five failures at
        three distinct ages, and lie inside no failure's window.
    level : float, default 0.9
        The probability in the prediction intervals.
    drift : float or list of float, default (0, 0.75)
        The scales of `with_drift` to try, where 0 is the plain forecast.
    start : str, optional
        The column of the dates or times at which units entered service. The calendar is then turned back,
        and the forecast is of the units that were in service. By default all units are cut at one age.
    random_seed : int or numpy.random.Generator, optional
        A seed, which makes the result repeatable.
    progressbar : bool, default True
        Whether to show a progress bar if the call takes more than two seconds.
    **options
        Arguments of `Model.sample`, such as `draws`.

    Returns
    -------
    pandas.DataFrame
        A line for each `model`, `cut` and scale of `drift`, and the method `plot`. The cut was `at` an age,
        or a time since the first `start`, and its `units` were followed `until` a later one. `seen` of them
        failed. The forecast has a `mean`, and an interval from `lower` to `upper` that `covered` them or not.
        `log_score` is the log of the probability that it gave to `seen`, and higher is better. A model or a
        cut that fails keeps its lines, without numbers. `reason` holds its error, or the warnings of a fit.

    Examples
    --------
    >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
    >>> table = lt.backtest(model, cuts=[(0.5, 0.9)], random_seed=1)
    >>> table[["model", "drift", "seen", "covered"]]
         model  drift  seen  covered
    0  weibull   0.00   5.0     True
    1  weibull   0.75   5.0     True
    >>> ax = table.plot()
    """
    candidates = _read_candidates(models)
    shares = _read_cuts(cuts)
    scales = [check_scale(scale) for scale in dict.fromkeys(np.ravel(drift).tolist())]
    if not scales:
        raise ValueError("`drift` is empty. Give 0 for the plain forecast.")
    rng = np.random.default_rng(random_seed)
    trial = _Trial(candidates, scales, Level(level), read_settings(**options), rng)
    spec = next(iter(candidates.values()))[0]._spec
    timeline = Timeline.of(spec.observations, _read_starts(spec, start), rng)
    made = [_cut_or_reason(timeline, pair) for pair in shares]
    if all(isinstance(cut, str) for cut in made):
        raise DataError(f"No cut can be used. At {shares[-1]}: {made[-1]}")
    with showing_progress("backtest", progressbar):
        pairs = counted(zip(shares, made, strict=True), len(made))
        lines = [{"cut": pair, **line} for pair, cut in pairs for line in trial.lines(cut)]
    return _tabulated(lines, list(candidates), level)


def _read_candidates(models: Candidate | Mapping[str, Candidate]) -> dict[str, list[Model]]:
    """The members of each candidate by its name, after checking that all can be cut alike."""
    if not isinstance(models, Mapping):
        models = {str(models.family) if isinstance(models, Model) else "average": models}
    candidates = {
        str(name): list(given) if isinstance(given, Sequence) else [given] for name, given in models.items()
    }
    members = {
        name if len(own) == 1 else f"{name}[{number}]": model
        for name, own in candidates.items()
        for number, model in enumerate(own)
    }
    if not (
        members and all(candidates.values()) and all(isinstance(model, Model) for model in members.values())
    ):
        raise TypeError(
            "A backtest fits its models anew, so it takes each as an lt.Model, such as `fit.model`."
        )
    for model in members.values():
        if model._spec.columns.id or model._spec.observations.is_truncated:
            raise DataError(
                "A backtest takes no histories and no right truncation, since the table does not tell what "
                "would have been known at a cut. Cut the table yourself, and use forecast() or score()."
            )
    require_same_data({name: model._spec.observations for name, model in members.items()})
    return candidates


def _read_cuts(cuts: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    try:
        pairs = [(float(known), float(forecast)) for known, forecast in np.atleast_2d(cuts)]
    except (TypeError, ValueError):
        pairs = []
    if not pairs or not all(0 < known < forecast <= 1 for known, forecast in pairs):
        raise ValueError(
            "A cut is two shares of the failures, those known and those forecast up to, as in "
            f"cuts=[(0.4, 0.9)]; got {cuts!r}."
        )
    return list(dict.fromkeys(pairs))


def _read_starts(spec: Specification, name: str | None) -> np.ndarray:
    """When each unit entered service, counted from the first, in the unit of the lifetimes."""
    if name is None:
        return np.zeros(len(spec.observations))
    column = get_column(spec.table, name, "`start`")
    holds_numbers = column.dtype.kind in "iuf" or (column.dtype.kind == "O" and looks_numeric(column))
    unit = spec.observations.unit
    if holds_numbers:
        starts = read_numbers(column)
    elif unit is None:
        raise DataError(
            f"{name!r} holds dates or durations, but {spec.columns.time!r} holds plain numbers of an unknown "
            'unit. Name it in the model, as in time_unit="days".'
        )
    elif is_duration(column):
        starts = counted_in(column, unit)
    else:
        dates = read_dates(column, None).clock
        starts = counted_in(pd.Series(dates - dates.min()), unit)
    refuse(
        column, ~np.isfinite(starts), "no start", "Give the date or time at which each unit entered service."
    )
    return starts - starts.min()


def _cut_or_reason(timeline: Timeline, shares: tuple[float, float]) -> Cut | str:
    try:
        return timeline.cut(*shares)
    except DataError as error:
        return str(error)


class _Trial:
    """Fits the candidates at a cut, and scores their forecasts."""

    def __init__(
        self, candidates: Mapping[str, list[Model]], scales: list[float], wanted: Level, settings: Settings,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        self.candidates = candidates
        self.scales = scales
        self.wanted = wanted
        self.settings = settings
        self.rng = rng

    def lines(self, cut: Cut | str) -> Iterator[dict[str, Any]]:
        """A line for each candidate and scale. A cut that is text is the reason why there is none."""
        fits: dict[Model, Posterior] = {}  # a model may serve in several candidates
        for name, members in self.candidates.items():
            results = (
                [{"reason": cut}] * len(self.scales)
                if isinstance(cut, str)
                else self._tried(members, cut, fits)
            )
            for scale, result in zip(self.scales, results, strict=True):
                yield {"model": name, "drift": scale, **result}

    def _tried(self, members: list[Model], cut: Cut, fits: dict[Model, Posterior]) -> list[dict[str, Any]]:
        """One candidate's result at each scale. New fits are added to `fits`."""
        facts = {"at": cut.at, "until": cut.until, "units": cut.in_service.counts.sum(), "seen": cut.seen}
        try:
            for model in members:
                if model not in fits:
                    fits[model] = self._fit(model, cut)
            named = {f"{model.family} [{number}]": fits[model] for number, model in enumerate(members)}
            fit = fits[members[0]] if len(members) == 1 else Average(named, [1 / len(named)] * len(named))
            return [facts | self._scored(fit.with_drift(scale), cut) for scale in self.scales]
        except Exception as error:  # one failure must not lose the other forecasts
            return [facts | {"reason": reason(error)}] * len(self.scales)

    def _fit(self, model: Model, cut: Cut) -> Posterior:
        """The model's posterior, given what was known at the cut."""
        spec = model._spec
        earlier = Model._of(
            spec.with_observations(cut.known.with_causes(spec.observations.causes)), model._priors
        )
        return Posterior(earlier, sample(earlier._target(), self.settings, self.rng))

    def _scored(self, fit: Posterior | Average, cut: Cut) -> dict[str, Any]:
        fitted = fit._looking_ahead({})
        rows, ages, last_ages, counts = cut.in_service
        fleet = Fleet(fitted.model.rows()[rows], ages, np.zeros(len(rows)), last_ages, counts)
        # The units' last ages end the forecast, so its horizon may be infinite.
        forecast = forecast_of(fitted, fleet, Outlook(np.array([np.inf]), self.wanted), self.rng)
        return {
            "mean": forecast.mean,
            "lower": forecast.lower,
            "upper": forecast.upper,
            "covered": forecast.lower <= cut.seen <= forecast.upper,
            "log_score": log_score(fitted, fleet, cut.seen),
            "reason": " ".join(fit.warnings),
        }


def _tabulated(lines: list[dict[str, Any]], names: list[str], level: float) -> Backtest:
    """The lines in the order of the candidates. `covered` is blank where nothing was tried."""
    lines = sorted(lines, key=lambda line: names.index(line["model"]))
    columns = ["model", "cut", "drift", *_NUMBERS, "covered", "log_score", "reason"]
    types = dict.fromkeys(("drift", *_NUMBERS, "log_score"), "float") | {"covered": "boolean"}
    table = Backtest(pd.DataFrame(lines, columns=columns).astype(types))
    table.level = level
    return table
