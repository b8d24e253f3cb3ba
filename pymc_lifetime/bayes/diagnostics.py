"""Whether draws can be trusted, and what to tell the user if not.

ESS is the effective sample size. A *basin* is the region around one mode of the posterior, which is sampled
on its own, and its *mass* is its posterior probability.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from .. import compat
from ..coordinates.causes import causes_without_failures
from ..data.table import listing
from ..mle.verdict import FEW, levels_without_failures
from .causes import warning_of_confusion
from .effective_size import bulk_ess
from .prior_check import CONFLICT, DECIDES
from .result import Sample
from .space import Named
from .target import Target
from .truncation import warning_of_unseen_units

R_HAT = 1.01  # the largest R-hat that passes
ESS_PER_CHAIN = 100  # the least bulk ESS that passes, for each chain
DIVERGENT_SHARE = 0.001  # a fit warns once this share of its draws are divergences
UNWEIGHED = (
    "The mass of a mode could not be estimated from its draws, so the modes are mixed by a rough guess. "
    "Keep to one at a time, by bounds or by a prior, or use tighter priors."
)
_MASS_ERROR = 0.03  # a fit warns once a basin's mass has this standard error
_LIGHT = 0.01  # the run in a basin with no more than this mass is not judged on its own


@np.errstate(all="ignore")
def mixing(space: Named, pooled: np.ndarray, apart: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """R-hat and bulk ESS of each named coefficient, at their worst, as two columns.

    `pooled` holds the chains that visit the basins by their `mass`, and `apart` the run in each basin.
    Jumps between basins would hide slow mixing inside one, so each basin's own run is judged too.
    Its ESS bounds that of the whole, in which the run is used in proportion to its mass.
    """
    az = compat.arviz()
    table = np.full((len(space.names), 2), np.nan)
    chains, draws = pooled.shape[:2]
    # Each half of a split chain needs at least two draws.
    if draws < 4:
        return table
    is_heavy = mass > _LIGHT
    # Coefficients that are not watched, such as fixed ones, keep their NaN.
    for position in space.watched:
        runs = [pooled[..., position]]
        ess = bulk_ess(runs[0])
        if len(apart) > 1 and is_heavy.any():
            runs += list(apart[is_heavy, ..., position])
            sizes = np.array([bulk_ess(run) for run in runs[1:]])
            # A basin supplies the share `mass` of the draws, so its ESS counts as mass * size. The variance
            # of the pooled mean is then in proportion to the sum of mass**2 / (mass * size).
            ess = min(ess, 1 / np.sum(mass[is_heavy] / sizes))
        if chains == 1:  # a single chain is split in two, as R-hat does with every chain
            runs = [run[0, : draws // 2 * 2].reshape(2, -1) for run in runs]
        table[position] = max(float(az.rhat(run)) for run in runs), ess
    return table


def review(target: Target, sample: Sample, checked: pd.DataFrame) -> list[str]:
    """All the warnings about a `Model`'s posterior. `checked` is the table of `check_priors`."""
    messages = [
        target.prior.ties.warning(),
        _conflict(checked),
        _prior_decides(target, checked),
        warning_of_confusion(target.spec, sample),
        warning_of_unseen_units(target.spec, sample),
    ]
    return review_draws(target, sample, target.structure.link) + [message for message in messages if message]


def review_draws(space: Named, sample: Sample, link: str = "log") -> list[str]:
    """The warnings that concern the sampler alone, and so apply to any posterior."""
    messages = _divergences(sample, link), _poor_mixing(space, sample), _uncertain_mass(sample)
    return [message for message in messages if message]


