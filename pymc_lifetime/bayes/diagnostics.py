"""Whether draws can be trusted, and what to tell the user if not."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .. import compat
from ..data.table import listing
from ..families import Distribution
from ..families.arrays import NumPy
from ..likelihood.causes import attributed, causes_without_failures, confusion
from ..mle.verdict import FEW, TRUNCATED, levels_without_failures
from .prior_check import CONFLICT, DECIDES
from .result import Sample
from .space import Named
from .target import Target

R_HAT, ESS_PER_CHAIN, DIVERGENT_SHARE = 1.01, 100, 0.001
UNWEIGHED = (
    "The mass of a mode could not be estimated from its draws, so the modes are mixed by a rough guess. "
    "Keep to one at a time, by bounds or by a prior, or use tighter priors."
)
_MASS_ERROR, _UNSEEN = 0.03, 0.05


@np.errstate(all="ignore")
def mixing(space: Named, pooled: np.ndarray, apart: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """R-hat and bulk ESS of each named coefficient, at their worst.

    Jumps between basins would hide slow mixing inside one, so each basin's own run is judged too.
    Its ESS bounds that of the whole, in which the run is used in proportion to its mass.
    """
    az, found = compat.arviz(), np.full((len(space.names), 2), np.nan)
    chains, draws = pooled.shape[:2]
    for k in space.watched if draws >= 4 else ():
        runs = [pooled[..., k], *(apart[mass > 0.01, ..., k] if len(apart) > 1 else ())]
        sizes = [float(az.ess(run)) for run in runs]
        found[k, 1] = sizes[0]
        if len(runs) > 1:
            found[k, 1] = min(sizes[0], 1 / np.sum(mass[mass > 0.01] / np.array(sizes[1:])))
        # A single chain is split in two, as R-hat does with every chain.
        halves = runs if chains > 1 else [run[0, : draws // 2 * 2].reshape(2, -1) for run in runs]
        found[k, 0] = max(float(az.rhat(run)) for run in halves)
    return found


def review(target: Target, sample: Sample, checked: pd.DataFrame) -> list[str]:
    """`checked` is the table of `check_priors`."""
    found = [
        target.prior.warning_of_ties(),
        _conflict(checked),
        _prior_decides(target, checked),
        _confusion(target, sample),
        _mostly_unseen(target, sample),
    ]
    return review_draws(target, sample, target.structure.link) + [message for message in found if message]


def _confusion(target: Target, sample: Sample) -> str:
    if not target.spec.observations.unknown_failures:
        return ""
    draws = np.concatenate(sample.coefficients)
    shares = attributed(target.spec, draws[:: 1 + len(draws) // 500])
    return confusion(target.spec, *np.quantile(shares, [0.025, 0.975], axis=0))


def _mostly_unseen(target: Target, sample: Sample) -> str:
    spec = target.spec
    if spec.observations.limit is None:
        return ""
    eta = spec.structure.eta(NumPy, np.concatenate(sample.coefficients), spec.mean_row)
    share = np.mean(
        Distribution(spec.family, eta).cdf(spec.observations.limit[spec.observations.informative].max())
        < _UNSEEN
    )
    return (
        f"In {share:.0%} of the draws, fewer than {_UNSEEN:.0%} of all units fail by the largest limit. "
        f"{TRUNCATED} The prior decides it: give one that states what you know, with `priors=`."
    ) * bool(share > _UNSEEN)


def review_draws(space: Named, sample: Sample, link: str = "log") -> list[str]:
    found = _divergences(sample, link), _poor_mixing(space, sample), _uncertain_mass(sample)
    return [message for message in found if message]


def _divergences(sample: Sample, link: str) -> str | None:
    diverging = sample.statistics.get("diverging", np.zeros(1))
    if diverging.mean() < DIVERGENT_SHARE:
        return None
    if link != "log" and diverging.mean() > 0.02:
        return (
            f"{diverging.sum():,} of {diverging.size:,} draws are divergences, most likely where the "
            f"{link} link ceases to give a positive lam. Use the log link."
        )
    return (
        f"{diverging.sum():,} of {diverging.size:,} draws are divergences, so part of the posterior may "
        "be missed. Its shape changes too sharply for NUTS, which happens where few failures hold a "
        "parameter. Give that parameter a tighter prior, use a simpler family, or raise `target_accept`."
    )


def mixes_poorly(space: Named, sample: Sample) -> np.ndarray:
    """For each free coefficient, whether its R-hat or its ESS falls short."""
    r_hat, ess = sample.mixing[space.watched].T
    return ~((r_hat <= R_HAT) & (ess >= ESS_PER_CHAIN * len(sample.coefficients)))


def _poor_mixing(space: Named, sample: Sample) -> str | None:
    free, chains = space.watched, len(sample.coefficients)
    (r_hat, ess), poor = sample.mixing[free].T, mixes_poorly(space, sample)
    if not poor.any():
        return None
    names = [space.names[k] for k in np.array(free)[poor]]
    return (
        f"The chains mix poorly for {listing(names)}: R-hat is up to {r_hat.max():.3f} (at most "
        f"{R_HAT} is wanted) and bulk ESS down to {ess.min():.0f} (at least {ESS_PER_CHAIN * chains}). "
        "They are too short for a posterior this wide or curved, or sit in different modes. Raise "
        "`draws` and `tune`, or use a simpler family or tighter priors."
    )


def _uncertain_mass(sample: Sample) -> str | None:
    chains = sample.mass.shape[1]
    error = sample.mass.std(axis=1, ddof=1).max() / np.sqrt(chains) if chains > 1 else 0.0
    if len(sample.mass) == 1 or error < _MASS_ERROR:
        return None
    return (
        f"The posterior has {len(sample.mass)} modes, and their masses cannot be weighed reliably: the "
        f"standard error is {error:.2f}. Raise `draws`, or keep to one at a time, by bounds or by a prior."
    )


def _conflict(checked: pd.DataFrame) -> str | None:
    if not len(priors := checked["prior"][checked["verdict"] == CONFLICT]):
        return None
    named = "; ".join(f"{name}, {text}" for name, text in priors[:5].items())
    return (
        f"Prior and data conflict for {named}. The posterior may agree with neither. Check the prior's "
        "units and what it is stated on, compare with mle(), and give a wider one with `priors=`."
    )


def _prior_decides(target: Target, checked: pd.DataFrame) -> str | None:
    spec = target.spec
    remedy = "Give priors that state what you know, with `priors=`, and do not report these as findings."
    if spec.observations.failures == 0:
        return (
            "No unit failed, so the data only bound the lifetime from below, and the prior decides the "
            f"rest. {remedy} For the exact bound, fix every other parameter and use mle()."
        )
    if spec.observations.failures < 2 and len(target.coordinates.free) > 1:
        return f"One failure cannot determine a scale and a shape, so the prior decides the fit. {remedy}"
    if spared := causes_without_failures(spec):
        return f"{spared[0]} As it is, the prior decides how often that cause strikes. {remedy}"
    if empty := levels_without_failures(spec):
        terms = [n for d in spec.structure.designs for n in d.terms if any(c in n for c in d.levels)]
        return (
            f"{' '.join(empty)} The prior decides how long such units last, and so some of "
            f"{listing(terms, 12)}. {remedy}"
        )
    if decided := checked.index[checked["verdict"] == DECIDES].tolist():
        return f"The prior decides {listing(decided)}: the data say next to nothing of it. {remedy}"
    if spec.observations.failures < FEW:
        return (
            f"Too few failures: with {spec.observations.failures:g}, the result leans on the priors and the "
            "family. See prior_check(), and state what you know with `priors=`."
        )
    return None
