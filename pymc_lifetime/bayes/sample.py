"""From a specification to posterior draws.

A *basin* is the region around one mode of the posterior, and its *mass* is its posterior probability. NUTS
seldom crosses between basins, so each is sampled alone, and the runs are then mixed by their masses.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import compat
from ..families.arrays import Seed
from ..kernel import Native
from ..progress import showing_progress
from ..search.landscape import Landscape
from . import diagnostics, evidence
from .basins import Basin, find_basins
from .exploring import explore, require_proper
from .nuts import Run, run_compiled, run_in_pymc
from .prior_check import check_priors
from .result import Sample
from .settings import Settings
from .space import Space
from .target import Target

#: After divergences a basin is sampled again with these target acceptance rates, in turn.
_CAUTION = (0.9, 0.97, 0.995)
_THIN = 4  # chains that mix poorly run once more, this many times as long, and are thinned
_SHORT = 500  # unless fewer than this many draws were asked for
#: Makes a PyMC model of a basin's whitened coordinates, for the samplers of `pm.sample`.
InPyMC = Callable[[Basin], object]


@np.errstate(all="ignore")
def search(target: Target) -> Landscape:
    """The peaks of a posterior, which must have something free to sample."""
    if not target.coordinates.size:
        raise ValueError("Every parameter is fixed, so there is nothing to sample.")
    return explore(target)


def largest_basin(target: Target) -> Basin:
    """The basin of most mass, without the walls that would part it from the other basins.

    A PyMC model uses it only to centre and scale its coordinates, and so still covers the whole posterior.
    """
    return largest(find_basins(target, search(target), whole=True))


def largest(basins: list[Basin]) -> Basin:
    """The basin that holds the most mass, by Laplace's approximation."""
    return max(basins, key=lambda basin: basin.approximate_log_mass)


def generator(seed: Seed | np.random.RandomState) -> np.random.Generator:
    """A random generator from any seed that PyMC accepts, including a legacy `RandomState`."""
    return np.random.default_rng(seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed)


@np.errstate(all="ignore")
def sample(target: Target, settings: Settings, seed: Seed | np.random.RandomState) -> Sample:
    """Find the posterior's basins, sample them, and check the draws and the priors."""

    def in_pymc(basin: Basin) -> object:
        from .pymc_model import build

        return build(target, basin, reported=False)

    compat.import_samplers()
    with showing_progress("Searching for modes", settings.progressbar):
        landscape = search(target)
        require_proper(target, landscape)
        basins = find_basins(target, landscape)
    result = sample_basins(target, basins, in_pymc, settings, generator(seed))
    with showing_progress("Checking the priors", settings.progressbar):
        checked = check_priors(target, np.concatenate(result.coefficients), landscape.peaks[0].z)
    result.warnings = diagnostics.review(target, result, checked) + result.warnings
    return result


@np.errstate(all="ignore")
def sample_basins(
    space: Space, basins: list[Basin], in_pymc: InPyMC, settings: Settings, rng: np.random.Generator
) -> Sample:
    """Run NUTS in each basin, and join the runs into chains that visit each basin in proportion to its mass.

    If the chains mix poorly and were quick to run, they are run once more, `_THIN` times as long, and thinned
    to the number of draws asked for. `in_pymc` builds a basin's PyMC model, in case `pm.sample` is needed.
    """
    runs = [_run(basin, in_pymc, settings, rng) for basin in basins]
    with showing_progress("Checking the draws", settings.progressbar):
        result = _join(space, basins, runs, rng)
    may_lengthen = settings.adapt and settings.draws >= _SHORT and not any(run.is_slow for run in runs)
    # With keywords in `extra`, the slower `pm.sample` does the sampling, and the run is not lengthened.
    if may_lengthen and not settings.extra and diagnostics.mixes_poorly(space, result).any():
        longer = replace(settings, draws=_THIN * settings.draws)
        runs = [_run(basin, in_pymc, longer, rng).thinned(_THIN) for basin in basins]
        result = _join(space, basins, runs, rng)
    return result


def _run(basin: Basin, in_pymc: InPyMC, settings: Settings, rng: np.random.Generator) -> Run:
    """NUTS in one basin, run again with smaller steps for as long as it diverges and is quick.

    The last run is returned even if it still diverges, and the diagnostics then judge it. nutpie can call
    only a density in machine code and takes no keywords of `pm.sample`, so PyMC samples in any other case.
    """
    retries = _CAUTION if settings.adapt else ()
    for accept in (settings.target_accept, *retries):
        cautious = replace(settings, target_accept=accept)
        if isinstance(basin.density, Native) and not settings.extra:
            run = run_compiled(basin, cautious, rng)
        else:
            run = run_in_pymc(in_pymc(basin), basin, cautious, rng)
        if not run.divergences or run.is_slow:
            break
    return run


def _join(space: Space, basins: list[Basin], runs: list[Run], rng: np.random.Generator) -> Sample:
    """Weigh the basins' runs, and interleave them into chains that visit each basin by its mass."""
    chains, draws = runs[0].w.shape[:2]
    # The coefficients as (basin, chain, draw, coefficient).
    by_basin = np.array([basin.coefficients(space, run.w) for basin, run in zip(basins, runs, strict=True)])
    # The log masses as (basin, chain). A single basin has all the mass, and needs no weighing.
    log_mass = np.zeros((1, chains))
    if len(basins) > 1:
        pairs = zip(basins, runs, strict=True)
        log_mass = np.array(
            [evidence.log_evidence(basin, run.w, run.statistics["lp"], rng) for basin, run in pairs]
        )
    # Where bridge sampling failed, Laplace's approximation stands in, and the user is warned.
    is_weighed = np.isfinite(log_mass)
    approximate = np.array([[basin.approximate_log_mass] for basin in basins])
    mass = evidence.masses(np.where(is_weighed, log_mass, approximate))
    basin_of_draw, draw_in_run = evidence.schedule(mass, draws, rng)
    # An index that picks, for each (chain, draw) of the result, its basin, its chain and its draw in that
    # run.
    chosen = basin_of_draw, np.arange(chains)[:, None], draw_in_run
    statistics = {
        name: np.array([run.statistics[name] for run in runs])[chosen] for name in runs[0].statistics
    }
    # Basins that no draw came from are dropped, and the others are numbered from 0.
    visited = [index for index in range(len(basins)) if (basin_of_draw == index).any()]
    statistics["mode"] = np.searchsorted(visited, basin_of_draw)
    mixing = diagnostics.mixing(space, by_basin[chosen], by_basin[visited], mass[visited].mean(axis=1))
    warnings = [] if is_weighed.all() else [diagnostics.UNWEIGHED]
    return Sample(by_basin[chosen], statistics, mass[visited], mixing, warnings)
