"""From a specification to posterior draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import compat
from ..families.arrays import Seed
from ..kernel import Native
from ..progress import watching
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
#: Chains that mix poorly run once more, _THIN times as long, unless they were asked to be short.
_THIN, _SHORT = 4, 500
#: Makes a PyMC model of a basin's whitened coordinates, for the samplers of `pm.sample`.
InPyMC = Callable[[Basin], object]


@np.errstate(all="ignore")
def search(target: Target) -> Landscape:
    if not target.coordinates.size:
        raise ValueError("Every parameter is fixed, so there is nothing to sample.")
    return explore(target)


def largest_basin(target: Target) -> Basin:
    """The basin that a PyMC model is whitened around. No box keeps that model in it."""
    return largest(find_basins(target, search(target), whole=True))


def largest(basins: list[Basin]) -> Basin:
    return max(basins, key=lambda basin: basin.rough_mass)


def generator(seed: Seed | np.random.RandomState) -> np.random.Generator:
    return np.random.default_rng(seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed)


@np.errstate(all="ignore")
def sample(target: Target, settings: Settings, seed: Seed | np.random.RandomState) -> Sample:
    def in_pymc(basin: Basin) -> object:
        from .pymc_model import build

        return build(target, basin, reported=False)

    compat.import_samplers()
    with watching("Searching for modes", settings.progressbar):
        landscape = search(target)
        require_proper(target, landscape)
        basins = find_basins(target, landscape)
    found = sample_basins(target, basins, in_pymc, settings, generator(seed))
    with watching("Checking the priors", settings.progressbar):
        checked = check_priors(target, np.concatenate(found.coefficients), landscape.peaks[0].z)
    found.warnings = diagnostics.review(target, found, checked) + found.warnings
    return found


@np.errstate(all="ignore")
def sample_basins(
    space: Space, basins: list[Basin], in_pymc: InPyMC, settings: Settings, rng: np.random.Generator
) -> Sample:
    """NUTS in each basin, and chains that visit them by their mass."""
    runs = [_run(basin, in_pymc, settings, rng) for basin in basins]
    with watching("Checking the draws", settings.progressbar):
        found = _join(space, basins, runs, rng)
    lengthen = settings.adapt and settings.draws >= _SHORT and not any(run.is_slow for run in runs)
    if lengthen and not settings.extra and diagnostics.mixes_poorly(space, found).any():
        longer = replace(settings, draws=_THIN * settings.draws)
        found = _join(
            space, basins, [_run(basin, in_pymc, longer, rng).thinned(_THIN) for basin in basins], rng
        )
    return found


def _run(basin: Basin, in_pymc: InPyMC, settings: Settings, rng: np.random.Generator) -> Run:
    for accept in (settings.target_accept, *(_CAUTION if settings.adapt else ())):
        cautious = replace(settings, target_accept=accept)
        if isinstance(basin.density, Native) and not settings.extra:
            run = run_compiled(basin, cautious, rng)
        else:
            run = run_in_pymc(in_pymc(basin), basin, cautious, rng)
        if not run.divergences or run.is_slow:
            break
    return run


def _join(space: Space, basins: list[Basin], runs: list[Run], rng: np.random.Generator) -> Sample:
    chains, draws = runs[0].w.shape[:2]
    apart = np.array([b.coefficients(space, run.w) for b, run in zip(basins, runs, strict=True)])
    log_mass = np.zeros((1, chains))
    if len(basins) > 1:
        pairs = zip(basins, runs, strict=True)
        log_mass = np.array([evidence.log_evidence(b, r.w, r.statistics["lp"], rng) for b, r in pairs])
    weighed = np.isfinite(log_mass)
    mass = evidence.masses(np.where(weighed, log_mass, np.array([[b.rough_mass] for b in basins])))
    mode, step = evidence.schedule(mass, draws, rng)
    chosen = mode, np.arange(chains)[:, None], step
    statistics = {name: np.array([r.statistics[name] for r in runs])[chosen] for name in runs[0].statistics}
    visited = [k for k in range(len(basins)) if (mode == k).any()]
    statistics["mode"] = np.searchsorted(visited, mode)
    mixing = diagnostics.mixing(space, apart[chosen], apart[visited], mass[visited].mean(axis=1))
    return Sample(
        apart[chosen], statistics, mass[visited], mixing, [diagnostics.UNWEIGHED] * (not weighed.all())
    )
