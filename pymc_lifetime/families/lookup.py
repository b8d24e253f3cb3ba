"""Families by name."""

from __future__ import annotations

import difflib
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar, overload

import numpy as np

from . import baselines as b
from . import rivals as r
from . import series as s
from .extrapolating import GeneralizedGamma, Gompertz
from .family import Family, Part
from .system import System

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
_Entry = TypeVar("_Entry")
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
    """Look up or assemble a family.

    Args:
        name: "<baseline>", "<baseline>-<series>", an abbreviation from the papers such as "ewp"
            or "bxiig", a family, or a baseline of your own. A dict of those, by cause of failure,
            gives a system that fails with the first.
        m: The known integer, above 1, of the binomial and negative binomial series.
        series: A series to compound with, by name or of your own.
        cure: Add the parameter `cure`, a fraction of units that never fails.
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
        return name if isinstance(name, System) else _system(name)
    if isinstance(name, str):
        text = name.strip().lower()
        head, _, tail = _ALIASES.get(text, text).partition("-")
        found = Family(_choose(BASELINES, head, "baseline"))
        if tail:
            found, m = replace(found, series=_series(tail, m)), None
    elif isinstance(name, Family | b.Baseline):
        found = name if isinstance(name, Family) else Family(name)
    else:
        raise TypeError(f"A family is given by name or made by lt.family(), not as {name!r}.")
    if series is not None:
        if found.series:
            raise ValueError(f"{found} already has a series; drop `series=`.")
        found = replace(found, series=_series(series, m) if isinstance(series, str) else series)
    if m is not None and m != found.m:
        raise ValueError(f"{found} does not take m={m}; only the two binomial series have an m.")
    return replace(found, cure=True) if cure else found


def _system(causes: Mapping) -> System:
    names = [str(name).removesuffix(".0") for name in causes]
    if len(set(names)) < max(len(names), 2) or not all(
        re.fullmatch(r"\w([\w -]*\w)?", name) for name in names
    ):
        raise ValueError(
            "A system needs two or more causes, named by letters, digits, spaces and hyphens, as in "
            f'{{"surge": "weibull", "wearout": "weibull"}}; got {names}.'
        )
    parts = tuple(map(Part, names, map(family, causes.values())))
    if any(part.family.causes for part in parts):
        raise ValueError("A cause takes one family. List the causes of an inner system beside the others.")
    return System(parts)


def _series(name: str, m: int | None) -> s.Series:
    kind = _choose(SERIES, name.strip().lower(), "series")
    if kind not in (s.Binomial, s.NegativeBinomial):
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
    if name not in table:
        close = difflib.get_close_matches(name, table, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"There is no {what} {name!r}.{hint} Choose from {', '.join(table)}.")
    return table[name]