def _divergences(sample: Sample, link: str) -> str | None:
    """A warning if too many draws are divergences, with the likeliest remedy."""
    diverging = sample.statistics.get("diverging", np.zeros(1))
    if diverging.mean() < DIVERGENT_SHARE:
        return None
    # Any other link gives a valid lam only for a positive linear predictor. NUTS diverges at that edge, which
    # is the likely reason if as many as 2% of the draws do.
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
    """Whether the R-hat or the ESS of each watched coefficient falls short."""
    r_hat, ess = sample.mixing[space.watched].T
    # R-hat is NaN for draws that never change. That is fine for a quantity computed from the others, but for
    # a sampled coefficient it means that the chains are stuck.
    is_constant = np.isnan(r_hat) & np.isin(space.watched, space.derived)
    return ~(is_constant | ((r_hat <= R_HAT) & (ess >= ESS_PER_CHAIN * len(sample.coefficients))))


def _poor_mixing(space: Named, sample: Sample) -> str | None:
    """A warning that names the coefficients whose chains mix poorly, if there are any."""
    watched = space.watched
    chains = len(sample.coefficients)
    r_hat, ess = sample.mixing[watched].T
    is_poor = mixes_poorly(space, sample)
    if not is_poor.any():
        return None
    names = [space.names[position] for position in np.array(watched)[is_poor]]
    worst_r_hat = np.where(np.isnan(r_hat), np.inf, r_hat)[is_poor].max()
    return (
        f"The chains mix poorly for {listing(names)}: R-hat is up to {worst_r_hat:.3f} (at most "
        f"{R_HAT} is wanted) and bulk ESS down to {ess[is_poor].min():.0f} (at least "
        f"{ESS_PER_CHAIN * chains}). They are too short for a posterior this wide or curved, or sit in "
        "different modes. Raise `draws` and `tune`, or use a simpler family or tighter priors."
    )


def _uncertain_mass(sample: Sample) -> str | None:
    """A warning if the chains disagree about the masses of the modes."""
    chains = sample.mass.shape[1]
    # Each chain estimates the masses for itself. This is the largest standard error of their mean.
    error = sample.mass.std(axis=1, ddof=1).max() / np.sqrt(chains) if chains > 1 else 0.0
    if len(sample.mass) == 1 or error < _MASS_ERROR:
        return None
    return (
        f"The posterior has {len(sample.mass)} modes, and their masses cannot be weighed reliably: the "
        f"standard error is {error:.2f}. Raise `draws`, or keep to one at a time, by bounds or by a prior."
    )


def _conflict(checked: pd.DataFrame) -> str | None:
    """A warning that names the priors which conflict with the data, if there are any."""
    priors = checked["prior"][checked["verdict"] == CONFLICT]
    if not len(priors):
        return None
    named = "; ".join(f"{name}, {text}" for name, text in priors[:5].items())
    return (
        f"Prior and data conflict for {named}. The posterior may agree with neither. Check the prior's "
        "units and what it is stated on, compare with mle(), and give a wider one with `priors=`."
    )


def _prior_decides(target: Target, checked: pd.DataFrame) -> str | None:
    """A warning if the data leave some part of the fit to the prior. Only the gravest case is named."""
    spec = target.spec
    remedy = "Give priors that state what you know, with `priors=`, and do not report these as findings."
    if spec.observations.failures == 0:
        return (
            "No unit failed, so the data only bound the lifetime from below, and the prior decides the "
            f"rest. {remedy} For the exact bound, fix every other parameter and use mle()."
        )
    if spec.observations.failures < 2 and len(target.coordinates.free) > 1:
        return f"One failure cannot determine a scale and a shape, so the prior decides the fit. {remedy}"
    # The next two conditions each give sentences for the user, or an empty list if all is well.
    if on_spared_causes := causes_without_failures(spec):
        return f"{on_spared_causes[0]} As it is, the prior decides how often that cause strikes. {remedy}"
    if on_empty_levels := levels_without_failures(spec):
        # The names of the coefficients that involve a factor.
        terms = [
            term
            for design in spec.structure.designs
            for term in design.terms
            if any(factor in term for factor in design.levels)
        ]
        return (
            f"{' '.join(on_empty_levels)} The prior decides how long such units last, and so some of "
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
