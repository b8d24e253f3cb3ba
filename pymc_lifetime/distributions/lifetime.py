"""`Lifetime`, `EWPS`, `BXIIPS` and `WPF`, for the user's own PyMC models."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pymc.distributions.distribution import Distribution
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant, Variable

from .. import compat
from ..data.causes import check_numbers, read_causes
from ..data.doubts import of_status
from ..data.observations import read_observations
from ..data.status import read_status
from ..data.table import read_numbers
from ..errors import DataError, warn
from ..families import AnyFamily
from ..families import family as find_family
from .graph import double
from .variable import EXTRAS, RECORDS, LifetimeRV

_PYMC_KEYWORDS = ("shape", "size", "rng", "dims", "initval", "return_next_rng")
_UNIT_SCALE = 1.0  # the papers' BXIIPS has no scale
_Class = TypeVar("_Class", bound=type)


def as_column(values: Any, name: str) -> pd.Series:
    if isinstance(values, pd.Series):
        return values.rename(values.name if isinstance(values.name, str) else name)
    return pd.Series(
        np.ravel(np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values),
        name=name,
    )


def as_tensor(values: Any, name: str) -> Variable:
    """An argument as doubles; a status in any spelling as 0 and 1."""
    if isinstance(values, Variable):
        return double(values)
    read = read_status if name == "event" else read_numbers
    tensor = double(read(column := as_column(values, name)).reshape(np.shape(values)))
    tensor.name = str(column.name)  # new rows will have a column of this name
    return tensor


def _known(values: Any) -> Any:
    """The values as they stand now, or None if they are computed."""
    if isinstance(values, SharedVariable | Constant):
        return values.get_value() if isinstance(values, SharedVariable) else values.data
    return None if isinstance(values, Variable) else values


def check_rows(observed: Any, extras: dict[str, Any]) -> None:
    """Put the data through the checks that `Model` makes, as far as its values are known."""
    arrays = {}
    for name, values in {"observed": observed, **extras}.items():
        if (values := _known(values)) is not None:
            arrays[name] = values
    if "observed" not in arrays or any(
        extras.get(k) is not None and k not in arrays for k in ("event", "upper")
    ):
        return
    shape = np.shape(arrays["observed"])
    columns = {}
    for name, values in arrays.items():
        try:
            full = values if np.shape(values) == shape else np.broadcast_to(values, shape)
        except ValueError:
            raise DataError(f"`{name}` has shape {np.shape(values)}, but `observed` has {shape}.") from None
        columns[name] = as_column(full, name)
    read_observations(columns.pop("observed"), **columns)
    for _, doubt in of_status(columns["event"]) if "event" in columns else ():
        warn(f"{doubt} If it is meant as it stands, pass its values alone, by .to_numpy().")


def _numbered(cause: Any, family: AnyFamily, given: Mapping[str, Any]) -> dict[str, Any]:
    """Labels of causes as their numbers, and as the status too if there is no other."""
    if not family.causes:
        raise TypeError("`cause` needs a dict of families, by cause.")
    event, upper, failed = given.get("event"), given.get("upper"), None
    for name, values in {"event": _known(event), "upper": _known(upper)}.items():
        if values is not None:
            column = as_column(values, name)
            failed = read_status(column) if name == "event" else read_numbers(column) < np.inf
    if any(isinstance(values, Variable) for values in (cause, event, upper)):
        if not isinstance(cause, Variable) or (event is None and upper is None):
            raise TypeError(
                "As pm.Data, `cause` holds numbers, from 0 and -1 for none, beside `event` or `upper`."
            )
        if _known(cause) is not None:
            check_numbers(as_column(_known(cause), "cause"), family.causes, failed)
        return {}
    numbers, has_failed = read_causes(as_column(cause, "cause"), family.causes, failed)
    status = {"event": has_failed.reshape(np.shape(cause))} if failed is None else {}
    return {"cause": numbers.reshape(np.shape(cause)), **status}


def _with_signature(cls: _Class) -> _Class:
    """Make `help` and editors show the arguments of `dist`, where PyMC's constructor has `*args`."""
    signature, keyword = inspect.signature(cls.dist), inspect.Parameter.KEYWORD_ONLY  # type: ignore[attr-defined]
    *own, others = (p.replace(annotation=p.empty) for p in signature.parameters.values())
    first = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in ("cls", "name")]
    data = [inspect.Parameter(name, keyword, default=None) for name in ("observed", *EXTRAS)]
    inherited = cls.__new__

    def new(*args: Any, **kwargs: Any) -> Variable:
        return inherited(*args, **kwargs)

    vars(new)["__signature__"] = inspect.Signature([*first, *own, *data, others])
    new.__name__, cls.__new__ = "__new__", staticmethod(new)  # type: ignore[assignment]
    return cls


