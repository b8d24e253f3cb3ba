"""NUTS in one basin: by nutpie on the compiled density, or by whatever `pm.sample` offers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import compat
from ..kernel import Function
from ..kernel.function import driver_address
from .basins import Basin
from .layout import COORDINATES
from .settings import Settings
from .target import Target

#: nutpie's name for a sampler statistic -> the one that PyMC and ArviZ use.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "energy_error": "energy_error",
    "logp": "lp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "mean_tree_accept": "acceptance_rate",
}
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
    assert isinstance(basin.density, Function)
    count, size = len(basin.factor), basin.density.size
    data, keep = basin.density.whitening(basin.centre[:count], basin.factor)
    starts = initial_points(basin, _STARTS_PER_CHAIN * settings.chains, rng)
    model = compat.nutpie_model(driver_address("whitened"), driver_address("keep"), data, keep, starts)
    # The coordinates are whitened already, so a short warm-up is enough.
    tune = max(settings.tune, 1) if settings.tune is not None else 300 if size <= 20 else 600
    options = {"draws": settings.draws, "tune": tune, "chains": settings.chains, "cores": settings.cores}
    draws, statistics = compat.nutpie_sample(
        model,
        seed=int(rng.integers(2**62)),
        target_accept=settings.target_accept,
        progress_bar=bool(settings.progressbar),
        **options,
    )
    white = np.array([np.asarray(t.column(0).flatten()).reshape(-1, size)[tune:] for t in draws])
    found = {
        name: np.array([t.column(own).to_numpy(zero_copy_only=False)[tune:] for t in statistics])
        for own, name in _STATISTICS.items()
    }
    return Run(basin.unwhiten(white), found)


def run_in_pymc(target: Target, basin: Basin, settings: Settings, rng: np.random.Generator) -> Run:
    import pymc as pm

    from .pymc_model import build

    options: dict[str, object] = {
        "compute_convergence_checks": False,
        "progressbar": settings.progressbar,
        "quiet": not settings.progressbar,
    }
    if "step" not in settings.extra and "target_accept" not in settings.extra.get("nuts", {}):
        options["target_accept"] = settings.target_accept
    if settings.tune is not None:
        options["tune"] = settings.tune
    result = pm.sample(
        settings.draws,
        chains=settings.chains,
        cores=settings.cores,
        random_seed=int(rng.integers(2**30)),
        model=build(target, basin, reported=False),
        **options | settings.extra,
    )
    w = basin.unwhiten(np.asarray(result.posterior[COORDINATES], dtype=float))
    statistics = {str(k): np.asarray(v) for k, v in result.sample_stats.data_vars.items() if v.ndim == 2}
    statistics = {k: v for k, v in statistics.items() if v.dtype != object}
    statistics["lp"] = basin.density(w.reshape(-1, w.shape[-1]))[0].reshape(w.shape[:2])
    return Run(w, statistics)
