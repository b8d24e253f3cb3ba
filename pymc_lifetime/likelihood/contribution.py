"""The log-likelihood of one row. The MLE, NUTS, LOO and the PyMC distributions all call this."""

from __future__ import annotations

from ..families.arrays import Array, Namespace
from ..families.laws.cause_shares import log_share_at, log_share_within
from ..families.laws.law import Law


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
    # A known cause multiplies the probability by that cause's share in the failures: over the window, which
    # is given by its upper end, or else at the exact time or the middle of a narrow window.
    if kind in ("left", "interval"):
        return value + log_share_within(law, z if width is None else z + width, width, cause)
    return value + log_share_at(law, z if width is None else z + 0.5 * width, cause)


def _of_any_cause(
    xp: Namespace, law: Law, kind: str, z: Array, log_time: Array, width: Array | None
) -> Array:
    """The log probability of a row's time or window, whichever cause the failure had."""
    match kind:
        case "exact":
            # The law gives the density of log time. Dividing by the time gives the density of time.
            return law.logpdf(z) - log_time
        case "right":
            return law.loose_logsf(z)
        case "left":
            return law.logcdf(z)
    assert width is not None
    if kind == "narrow":
        return law.logpdf(z + 0.5 * width) + xp.log(width)
    return law.log_window(z, width)


def window_width(xp: Namespace, lower: Array, upper: Array) -> Array:
    """The width of a window in log time, log(upper / lower), which keeps its digits if the ends are close."""
    return xp.log1p((upper - lower) / lower)
