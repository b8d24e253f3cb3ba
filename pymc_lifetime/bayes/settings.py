"""The options of `Model.sample`, checked before any work is done."""

from __future__ import annotations

import difflib
import inspect
import numbers
from dataclasses import dataclass, replace
from typing import Any

#: Keywords of `pm.sample` that would change what it returns, or that name its variables.
_NOT_PASSED = ("initvals", "var_names", "return_inferencedata", "model", "trace")
#: Keywords that `pm.sample` takes without naming them.
_STEP_OPTIONS = ("nuts", "max_treedepth", "early_max_treedepth", "step_scale", "nuts_sampler_kwargs")


@dataclass(frozen=True)
class Settings:
    draws: int
    chains: int
    tune: int | None
    cores: int | None
    target_accept: float
    #: Whether divergences are answered with smaller steps, and poor mixing with a longer run.
    adapt: bool
    progressbar: bool | str
    #: Whether the pointwise log-likelihood was asked for, whatever its size.
    log_likelihood: bool
    #: Keywords for `pm.sample`. If there are any, PyMC does the sampling.
    extra: dict[str, Any]
    max_treedepth: int | None = None

    @property
    def extra_sets_acceptance(self) -> bool:
        return any("target_accept" in (self.extra.get(key) or {}) for key in ("nuts", "nuts_sampler_kwargs"))


def read_settings(
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progressbar: bool | str = False,
    **extra: Any,
) -> Settings:
    depth = extra.pop("max_treedepth", None)
    optional = ("tune", tune, 0), ("cores", cores, 1), ("max_treedepth", depth, 1)
    counts = [
        ("draws", draws, 4),
        ("chains", chains, 1),
        *(count for count in optional if count[1] is not None),
    ]
    for name, value, least in counts:
        if not isinstance(value, numbers.Integral) or value < least:
            raise ValueError(f"`{name}` must be a whole number, at least {least}; got {value!r}.")
    if target_accept is not None and not 0 < target_accept < 1:
        raise ValueError(f"`target_accept` must lie between 0 and 1; got {target_accept!r}.")
    if extra.get("return_inferencedata") is True:
        del extra["return_inferencedata"]
    extra.pop("compute_convergence_checks", None)  # this library's own checks always run
    progressbar = not extra.pop("quiet", False) and progressbar
    pointwise = bool((extra.pop("idata_kwargs", None) or {}).get("log_likelihood"))
    if extra in ({"nuts_sampler": "nutpie"}, {"nuts_sampler": None}):
        extra = {}
    if extra:
        _check_keywords(extra)
    if {"early_max_treedepth", "step_scale"} & set(extra):  # only PyMC's own NUTS has them
        extra.setdefault("nuts_sampler", "pymc")
    adapt = target_accept is None and "nuts" not in extra
    found = Settings(
        int(draws),
        int(chains),
        tune,
        cores,
        target_accept or 0.8,
        adapt,
        progressbar,
        pointwise,
        extra,
        depth,
    )
    return replace(found, adapt=False) if found.extra_sets_acceptance else found


def _check_keywords(extra: dict[str, Any]) -> None:
    from .pymc_model import pm

    known = [*inspect.signature(pm.sample).parameters, *_STEP_OPTIONS]
    for name in extra:
        if name in _NOT_PASSED:
            raise TypeError(
                f"sample() finds its own starts and returns every parameter, so it takes no `{name}`. "
                "For full control, call pm.sample on the PyMC model, which a Model gives by to_pymc()."
            )
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f" Did you mean `{close[0]}`?" if close else ""
            raise TypeError(f"Neither sample() nor pm.sample takes `{name}`.{hint}")
