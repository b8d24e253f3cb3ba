"""The options of `Model.sample`, checked before any work is done."""

from __future__ import annotations

import difflib
import inspect
import numbers
from dataclasses import dataclass
from typing import Any

from ..data.table import listing
from ..errors import warn

#: Keywords of `pm.sample` that would change what it returns, or that name its variables.
_NOT_PASSED = ("initvals", "var_names", "return_inferencedata", "model", "trace")
#: Keywords that `pm.sample` takes without naming them.
_STEP_OPTIONS = ("nuts", "max_treedepth", "early_max_treedepth", "step_scale", "nuts_sampler_kwargs")
#: The keys of `idata_kwargs` that are honoured.
_GROUPS = ("log_likelihood", "log_prior")


@dataclass(frozen=True)
class Settings:
    """How to sample, as `read_settings` reads it from the arguments of `Model.sample`."""

    draws: int
    chains: int
    tune: int | None
    cores: int | None
    target_accept: float
    #: Whether divergences are answered with smaller steps, and poor mixing with a longer run.
    adapt: bool
    progressbar: bool | str
    #: The groups of `idata` that were asked for, whatever their size.
    groups: tuple[str, ...]
    #: Keywords for `pm.sample`. If there are any, PyMC does the sampling.
    extra: dict[str, Any]
    max_treedepth: int | None = None

    @property
    def log_likelihood(self) -> bool:
        return "log_likelihood" in self.groups

    @property
    def extra_sets_acceptance(self) -> bool:
        """Whether `extra` holds a target acceptance rate, so that `pm.sample` must not get a second."""
        return _sets_acceptance(self.extra)


def read_settings(
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progressbar: bool | str = False,
    **extra: Any,
) -> Settings:
    """Check the arguments of `Model.sample`.

    Keywords that the library can honour itself are taken out of `extra`, since any that remain hand the
    sampling to PyMC, which is slower.
    """
    depth = extra.pop("max_treedepth", None)
    _require_count("draws", draws, least=4)
    _require_count("chains", chains, least=1)
    for name, value, least in (("tune", tune, 0), ("cores", cores, 1), ("max_treedepth", depth, 1)):
        if value is not None:
            _require_count(name, value, least)
    if target_accept is not None and not 0 < target_accept < 1:
        raise ValueError(f"`target_accept` must lie between 0 and 1; got {target_accept!r}.")
    # True asks for what happens anyway. Any other value stays, and `_check_keywords` refuses it.
    if extra.get("return_inferencedata") is True:
        del extra["return_inferencedata"]
    extra.pop("compute_convergence_checks", None)  # this library's own checks always run
    progressbar = not extra.pop("quiet", False) and progressbar
    groups = _groups_asked_for(extra.pop("idata_kwargs", None) or {})
    # nutpie is the default sampler, so asking for it alone needs no `pm.sample`.
    if extra in ({"nuts_sampler": "nutpie"}, {"nuts_sampler": None}):
        extra = {}
    if extra:
        _check_keywords(extra)
    if {"early_max_treedepth", "step_scale"} & set(extra):  # only PyMC's own NUTS has them
        extra.setdefault("nuts_sampler", "pymc")
    # 0.8 is the usual acceptance rate of NUTS. A user who has set the sampler's own options gets no reruns.
    return Settings(
        draws=int(draws),
        chains=int(chains),
        tune=tune,
        cores=cores,
        target_accept=target_accept or 0.8,
        adapt=target_accept is None and "nuts" not in extra and not _sets_acceptance(extra),
        progressbar=progressbar,
        groups=groups,
        extra=extra,
        max_treedepth=depth,
    )


def _require_count(name: str, value: Any, least: int) -> None:
    if not isinstance(value, numbers.Integral) or value < least:
        raise ValueError(f"`{name}` must be a whole number, at least {least}; got {value!r}.")


def _sets_acceptance(extra: dict[str, Any]) -> bool:
    """Whether keywords for `pm.sample` hold a target acceptance rate among the sampler's own options."""
    return any("target_accept" in (extra.get(key) or {}) for key in ("nuts", "nuts_sampler_kwargs"))


def _groups_asked_for(idata_kwargs: dict[str, Any]) -> tuple[str, ...]:
    """The optional groups of `idata` that `idata_kwargs` asks for. Any other key gets a warning."""
    if ignored := [key for key in idata_kwargs if key not in _GROUPS]:
        warn(f"`idata_kwargs` takes {listing(_GROUPS)} here, so {listing(ignored)} has no effect.")
    return tuple(name for name in _GROUPS if idata_kwargs.get(name))


def _check_keywords(extra: dict[str, Any]) -> None:
    """Refuse a keyword that `pm.sample` does not know, or that cannot be passed on to it."""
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
