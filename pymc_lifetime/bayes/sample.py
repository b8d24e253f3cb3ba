"""From a specification to posterior draws."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import compat
from ..families.arrays import Batch, Seed
from ..search.landscape import Landscape
from . import diagnostics, evidence
from .basins import Basin, find_basins
from .nuts import Run, run_compiled, run_in_pymc
from .prior_check import check_priors
from .result import Sample
from .settings import Settings
from .strata import explore, require_proper
from .target import Target

#: After divergences a basin is sampled again with these target acceptance rates, in turn.
_CAUTION = (0.9, 0.97, 0.995)
#: Chains that mix poorly run once more, _THIN times as long, unless they were asked to be short.
_THIN, _SHORT = 4, 500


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


def coefficients(target: Target, basin: Basin, w: np.ndarray) -> np.ndarray:
    flat = w.reshape(-1, w.shape[-1])
    with np.errstate(all="ignore"):
        z = np.array(basin.box.fold(Batch(flat.T), list(flat.T))[0]).T
    return target.coordinates.coefficients(z).reshape(*w.shape[:-1], -1)


@np.errstate(all="ignore")
def sample(target: Target, settings: Settings, seed: Seed | np.random.RandomState) -> Sample:
    rng = np.random.default_rng(seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed)
    compat.import_samplers()
    landscape = search(target)
    require_proper(target, landscape)
    basins = find_basins(target, landscape)
    runs = [_run(target, basin, settings, rng) for basin in basins]
    found = _join(target, basins, runs, rng)
    lengthen = settings.adapt and settings.draws >= _SHORT and not any(run.is_slow for run in runs)
    if lengthen and not settings.extra and diagnostics.mixes_poorly(target, found).any():
        longer = replace(settings, draws=_THIN * settings.draws)
        runs = [_run(target, basin, longer, rng).thinned(_THIN) for basin in basins]
        found = _join(target, basins, runs, rng)
    checked = check_priors(target, np.concatenate(found.coefficients), landscape.peaks[0].z)
    found.warnings = diagnostics.review(target, found, checked) + found.warnings
    return found


def _run(target: Target, basin: Basin, settings: Settings, rng: np.random.Generator) -> Run:
    for accept in (settings.target_accept, *(_CAUTION if settings.adapt else ())):
        cautious = replace(settings, target_accept=accept)
        if target.prior.compiles and not settings.extra:
            run = run_compiled(basin, cautious, rng)
        else:
            run = run_in_pymc(target, basin, cautious, rng)
        if not run.divergences or run.is_slow:
            break
    return run


def _join(target: Target, basins: list[Basin], runs: list[Run], rng: np.random.Generator) -> Sample:
    chains, draws = runs[0].w.shape[:2]
    apart = np.array([coefficients(target, b, run.w) for b, run in zip(basins, runs, strict=True)])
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
    mixing = diagnostics.mixing(target, apart[chosen], apart[visited], mass[visited].mean(axis=1))
    return Sample(
        apart[chosen], statistics, mass[visited], mixing, [diagnostics.UNWEIGHED] * (not weighed.all())
    )
