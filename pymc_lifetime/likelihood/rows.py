"""The log-likelihood of one row. The MLE, NUTS, LOO and the PyMC distributions all call this."""

from __future__ import annotations

import numpy as np

from ..families import elementary as el
from ..families.arrays import Array, Namespace
from ..families.first_of import FirstOf
from ..families.law import Law

#: Across a window with log(upper / lower) below this, the two ends cancel and the density serves.
NARROW = 1e-7


def contribution(
    xp: Namespace,
    law: Law,
    kind: str,
    z: Array,
    log_time: Array,
    width: Array | None = None,
    cause: Array | None = None,
) -> Array:
    """The log-probability of a row, before its weight and its entry time.

    z is log(time / lam), at the upper end for a left-censored row and else at the lower. `width`
    is log(upper / lower). Delayed entry is a right-censored row at the entry time, subtracted. `cause` is the
    number of a system's cause that the row failed of.
    """
    value = _of_any_cause(xp, law, kind, z, log_time, width)
    if cause is None or kind == "right":
        return value
    assert isinstance(law, FirstOf)
    if kind in ("left", "interval"):
        return value + law.log_share(law.in_window(z if width is None else z + width, width), cause)
    return value + law.log_share(law.logpdfs(z if width is None else z + 0.5 * width), cause)


def _of_any_cause(
    xp: Namespace, law: Law, kind: str, z: Array, log_time: Array, width: Array | None
) -> Array:
    match kind:
        case "exact":
            return law.logpdf(z) - log_time
        case "right":
            return law.loose_logsf(z)
        case "left":
            return law.logcdf(z)
    assert width is not None
    if kind == "narrow":
        return law.logpdf(z + 0.5 * width) + xp.log(width)
    # Subtract in whichever tail is the smaller, since it holds the digits.
    below, above = law.logcdf(z + width), law.loose_logsf(z)
    early = below < above
    outer = xp.where(early, below, above)
    inner = xp.where(early, law.logcdf(z), law.loose_logsf(z + width))
    possible = outer > -np.inf
    return outer + el.log1mexp(xp, xp.where(possible, inner, -1.0) - xp.where(possible, outer, 0.0))


def window_width(xp: Namespace, lower: Array, upper: Array) -> Array:
    """log(upper / lower)."""
    return xp.log1p((upper - lower) / lower)