@_with_signature
class Lifetime(Distribution):
    """Any family as a PyMC distribution: `Lifetime("t", "weibull-poisson", lam=, alpha=, theta=)`.

    The log-probability of an observed variable is that of each row as it was recorded. Draws are
    uncensored lifetimes, between `entry` and `truncation`. Arguments may be arrays or `pm.Data`.

    Keyword Args:
        family: A name, or the result of `lt.family`. Its parameters follow as keywords; `cure=` adds
            a fraction that never fails.
        median: In place of `lam`. It samples far better, since the data pin it down.
        spread: log(upper quartile / lower quartile), in place of the shape that is a power of time
            (`alpha`, `c` or `sigma`). With `cure`, both are those of the units that can fail.
        m: The known integer of the binomial and negative binomial series.
        event: True or 1 for a failure, false or 0 for a unit still running.
        upper: The end of the window whose start is `observed`. Equal ends are exact, a blank or
            infinite one is right-censored, and a start of 0 is left-censored.
        entry: The age from which a unit was watched.
        truncation: The age by which a unit had to fail, to be in the data.
        weights: The number of units in each row.
        cause: Each row's label, if `family` is a dict by cause, whose parameters are named as in
            "wearout.alpha". As `pm.Data` it holds the causes' numbers, from 0, and -1 where none is known.
    """

    rv_type = LifetimeRV

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Variable:
        if (cause := kwargs.get("cause")) is not None:
            kwargs |= _numbered(cause, find_family(args[0] if args else kwargs["family"]), kwargs)
        extras = {key: kwargs.get(key) for key in EXTRAS}
        if observed is None and any(extras[key] is not None for key in RECORDS):
            raise TypeError(
                "`event`, `upper`, `weights` and `cause` describe observations, so they need `observed`."
            )
        if observed is not None:
            check_rows(observed, extras | {"cause": None})
            if not isinstance(observed, Variable):
                observed = as_tensor(observed, "observed").data
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls, family: str | AnyFamily | Mapping, *, m: int | None = None, median: Any = None,
        spread: Any = None, **kwargs: Any,
    ) -> Variable:  # fmt: skip
        """The same variable outside a model, as for `pm.Censored` or `pm.logp`."""
        found = find_family(family, m, cure=kwargs.get("cure") is not None)
        options = {key: kwargs.pop(key) for key in _PYMC_KEYWORDS if key in kwargs}
        extras = {
            key: as_tensor(value, key) for key in EXTRAS if (value := kwargs.pop(key, None)) is not None
        }
        parameters = {k: v for k, v in dict(kwargs, median=median, spread=spread).items() if v is not None}
        stated = found.stated(parameters)
        inputs = [*(double(parameters[key]) for key in stated), *extras.values()]
        cores = [[f"{key}{k}" for k in range(x.ndim * (key in RECORDS))] for key, x in extras.items()]
        signature = ",".join(["()"] * len(parameters) + [f"({','.join(core)})" for core in cores])
        op = LifetimeRV(found, tuple(extras), stated=tuple(stated), signature=f"{signature}->()")
        return super().dist(inputs, op=op, **options)

    @classmethod
    def rv_op(cls, *inputs: Any, op: LifetimeRV, **options: Any) -> Variable:
        return compat.call_random_variable(op, *inputs, **options)


@_with_signature
class EWPS(Lifetime):
    """The extended Weibull power series distribution of Morais and Ferrari (2014).

    S(x) = C(theta exp(-(x / lam)^alpha)) / C(theta). Other keywords are those of `Lifetime`.
    """

    rv_op = Lifetime.rv_op

    @classmethod
    def dist(  # type: ignore[override]
        cls, lam: Any = None, alpha: Any = None, theta: Any = None, series: Any = "poisson",
        m: int | None = None, *, median: Any = None, spread: Any = None, **kwargs: Any,
    ) -> Variable:  # fmt: skip
        family = find_family("weibull", m, series=series)
        return super().dist(family, lam=lam, alpha=alpha, theta=theta, median=median, spread=spread, **kwargs)


@_with_signature
class BXIIPS(Lifetime):
    """The Burr XII power series distribution of Silva and Cordeiro (2015), with a scale.

    S(x) = C(theta (1 + (x / lam)^c)^-k) / C(theta). Other keywords are those of `Lifetime`.
    """

    rv_op = Lifetime.rv_op

    @classmethod
    def dist(  # type: ignore[override]
        cls, c: Any = None, k: Any = None, theta: Any = None, lam: Any = _UNIT_SCALE,
        series: Any = "geometric", m: int | None = None, *, median: Any = None, spread: Any = None,
        **kwargs: Any,
    ) -> Variable:  # fmt: skip
        family = find_family("burr", m, series=series)
        lam = None if median is not None and lam is _UNIT_SCALE else lam
        return super().dist(family, lam=lam, c=c, k=k, theta=theta, median=median, spread=spread, **kwargs)


@_with_signature
class WPF(Lifetime):
    """The Weibull-power function distribution of Tahir et al. (2016), on 0 < x < lam.

    S(x) = exp(-a (G / (1 - G))^b) with G = (x / lam)^beta. Other keywords are those of `Lifetime`.
    """

    rv_op = Lifetime.rv_op

    @classmethod
    def dist(  # type: ignore[override]
        cls, a: Any, b: Any, beta: Any, lam: Any = None, *, median: Any = None, **kwargs: Any
    ) -> Variable:
        return super().dist("wpf", lam=lam, a=a, b=b, beta=beta, median=median, **kwargs)
