"""The draws of the coefficients from which a fleet is simulated."""

from __future__ import annotations

import numpy as np

from ..data.table import listing
from ..errors import NoEstimateError
from ..intervals.exact import Exact
from ..intervals.question import Level
from .evaluation import Request, evaluate
from .fitted import Fitted
from .fleet import Fleet
from .populations import Each
from .quantities import CUMHAZARD, log_survival

_DRAWS = 4000  # simulated fleets


def coefficients_to_simulate(
    fit: Fitted,
    fleet: Fleet,
    horizon: np.ndarray,
    places: np.ndarray,
    wanted: Level,
    rng: np.random.Generator,
) -> tuple[np.ndarray, bool]:
    """The draws of the coefficients to simulate from, and whether a rate in them is at its bound.

    Usually these are draws that carry the fit's uncertainty. Where a level or a cause had no failures, the
    data only bound its rate. A forecast with side="upper" then takes the rate at that exact bound. Any other
    forecast of a risk that the data do not determine is refused.

    `horizon` holds the last horizon. `places` are the positions of the fleet's rows in the user's table, for
    the error message.
    """
    rule = fit.uncertainty.rule(None)
    rates = rule.rates if isinstance(rule, Exact) else None
    if rates and rates.are_only_bounded:
        # No unit failed at all, so there is nothing to draw from, and no row's risk is determined.
        coefficients = np.repeat(fit.uncertainty.typical(), _DRAWS, axis=0)
        is_undetermined = np.ones(len(places), dtype=bool)
    else:
        coefficients = fit.uncertainty.plausible(_DRAWS, rng)
        is_undetermined = _undetermined(fit, fleet, horizon)
    has_exact_bounds = rates is not None and rates.explain_every_ridge
    if rates and has_exact_bounds and wanted.side == "upper":
        bounded = rates.at_bound(coefficients, wanted.tail)
        affects_fleet = _risks_differ(fleet, horizon, coefficients[0], bounded[0])
        return (bounded if affects_fleet else coefficients), affects_fleet
    if is_undetermined.any():
        reason = (
            'no such unit failed. Ask for side="upper", which is the forecast at the exact bound.'
            if has_exact_bounds
            else "this fit lies on a ridge. Forecast from sample() instead."
        )
        rows = listing(np.sort(places[is_undetermined]))
        raise NoEstimateError(
            f"The data do not determine the risk in rows {rows} of the fleet, since {reason}"
        )
    return coefficients, False


def _risks_differ(fleet: Fleet, horizon: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two vectors of coefficients give any unit of the fleet different risks.

    This tells whether a rate that was moved to its bound concerns this fleet at all.
    """
    lives = fleet.rows.distribution(np.array([first, second]), fleet.ages)
    log_s = log_survival(lives, fleet.ages_at(horizon)[..., None], fleet.ages[:, None, None])
    return not np.allclose(log_s[..., 0], log_s[..., 1], rtol=1e-9, atol=0)


def _undetermined(fit: Fitted, fleet: Fleet, horizon: np.ndarray) -> np.ndarray:
    """The rows whose risk changes along a ridge of the likelihood.

    The data do not determine such a risk. Its Wald limits are NaN, which is how it is recognised.
    """
    if not fit.uncertainty.is_open():
        return np.zeros(len(fleet.ages), dtype=bool)
    units = Each(fleet.rows, fleet.ages)
    cumhazard = evaluate(fit, CUMHAZARD, fleet.ages_at(horizon), units, Request(interval="wald"))
    return np.isnan(cumhazard.lower[:, 0])
