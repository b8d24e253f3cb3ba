"""NUTS in one basin: by nutpie on the compiled density, or by whatever `pm.sample` offers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..compat import groups_of, nutpie
from ..kernel import Native
from ..kernel.machine_code import driver_address
from .basins import Basin
from .names import COORDINATES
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
        """Whether the run took over 60 leapfrog steps a draw, so that it is too costly to repeat unasked.

        Smaller steps or a longer run would then take minutes, and are left to the user.
        """
        return bool(np.mean(self.statistics.get("n_steps", 0)) > 60)

    def thinned(self, step: int) -> Run:
        """Every `step`-th draw. A kept draw counts as divergent if any that it stands for was."""
        kept = {name: values[:, step - 1 :: step] for name, values in self.statistics.items()}
        if "diverging" in kept:
            kept["diverging"] = self.statistics["diverging"].reshape(len(self.w), -1, step).any(axis=2)
        return Run(self.w[:, step - 1 :: step], kept)


def initial_points(basin: Basin, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` starting points for chains, in whitened coordinates, scattered around the basin's peaks.

    Starts that are more spread out than the posterior let R-hat reveal poor mixing. Each is a random peak
    plus a jitter of up to two standard deviations in each coordinate.
    """
    peaks = basin.whiten(np.array([basin.centre, *basin.rivals]))
    chosen = rng.integers(len(peaks), size=count)
    # The lowest plausible log density. Under a standard normal, a full jitter costs at most 2 for each
    # coordinate, so this allows somewhat more.
    least = basin.density(basin.unwhiten(peaks))[0][chosen] - 10 - 3 * peaks.shape[1]
    points = peaks[chosen]
    # The starts that have not been moved yet. Any that no share of its jitter suits stays at its peak.
    pending = np.arange(count)
    jitter = rng.uniform(-2, 2, points.shape)
    # Each start takes the largest share of its jitter at which the density is still plausible.
    for share in (1, 0.5, 0.25, 0.1, 0.01):
        moved = points[pending] + share * jitter[pending]
        values, gradients = basin.density(basin.unwhiten(moved))
        plausible = np.isfinite(gradients.sum(axis=1)) & (values > least[pending])
        points[pending[plausible]] = moved[plausible]
        pending = pending[~plausible]
    return points


def run_compiled(basin: Basin, settings: Settings, rng: np.random.Generator) -> Run:
    """Sample a basin with nutpie, which calls the compiled density directly."""
    assert isinstance(basin.density, Native)
    count = len(basin.factor)
    size = basin.density.size
    # `data` holds the addresses that the machine code reads, and `keep` keeps the objects behind them alive.
    data, keep = basin.density.whitening(basin.centre[:count], basin.factor)
    starts = initial_points(basin, _STARTS_PER_CHAIN * settings.chains, rng)
    # The coordinates are whitened already, so a short warm-up is enough.
    default_tune = 300 if size <= 20 else 600
    tune = default_tune if settings.tune is None else max(settings.tune, 1)
    options = {"draws": settings.draws, "tune": tune, "chains": settings.chains, "cores": settings.cores}
    if settings.max_treedepth is not None:
        options["maxdepth"] = settings.max_treedepth
    # Of the drivers in kernel/drivers.ll, "whitened" gives the density, and "keep" copies out each draw.
    draws, statistics = nutpie.sample(
        nutpie.Compiled(driver_address("whitened"), driver_address("keep"), data, keep),
        starts,
        seed=int(rng.integers(2**62)),
        target_accept=settings.target_accept,
        progress_bar=bool(settings.progressbar),
        **options,
    )
    # nutpie gives a table for each chain, whose first column holds the points, with the warm-up included.
    white = np.array([np.asarray(chain.column(0).flatten()).reshape(-1, size)[tune:] for chain in draws])
    by_name = {
        name: np.array(
            [chain.column(in_nutpie).to_numpy(zero_copy_only=False)[tune:] for chain in statistics]
        )
        for in_nutpie, name in STATISTICS.items()
    }
    return Run(basin.unwhiten(white), by_name)


def run_in_pymc(model: object, basin: Basin, settings: Settings, rng: np.random.Generator) -> Run:
    """Sample a basin with `pm.sample`. `model` has the whitened coordinates as its free variable."""
    result = sample_in_pymc(model, settings, rng)
    w = basin.unwhiten(np.asarray(result.posterior[COORDINATES], dtype=float))
    statistics = statistics_of(groups_of(result).get("sample_stats"))
    # Bridge sampling needs the basin's own log density, whose constant differs from that of PyMC's.
    statistics["lp"] = basin.density(w.reshape(-1, w.shape[-1]))[0].reshape(w.shape[:2])
    return Run(w, statistics)
