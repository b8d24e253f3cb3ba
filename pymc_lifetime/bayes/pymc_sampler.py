"""`pm.sample`, called alike under both generations of PyMC and for every sampler."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import compat
from .settings import Settings

#: nutpie's name for a sampler statistic -> the one that PyMC and ArviZ use.
STATISTICS = {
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


def sample_in_pymc(model: Any, settings: Settings, rng: np.random.Generator, nuts: bool = True) -> Any:
    """Call `pm.sample`, and let an interruption through.

    `nuts` is false if the model shows no continuous variable for NUTS. `target_accept` is then left out.
    """
    import pymc as pm

    try:
        result = pm.sample(random_seed=int(rng.integers(2**30)), model=model, **_keywords(settings, nuts))
    except ValueError as error:
        if "Not enough samples" in str(error):  # what PyMC makes of Ctrl-C in the warm-up
            raise KeyboardInterrupt from None
        if "Betainc gradient" in str(error):
            raise ValueError(
                "JAX cannot differentiate the incomplete beta function in its shapes, which this family "
                "needs. Leave `nuts_sampler` out, or fix those shapes."
            ) from error
        raise
    if result.posterior.sizes["chain"] < settings.chains or result.posterior.sizes["draw"] < settings.draws:
        raise KeyboardInterrupt  # after Ctrl-C, PyMC returns the draws that it has so far
    return result


def _keywords(settings: Settings, nuts: bool) -> dict[str, Any]:
    """The keywords of `pm.sample` for these settings. Those that the user passed on come last, and win."""
    # PyMC writes into the dicts that it is given.
    given = {
        name: dict(value) if isinstance(value, dict) else value for name, value in settings.extra.items()
    }
    options: dict[str, Any] = {
        "draws": settings.draws,
        "chains": settings.chains,
        "cores": settings.cores,
        "compute_convergence_checks": False,
        "progressbar": settings.progressbar,
        "quiet": not settings.progressbar,
    }
    if nuts and "step" not in given and not settings.extra_sets_acceptance:
        options["target_accept"] = settings.target_accept
    if settings.tune is not None:
        options["tune"] = settings.tune
    if settings.max_treedepth is not None:
        compat.limit_tree_depth(given, settings.max_treedepth)
    return options | given


def statistics_of(group: Any) -> dict[str, np.ndarray]:
    """The statistics in a group `sample_stats` that have one number for each draw, under PyMC's names."""
    return {
        STATISTICS.get(name, str(name)): np.asarray(values)
        for name, values in (group or {}).items()
        if values.dims == ("chain", "draw") and values.dtype.kind in "biuf"
    }
