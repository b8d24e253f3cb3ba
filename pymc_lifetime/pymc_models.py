"""`sample` and `from_pymc`: the sampler and the answers, for a PyMC model of the user's own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .pymc_bridge.snapshot import Snapshot  # isort: split

import pymc as pm

from . import compat
from .bayes import diagnostics
from .bayes.pymc_sampler import sample_in_pymc
from .bayes.sample import generator, sample_basins
from .bayes.settings import read_settings
from .data.time_units import read_time_unit
from .families.arrays import Seed
from .progress import showing_progress
from .pymc_bridge.observed import choose
from .pymc_bridge.reading import read_draws, read_groups, with_modes
from .pymc_bridge.space import GraphSpace, obstacle
from .pymc_bridge.survey import survey, unchecked
from .results.fit import announced
from .results.pymc_posterior import PyMCPosterior


def sample(
    model: pm.Model | None = None,
    draws: int = 1000,
    chains: int = 4,
    random_seed: Seed | np.random.RandomState = None,
    *,
    var_name: str | None = None,
    time_unit: str | None = None,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progressbar: bool = True,
    **kwargs: Any,
) -> PyMCPosterior:
    """Draw from your own PyMC model of lifetimes, giving each mode its mass.

    Where the modes cannot be weighed, as with discrete variables, the model is still sampled, and a
    `LifetimeWarning` says what was not checked.

    Parameters
    ----------
    model : pymc.Model, optional
        A model that holds lifetime variables. By default it is the one whose `with` block this is.
    draws : int, default 1000
        The number of draws in each chain.
    chains : int, default 4
        The number of independent chains.
    random_seed : int or numpy.random.Generator, optional
        A seed, which makes the result repeatable.
    var_name : str, optional
        The observed lifetime variable that predictions are about, if there are several.
    time_unit : str, optional
        The unit of the times, as for `Model`, which lets a forecast take dates.
    tune : int, optional
        The number of warm-up steps in each chain. By default it is 300, or 600 beyond 20 parameters.
    cores : int, optional
        The number of chains that run at once. By default there is one on each core.
    target_accept : float, optional
        The target acceptance rate of NUTS. By default it starts at 0.8, and a mode with divergences is
        sampled again with a higher one.
    progressbar : bool, default True
        Whether to show progress.
    **kwargs
        Keywords of `pm.sample`, such as `nuts_sampler="numpyro"`. With any of them, PyMC samples each
        mode, which takes seconds of compilation.

    Returns
    -------
    PyMCPosterior
        The fit, with the predictions, checks and plots of any other, and the draws in `idata`.

    Examples
    --------
    >>> import pymc as pm
    >>> fans = lt.datasets.load("fans")
    >>> with pm.Model() as model:
    ...     lam = pm.LogNormal("lam", 10, 2)
    ...     life = lt.Lifetime("life", "exponential", lam=lam, observed=fans["time"], event=fans["event"])
    >>> fit = lt.sample(model, random_seed=1, progressbar=False)
    >>> fit.mean()["estimate"].round(-4).tolist()  # the MTTF
    [30000.0]
    """
    settings = read_settings(draws, chains, tune, cores, target_accept, progressbar, **kwargs)
    snapshot = _snapshot(model)
    time_unit = read_time_unit(time_unit)
    rng = generator(random_seed)
    # A wrong name is refused now, and not after the sampling.
    if var_name is not None:
        choose(snapshot, var_name)
    # A model that the search for modes cannot take, such as one with discrete variables, goes to PyMC's own
    # samplers. `watched` lists the continuous coefficients that summaries show, and without any of those the
    # options of NUTS are not passed on.
    if obstacle(snapshot):
        settings = replace(settings, extra={"nuts_sampler": "pymc"} | settings.extra)
        idata = sample_in_pymc(snapshot.model, settings, rng, nuts=bool(snapshot.watched))
        fit = _from_draws(snapshot, idata, var_name, time_unit)
    else:
        with showing_progress("Compiling, and searching for modes", settings.progressbar):
            space = GraphSpace(snapshot)
            basins = survey(space, rng)
        posterior = sample_basins(space, basins, space.in_pymc, settings, rng)
        posterior.warnings += diagnostics.review_draws(space, posterior) + _not_checked(unchecked(space))
        fit = PyMCPosterior(snapshot, posterior, var_name, {}, time_unit=time_unit)
    return announced(fit._concluded(settings))


def from_pymc(
    idata: Any,
    model: pm.Model | None = None,
    var_name: str | None = None,
    *,
    time_unit: str | None = None,
    progressbar: bool = True,
) -> PyMCPosterior:
    """Make a fit from the draws of any sampler, with a warning if they miss a mode.

    Parameters
    ----------
    idata : arviz.InferenceData or xarray.DataTree
        The result of `pm.sample` or `az.from_netcdf`. It is left as it is.
    model : pymc.Model, optional
        The model that was sampled, with the data that it had then. By default it is the one whose `with`
        block this is.
    var_name : str, optional
        The observed lifetime variable that predictions are about, if there are several.
    time_unit : str, optional
        The unit of the times, as for `Model`, which lets a forecast take dates.
    progressbar : bool, default True
        Whether to show a progress bar if the call takes more than two seconds.

    Returns
    -------
    PyMCPosterior
        The fit, with the predictions, checks and plots of any other.

    Examples
    --------
    >>> import pymc as pm
    >>> fans = lt.datasets.load("fans")
    >>> with pm.Model() as model:
    ...     lam = pm.LogNormal("lam", 10, 2)
    ...     life = lt.Lifetime("life", "exponential", lam=lam, observed=fans["time"], event=fans["event"])
    >>> idata = pm.sample(model=model, chains=4, cores=1, random_seed=1, progressbar=False)
    >>> lt.from_pymc(idata, model).mean()["estimate"].round(-4).tolist()  # the MTTF
    [30000.0]
    """
    with showing_progress("from_pymc", progressbar):
        snapshot = _snapshot(model)
        choose(snapshot, var_name)  # called for its error if the lifetime variable is missing or ambiguous
        time_unit = read_time_unit(time_unit)
        return announced(_from_draws(snapshot, idata, var_name, time_unit)._reviewed())


def _snapshot(model: pm.Model | None) -> Snapshot:
    """Check the user's model, and freeze its present data so that `pm.set_data` cannot alter the fit."""
    if not isinstance(model, pm.Model | None):
        hint = (
            "An lt.Model has its own `sample`." if hasattr(model, "to_pymc") else "Pass the rest by keyword."
        )
        raise TypeError(f"`model` must be a pm.Model, not {type(model).__name__}. {hint}")
    compat.import_samplers()
    model = pm.modelcontext(model)
    if not model.free_RVs:
        raise ValueError("The model has no free variable, so there is nothing to sample.")
    return Snapshot(model)


def _from_draws(snapshot: Snapshot, idata: Any, var_name: str | None, time_unit: str | None) -> PyMCPosterior:
    """Make a fit from a sampler's ArviZ object, and look for modes that its draws have missed."""
    groups = read_groups(idata)
    posterior = read_draws(snapshot, groups)
    posterior.warnings += diagnostics.review_draws(snapshot, posterior)
    if reason := obstacle(snapshot):
        posterior.warnings += _not_checked([reason])
    else:
        space = GraphSpace(snapshot)
        # Missed modes are sought only along the parameters that are known to give several, such as theta.
        if space.scanned:
            posterior = with_modes(space, posterior)
        posterior.warnings += _not_checked(unchecked(space))
    return PyMCPosterior(snapshot, posterior, var_name, groups, time_unit=time_unit)


def _not_checked(reasons: list[str]) -> list[str]:
    """Word the warning that the modes were not weighed, if there are any reasons why not."""
    if not reasons:
        return []
    return [
        f"The modes were not all found and weighed, because {' and '.join(reasons)}. The draws may "
        "miss a mode or give it the wrong mass, though R-hat is 1. Compare fits whose priors keep to one "
        "mode at a time, such as theta on each side of 0."
    ]
