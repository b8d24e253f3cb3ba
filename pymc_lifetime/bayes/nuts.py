"""NUTS in one basin: by nutpie on the compiled density, or by whatever `pm.sample` offers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..compat import nutpie
from ..kernel import Native
from ..kernel.function import driver_address
from .basins import Basin
from .layout import COORDINATES
from .pymc_sampler import STATISTICS, sample_in_pymc, statistics_of
from .settings import Settings

_STARTS_PER_CHAIN = 4  # chains pick theirs at random, and should seldom pick the same


@dataclass
class Run:
    """Draws as (chain, draw, coordinate), and statistics as (chain, draw)."""

    w: np.ndarray
    statistics: dict[str, np.ndarray]

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum()) if "diverging" in self.statistics else 0

    @property
    def is_slow(self) -> bool:
        """Whether smaller steps or a longer run would take minutes, and so is left to the user."""
        return bool(np.mean(self.statistics.get("n_steps", 0)) > 60)

    def thinned(self, step: int) -> Run:
        """Every `step`-th draw. It counts as divergent if any that it stands for was."""
        kept = {name: values[:, step - 1 :: step] for name, values in self.statistics.items()}
        if "diverging" in kept:
            kept["diverging"] = self.statistics["diverging"].reshape(len(self.w), -1, step).any(axis=2)
        return Run(self.w[:, step - 1 :: step], kept)


def initial_points(basin: Basin, count: int, rng: np.random.Generator) -> np.ndarray:
    """Whitened starts around the basin's peaks, more spread out than it is where the density allows."""
    peaks = basin.whiten(np.array([basin.centre, *basin.rivals]))
    chosen = rng.integers(len(peaks), size=count)
    least = basin.density(basin.unwhiten(peaks))[0][chosen] - 10 - 3 * peaks.shape[1]
    points, pending = peaks[chosen], np.arange(count)
    jitter = rng.uniform(-2, 2, points.shape)
    for share in (1, 0.5, 0.25, 0.1, 0.01):
        moved = points[pending] + share * jitter[pending]
        values, gradients = basin.density(basin.unwhiten(moved))
        plausible = np.isfinite(gradients.sum(axis=1)) & (values > least[pending])
        points[pending[plausible]], pending = moved[plausible], pending[~plausible]
    return points


def run_compiled(basin: Basin, settings: Settings, rng: np.random.Generator) -> Run:
    assert isinstance(basin.density, Native)
    count, size = len(basin.factor), basin.density.size
    data, keep = basin.density.whitening(basin.centre[:count], basin.factor)
    starts = initial_points(basin, _STARTS_PER_CHAIN * settings.chains, rng)
    # The coordinates are whitened already, so a short warm-up is enough.
    tune = max(settings.tune, 1) if settings.tune is not None else 300 if size <= 20 else 600
    options = {"draws": settings.draws, "tune": tune, "chains": settings.chains, "cores": settings.cores}
    if settings.max_treedepth is not None:
        options["maxdepth"] = settings.max_treedepth
    draws, statistics = nutpie.sample(
        nutpie.Compiled(driver_address("whitened"), driver_address("keep"), data, keep),
        starts,
        seed=int(rng.integers(2**62)),
        target_accept=settings.target_accept,
        progress_bar=bool(settings.progressbar),
        **options,
    )
    white = np.array([np.asarray(t.column(0).flatten()).reshape(-1, size)[tune:] for t in draws])
    found = {
        name: np.array([t.column(own).to_numpy(zero_copy_only=False)[tune:] for t in statistics])
        for own, name in STATISTICS.items()
    }
    return Run(basin.unwhiten(white), found)


def run_in_pymc(model: object, basin: Basin, settings: Settings, rng: np.random.Generator) -> Run:
    """`model` has the basin's whitened coordinates as its free variable."""
    result = sample_in_pymc(model, settings, rng)
    w, statistics = (
        basin.unwhiten(np.asarray(result.posterior[COORDINATES], dtype=float)),
        statistics_of(result),
    )
    statistics["lp"] = basin.density(w.reshape(-1, w.shape[-1]))[0].reshape(w.shape[:2])
    return Run(w, statistics)
