"""Families by name."""

from __future__ import annotations

import difflib
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar, overload

import numpy as np

from . import baselines as b
from . import rivals as r
from . import series as s
from .extrapolating import GeneralizedGamma, Gompertz
from .family import Family
from .system import System, as_system

BASELINES: dict[str, b.Baseline] = {
    kind.name: kind()
    for kind in (
        *(b.Weibull, b.Burr, b.WeibullPower, b.Exponential, b.LogNormal, b.LogLogistic, b.Gamma),
        *(r.AdditiveWeibull, r.ModifiedWeibull, r.SarhanZaindin, r.BetaModifiedWeibull),
        *(Gompertz, GeneralizedGamma),
    )
}
SERIES: dict[str, Callable[..., s.Series]] = {
    kind.name: kind
    for kind in (*(s.Poisson, s.Geometric, s.Logarithmic), *(s.Binomial, s.NegativeBinomial, s.LogarithmicII))
}
_SERIES_WITH_M = (s.Binomial, s.NegativeBinomial)
_Entry = TypeVar("_Entry")
#: The papers' abbreviation of each series. The letters must be in the order of `SERIES`.
_LETTERS = dict(zip(("p", "g", "l", "b", "nb", "lii"), SERIES, strict=True))
_ALIASES = {
    **{f"ew{letter}": f"weibull-{name}" for letter, name in _LETTERS.items()},
    **{f"bxii{letter}": f"burr-{name}" for letter, name in _LETTERS.items()},
    "wg": "weibull-geometric",
    "wp": "weibull-poisson",
    "bxii": "burr",
    "addw": "additive_weibull",
    "mw": "modified_weibull",
    "szmw": "sarhan_zaindin",
    "bmw": "beta_modified_weibull",
}


@overload
def family(
    name: str | Family | b.Baseline,
    m: int | None = None,
    *,
    series: str | s.Series | None = None,
    cure: bool = False,
) -> Family: ...
@overload
def family(
    name: Mapping | System, m: int | None = None, *, series: str | s.Series | None = None, cure: bool = False
) -> System: ...
def family(
    name: str | Family | b.Baseline | Mapping | System,
    m: int | None = None,
    *,
    series: str | s.Series | None = None,
    cure: bool = False,
) -> Family | System:
    """Look up a family of lifetime distributions, or assemble one from its parts.

    Parameters
    ----------
    name : str, Family, CustomBaseline, dict or System
        "<baseline>" such as "weibull", "<baseline>-<series>" such as "weibull-poisson", an abbreviation from
        the papers such as "ewp" or "bxiig", a family, or a baseline of your own. A dict of those, by cause of
        failure, gives a system of competing risks that fails with the first.
    m : int, optional
        The known integer, above 1, of the binomial and negative binomial series.
    series : str or CustomSeries, optional
        A power series to compound the baseline with, by name or of your own.
    cure : bool, default False
        Whether to add the parameter `cure`, a fraction of units that never fails.

    Returns
    -------
    Family or System
        Pass it to `Model`, or call it with parameter values for a `Distribution`. A dict gives a `System`.

    Examples
    --------
    >>> lt.family("ewp")
    <Family weibull-poisson: lam, alpha, theta>
    >>> life = lt.family("weibull")(lam=1000, alpha=2)
    >>> print(f"B10 life {life.ppf(0.1):.0f}, MTTF {life.mean():.0f}")
    B10 life 325, MTTF 886
    >>> lt.family({"surge": "exponential", "wearout": "weibull"}).parameters
    ('surge.lam', 'wearout.lam', 'wearout.alpha')
    """
    if not isinstance(cure, bool | np.bool_):
        raise TypeError(
            f'`cure` is True or False, not {cure!r}. To set the fraction, add fixed={{"cure": ...}}.'
        )
    if isinstance(name, Mapping | System):
        if m is not None or series is not None or cure:
            raise ValueError(
                'Give `m`, `series` and `cure` to a cause, as in lt.family("weibull", cure=True).'
            )
        return as_system(name, family)
    chosen = _single_family(name, m)
    if series is not None:
        if chosen.series:
            raise ValueError(f"{chosen} already has a series; drop `series=`.")
        chosen = replace(chosen, series=_series(series, m) if isinstance(series, str) else series)
    if m is not None and m != chosen.m:
        raise ValueError(f"{chosen} does not take m={m}; only the two binomial series have an m.")
    return replace(chosen, cure=True) if cure else chosen


def _single_family(name: object, m: int | None) -> Family:
    """The family that a name or a baseline stands for. Only a series within the name takes `m`."""
    if isinstance(name, Family):
        return name
    if isinstance(name, b.Baseline):
        return Family(name)
    if not isinstance(name, str):
        raise TypeError(f"A family is given by name or made by lt.family(), not as {name!r}.")
    baseline_name, series_name = _baseline_and_series(name)
    baseline = _choose(BASELINES, baseline_name, "baseline")
    return Family(baseline, _series(series_name, m) if series_name else None)


def takes_m(name: str) -> bool:
    """Whether the family of this name has one of the two series with a known integer m.

    Screening has one `m` for a list of families, and asks this since the others would refuse it.
    """
    _, series = _baseline_and_series(name)
    return SERIES.get(series) in _SERIES_WITH_M


def _baseline_and_series(name: str) -> tuple[str, str]:
    """The two halves of a family's name or abbreviation. The second is empty without a series."""
    text = name.strip().lower()
    baseline, _, series = _ALIASES.get(text, text).partition("-")
    return baseline, series.strip()


def _series(name: str, m: int | None) -> s.Series:
    """The built-in series of this name, which must get an `m` just if it takes one."""
    kind = _choose(SERIES, name.strip().lower(), "series")
    if kind not in _SERIES_WITH_M:
        if m is not None:
            raise ValueError(f"The {name} series takes no m; only the two binomial series do.")
        return kind()
    if not isinstance(m, numbers.Real) or not float(m).is_integer() or m < 2:
        raise ValueError(
            f"The {name} series needs a known integer m > 1, as in "
            f'lt.family("weibull-{name}", m=5); got m={m!r}.'
        )
    return kind(int(m))


def _choose(table: Mapping[str, _Entry], name: str, what: str) -> _Entry:
    """The entry of this name, or an error that suggests the nearest name."""
    if name not in table:
        close = difflib.get_close_matches(name, table, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"There is no {what} {name!r}.{hint} Choose from {', '.join(table)}.")
    return table[name]
