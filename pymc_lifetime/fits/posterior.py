"""The posterior fit."""

from __future__ import annotations

import zlib
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import compat
from ..answers.loo import Loo, loo
from ..bayes.layout import COORDINATES
from ..bayes.prior_check import check_priors
from ..bayes.sample import Sample, largest_basin, search
from ..bayes.target import Target
from ..errors import warn
from ..families.arrays import Seed
from ..intervals.credible import quantiles
from ..intervals.question import Level
from .display import Page, census, headline
from .fit import Fit, M
from .uncertainty import OfDraws

if TYPE_CHECKING:
    import xarray as xr

    from .arviz_data import Units


class Posterior(Fit[M]):
    """What `Model.sample()` returns."""

    def __init__(self, model: M, sample: Sample, stored_groups: dict[str, xr.Dataset] | None = None) -> None:
        super().__init__(model, sample.warnings)
        self._uncertainty = OfDraws(sample.coefficients)
        self._sample, self._stored_groups = sample, stored_groups or {}
        self._flat = sample.coefficients.reshape(-1, sample.coefficients.shape[-1])
        self._offered: set[str] = set()

    @property
    def params(self) -> pd.Series:
        """Posterior means of the terms of log lam, then of the family's parameters.

        Together they need not be a likely point. Predict from the fit, not from these.
        """
        means = self._spec.report(self._flat)[self._spec.structure.names].mean().rename("mean")
        means.update(pd.Series(self._spec.options.fixed, dtype=float))
        return means

    def summary(self, level: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Mean, sd, median, a credible interval, bulk ESS and R-hat.

        With several modes, ESS and R-hat are the worst of the pooled draws and of each mode's own.
        `attrs["modes"]` gives the mass of each in words.
        """
        wanted, draws = Level(level, side), self._spec.report(self._flat)
        lower, median, upper = quantiles(draws.to_numpy().T, [wanted.tail, 0.5, 1 - wanted.tail])
        lower, upper = wanted.limits(lower, upper, *self._spec.report(self._spec.ranges).to_numpy())
        r_hat, ess = np.vstack([self._sample.mixing, self._sample.mixing[:1]])[: draws.shape[1]].T
        columns = {"mean": draws.mean(), "sd": draws.std(), "median": median, "lower": lower, "upper": upper}
        table = pd.DataFrame({**columns, "ess_bulk": ess.round(), "r_hat": r_hat.round(4)})
        table.attrs["modes"] = self._modes_in_words()
        if self._system and table.attrs["modes"]:
            negative = self._share_negative
            note = f"series system {1 - negative:.1%}, parallel system {negative:.1%}"
            table["note"] = np.where(table.index == self._system, note, "")
        return table

    @property
    def modes(self) -> pd.DataFrame:
        """For each mode, its `mass` and the medians of the draws in it, the largest first."""
        table = self._spec.report(self._flat).groupby(self._sample.statistics["mode"].ravel())
        found = table.median().assign(mass=table.size() / len(self._flat))
        if self._system:
            found["system"] = np.where(found[self._system] < 0, "parallel", "series")
        return found.sort_values("mass", ascending=False).rename_axis("mode")

    @property
    def _system(self) -> str | None:
        """The coefficient whose sign tells a series system from a parallel one, if there is one."""
        name = self._spec.family.system_parameter
        return name if name in self._spec.structure.names else None

    @cached_property
    def _share_negative(self) -> float:
        return float(np.mean(self._spec.report(self._flat)[self._system] < 0))

    def _modes_in_words(self) -> str:
        modes, name = self.modes, self._system
        if name is None or name in self._spec.options.fixed:
            return f"The posterior has {len(modes)} modes; see `modes`." * (len(modes) > 1)
        negative = self._share_negative
        each = [
            f"{m.mass:.1%} around {name} = {m[name]:.3g} ({m.system} system)" for _, m in modes.iterrows()
        ]
        return (
            f"The probability of a series system ({name} > 0: a unit fails with its first component) is "
            f"{1 - negative:.1%}, and that of a parallel system ({name} < 0: with its last) is "
            f"{negative:.1%}."
        ) + f" There are {len(modes)} modes: {', '.join(each)}." * (len(modes) > 1)

    @property
    def divergences(self) -> int:
        """The number of draws that ended in a divergence."""
        return int(np.sum(self._sample.statistics.get("diverging", 0)))

    def prior_check(self) -> pd.DataFrame:
        """For each prior, a `verdict`: "conflict" with the data, "prior decides", or "neither".

        `shift` and `spread` are the posterior's mean and standard deviation, on the scale on which the
        prior is standard normal. They are NaN for a flat prior.
        """
        target = Target(self._spec, self.model._priors)
        return check_priors(target, self._flat, search(target).peaks[0].z)

    def _units(self, seed: Seed = None) -> Units:
        from .arviz_data import Units

        number = (
            zlib.crc32(self._flat[:10].tobytes())
            if seed is None
            else np.random.default_rng(seed).integers(2**62)
        )
        return Units(self._spec, self._sample.coefficients, int(number))

    @cached_property
    def idata(self) -> Any:
        """The draws as `pm.sample` would return them: an InferenceData, or with ArviZ 1 a DataTree.

        `log_likelihood` and `posterior_predictive` are computed when first read. Beyond 25 million
        draws times units they are absent until `log_likelihood()` or `sample_predictive()` is called.
        """
        from . import arviz_data

        posterior = arviz_data.parameters(self._spec, self._sample.coefficients)
        if (anchored := self._anchored()) is not None:
            posterior.update(
                arviz_data.dataset({COORDINATES: (("chain", "draw", f"{COORDINATES}_dim_0"), anchored)})
            )
        statistics = {name: (("chain", "draw"), values) for name, values in self._sample.statistics.items()}
        groups = {"posterior": posterior, "sample_stats": arviz_data.dataset(statistics)}
        if (units := self._units()).are_few:
            groups |= units.data()
            groups["log_likelihood"] = units.group(units.log_likelihood, lazy=True)
            groups["posterior_predictive"] = units.group(units.lifetimes, lazy=True)
        self._offered = set(groups)
        return compat.inference_data(groups | self._stored_groups)

    def _anchored(self) -> np.ndarray | None:
        """The draws of the free variable of `to_pymc()`, without which PyMC would draw it from its prior."""
        if not all(prior.is_usable for prior in self.model._priors.given.values()):
            return None
        target = Target(self._spec, self.model._priors)
        basin = largest_basin(target)
        white = basin.whiten(basin.box.unfold(target.coordinates.contract(self._flat)))
        return white.reshape(*self._sample.coefficients.shape[:2], -1)

    def _to_store(self) -> tuple[Sample, dict[str, xr.Dataset]]:
        groups = compat.groups_of(self.idata) if "idata" in vars(self) else self._stored_groups
        added = {k: v for k, v in groups.items() if k not in self._offered or k in self._stored_groups}
        return replace(self._sample, warnings=self.warnings), added

    def _add(self, **groups: xr.Dataset) -> None:
        for name, group in groups.items():
            compat.set_group(self.idata, name, group)

    def log_likelihood(self) -> xr.DataArray:
        """The log-likelihood of each unit at each draw, as an xarray. It is also put in `idata`."""
        units = self._units()
        group = units.group(units.log_likelihood)
        self._add(log_likelihood=group, **units.data())
        self._offered |= {"log_likelihood", "observed_data", "constant_data"}
        return group[units.name]

    def sample_predictive(self, random_seed: Seed = None) -> Any:
        """Draw uncensored lifetimes into the group `posterior_predictive`, and return `idata`."""
        units = self._units(np.random.default_rng(random_seed))
        self._stored_groups["posterior_predictive"] = units.group(units.lifetimes)
        self._add(posterior_predictive=self._stored_groups["posterior_predictive"], **units.data())
        return self.idata

    @cached_property
    def _loo(self) -> Loo:
        efficiency = np.nanmean(np.append(self._sample.mixing[:, 1], len(self._flat))) / len(self._flat)
        return loo(self._fitted, min(float(efficiency), 1.0))

    def loo(self) -> Loo:
        """PSIS leave-one-out cross-validation, in which a row with a count stands for that many units."""
        if self._loo.unreliable:
            warn(self._loo.warning)
        return self._loo

    def _page(self) -> Page:
        chains, draws = self._sample.coefficients.shape[:2]
        lines = [*census(self._spec), f"{chains} chains of {draws:,} draws, {self.divergences} divergences"]
        table = self.summary().drop(columns="note", errors="ignore")
        return Page(
            f"Posterior of {headline(self._spec)}",
            lines,
            table,
            [n for n in (table.attrs["modes"], *self.warnings) if n],
        )
