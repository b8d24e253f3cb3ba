"""`sample` and `from_pymc`: the sampler and the answers, for a PyMC model of the user's own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .handwritten.snapshot import Snapshot  # isort: split

import pymc as pm

from . import compat
from .bayes import diagnostics
from .bayes.pymc_sampler import sample_in_pymc
from .bayes.sample import generator, sample_basins
from .bayes.settings import read_settings
from .families.arrays import Seed
from .fits.fit import announced
from .fits.pymc_posterior import PyMCPosterior
from .handwritten.observed import choose
from .handwritten.reading import read_draws, with_modes
from .handwritten.space import GraphSpace, obstacle
from .handwritten.survey import survey, unchecked
from .progress import watched, watching


def sample(
    model: pm.Model | None = None,
    draws: int = 1000,
    chains: int = 4,
    random_seed: Seed | np.random.RandomState = None,
    *,
    var_name: str | None = None,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progressbar: bool = True,
    **kwargs: Any,
) -> PyMCPosterior:
    """Draw from a PyMC model that holds lifetime variables, giving each mode its mass.

    The other arguments are those of `Model.sample`. Where the modes cannot be weighed, as with discrete
    variables, it still samples, and a `LifetimeWarning` says what was not checked.

    Args:
        model: By default the one whose `with` block this is.
        var_name: The observed lifetime variable that answers are about, if there are several.
    """
    settings = read_settings(draws, chains, tune, cores, target_accept, progressbar, **kwargs)
    snapshot, rng = _snapshot(model), generator(random_seed)
    if var_name is not None:
        choose(snapshot, var_name)
    if obstacle(snapshot):
        settings = replace(settings, extra={"nuts_sampler": "pymc"} | settings.extra)
        idata = sample_in_pymc(snapshot.model, settings, rng, nuts=bool(snapshot.watched))
        fit = _from_draws(snapshot, idata, var_name)
    else:
        with watching("Compiling, and searching for modes", settings.progressbar):
            space = GraphSpace(snapshot)
            basins = survey(space, rng)
        found = sample_basins(space, basins, space.in_pymc, settings, rng)
        found.warnings += diagnostics.review_draws(space, found) + _not_checked(unchecked(space))
        fit = PyMCPosterior(snapshot, found, var_name, {})
    if settings.log_likelihood:
        fit.log_likelihood(progressbar=bool(settings.progressbar))
    return announced(fit)


@watched
def from_pymc(idata: Any, model: pm.Model | None = None, var_name: str | None = None) -> PyMCPosterior:
    """Every answer of a `Posterior`, from any sampler's draws. It warns if they miss a mode.

    Args:
        idata: What `pm.sample` returned, or `az.from_netcdf`. It is left as it is.
        model: The model that was sampled, with the data that it had then. By default the one whose `with`
            block this is.
        var_name: The observed lifetime variable that answers are about, if there are several.
    """
    snapshot = _snapshot(model)
    choose(snapshot, var_name)
    return announced(_from_draws(snapshot, idata, var_name))


def _snapshot(model: pm.Model | None) -> Snapshot:
    if not isinstance(model, pm.Model | None):
        hint = (
            "An lt.Model has its own `sample`." if hasattr(model, "to_pymc") else "Pass the rest by keyword."
        )
        raise TypeError(f"`model` must be a pm.Model, not {type(model).__name__}. {hint}")
    compat.import_samplers()
    if not (model := pm.modelcontext(model)).free_RVs:
        raise ValueError("The model has no free variable, so there is nothing to sample.")
    return Snapshot(model)


def _from_draws(snapshot: Snapshot, idata: Any, var_name: str | None) -> PyMCPosterior:
    found = read_draws(snapshot, idata)
    found.warnings += diagnostics.review_draws(snapshot, found)
    if reason := obstacle(snapshot):
        found.warnings += _not_checked([reason])
    else:
        found = with_modes(space, found) if (space := GraphSpace(snapshot)).scanned else found
        found.warnings += _not_checked(unchecked(space))
    return PyMCPosterior(snapshot, found, var_name, compat.groups_of(idata))


def _not_checked(reasons: list[str]) -> list[str]:
    return [
        f"The modes were not all found and weighed, because {' and '.join(reasons)}. The draws may "
        "miss a mode or give it the wrong mass, though R-hat is 1. Compare fits whose priors keep to one "
        "mode at a time, such as theta on each side of 0."
    ] * bool(reasons)
