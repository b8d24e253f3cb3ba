"""What every fit by sampling offers, whichever model it is of."""

from __future__ import annotations

import zlib
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import compat
from ..answers.asking import By
from ..answers.loo import Loo, leave_groups_out, loo
from ..bayes.result import Sample
from ..display import Page
from ..errors import warn
from ..families.arrays import Seed
from ..intervals.credible import quantiles
from ..intervals.question import Level
from ..progress import watched_method
from .fit import Fit, M
from .uncertainty import OfDraws

if TYPE_CHECKING:
    import xarray as xr

    from .arviz_data import Units


class Sampled(Fit[M]):
    """A subclass says how its draws are reported, and which ArviZ groups they make."""

    def __init__(self, model: M, sample: Sample) -> None:
        super().__init__(model, sample.warnings)
        self._sample, self._uncertainty = sample, OfDraws(sample.coefficients)
        self._flat = sample.coefficients.reshape(-1, sample.coefficients.shape[-1])
        self._asked_for: xr.Dataset | None = None

    @cached_property
    def _reported(self) -> pd.DataFrame:
        """The draws as the user sees them."""
        raise NotImplementedError

    def _diagnosed(self) -> tuple[np.ndarray, np.ndarray]:
        """For each reported column, R-hat with bulk ESS, and the two ends of its range."""
        raise NotImplementedError

    @property
    def _system(self) -> str | None:
        """The reported column whose sign tells a series system from a parallel one, if there is one."""
        raise NotImplementedError

    def _units(self, seed: Seed = None) -> Units:
        raise NotImplementedError

    def _groups(self) -> dict[str, xr.Dataset]:
        """Those of `idata`."""
        raise NotImplementedError

    def _heading(self) -> list[str]:
        """The model in a line, then the lines on its data."""
        raise NotImplementedError

    def _seed(self, seed: Seed) -> int:
        """By default one that these draws always give."""
        if seed is None:
            return zlib.crc32(self._flat[:10].tobytes())
        return int(np.random.default_rng(seed).integers(2**62))

    def _statistics(self) -> xr.Dataset:
        from .arviz_data import dataset

        return dataset(
            {name: (("chain", "draw"), values.copy()) for name, values in self._sample.statistics.items()}
        )

    def summary(self, level: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Mean, sd, median, a credible interval, bulk ESS and R-hat.

        With several modes, ESS and R-hat are the worst of the pooled draws and of each mode's own.
        `attrs["modes"]` gives the mass of each in words.
        """
        wanted, draws, (mixing, ranges) = Level(level, side), self._reported, self._diagnosed()
        lower, median, upper = quantiles(draws.to_numpy().T, [wanted.tail, 0.5, 1 - wanted.tail])
        lower, upper = wanted.limits(lower, upper, *ranges.T)
        columns = {"mean": draws.mean(), "sd": draws.std(), "median": median, "lower": lower, "upper": upper}
        table = pd.DataFrame({**columns, "ess_bulk": mixing[:, 1].round(), "r_hat": mixing[:, 0].round(4)})
        table.attrs["modes"] = self._modes_in_words()
        if self._system and table.attrs["modes"]:
            negative = self._share_negative
            note = f"series system {1 - negative:.1%}, parallel system {negative:.1%}"
            table["note"] = np.where(table.index == self._system, note, "")
        return table

    @property
    def modes(self) -> pd.DataFrame:
        """For each mode, its `mass` and the medians of the draws in it, the largest first."""
        table = self._reported.groupby(self._sample.statistics["mode"].ravel())
        found = table.median().assign(mass=table.size() / len(self._flat))
        if self._system:
            found["system"] = np.where(found[self._system] < 0, "parallel", "series")
        return found.sort_values("mass", ascending=False).rename_axis("mode")

    @property
    def _share_negative(self) -> float:
        return float(np.mean(self._reported[self._system] < 0))

    def _modes_in_words(self) -> str:
        modes, name = self.modes, self._system
        if name is None or self._reported[name].nunique() == 1:
            return f"The posterior has {len(modes)} modes; see `modes`." * (len(modes) > 1)
        negative = self._share_negative
        each = [
            f"{m['mass']:.1%} around {name} = {m[name]:.3g} ({m['system']} system)"
            for _, m in modes.iterrows()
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

    @cached_property
    def idata(self) -> Any:
        """The draws as `pm.sample` would return them: an InferenceData, or with ArviZ 1 a DataTree.

        `log_likelihood` and `posterior_predictive` are computed when first read. Beyond 25 million
        draws times units they are absent until `log_likelihood()` or `sample_predictive()` is called.
        """
        return compat.inference_data(self._groups())

    def _add(self, units: Units, **groups: xr.Dataset) -> None:
        from .arviz_data import merged

        for name, group in merged(compat.groups_of(self.idata), units.data() | groups).items():
            compat.set_group(self.idata, name, group)

    @watched_method
    def log_likelihood(self) -> xr.DataArray:
        """The log-likelihood of each unit at each draw, as an xarray. It is also put in `idata`."""
        units = self._units()
        self._asked_for = units.group(units.log_likelihood)
        self._add(units, log_likelihood=self._asked_for)
        return self._asked_for[units.name]

    @watched_method
    def sample_predictive(self, random_seed: Seed = None) -> Any:
        """Draw uncensored lifetimes into the group `posterior_predictive`, and return `idata`."""
        units = self._units(np.random.default_rng(random_seed))
        self._add(units, posterior_predictive=units.group(units.lifetimes))
        return self.idata

    @property
    def _efficiency(self) -> float:
        mean = np.nanmean(np.append(self._sample.mixing[:, 1], len(self._flat)))
        return min(float(mean) / len(self._flat), 1.0)

    @cached_property
    def _loo(self) -> Loo:
        return loo(self._fitted, self._efficiency)

    @watched_method
    def loo(self, *, by: By = None) -> Loo:
        """PSIS leave-one-out cross-validation, in which a row with a count stands for that many units.

        Args:
            by: Columns whose groups are left out whole, with their effects. It scores the prediction of a
                new group.
        """
        found = self._loo if by is None else leave_groups_out(self._fitted, by, self._efficiency)
        if found.unreliable:
            warn(found.warning)
        return found

    def _page(self) -> Page:
        (title, *lines), (chains, draws) = self._heading(), self._sample.coefficients.shape[:2]
        lines.append(f"{chains} chains of {draws:,} draws, {self.divergences} divergences")
        table = self.summary().drop(columns="note", errors="ignore")
        return Page(
            f"Posterior of {title}", lines, table, [n for n in (table.attrs["modes"], *self.warnings) if n]
        )
