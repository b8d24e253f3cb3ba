"""The status of a fit, and the words for it."""

from __future__ import annotations

import numpy as np

from ..coordinates.causes import causes_without_failures
from ..coordinates.coordinates import Coordinates
from ..data.table import listing
from ..families.baselines import Exponential, Weibull
from ..families.family import Family
from ..families.system import part_of
from ..regression.specification import Specification
from .optimum import Optimum
from .support import end_of_lam
from .truncation import ridge_of_truncation

FEW = 5  # failures in all, and for each parameter, below which a fit warns
NO_FAILURES = (
    "No finite maximum exists: no unit failed, so the likelihood keeps rising as lam grows. With every "
    'other parameter in `fixed=`, predictions and summary() give the exact bound: ask for side="lower" '
    'of a life, or side="upper" of a hazard or a forecast. '
    "Else use sample() with priors that state what you know."
)
FAILED = (
    "The search did not reach a maximum, so these values are no estimate. Try a simpler family, "
    "fewer terms, or `fixed=` or `bounds=` for a parameter that the data say little about."
)
COLLAPSE = (
    "The likelihood is unbounded, so no finite maximum exists: the model can put all its mass "
    "on the failure times, as when the only failure is the largest time. There is no estimate. "
    "Fix the shape with `fixed=`, or use sample() with priors."
)
NO_START = (
    "The likelihood is zero at every starting point. Check that `fixed=` and `bounds=` allow "
    "every observation, and that the link keeps lam positive."
)


def too_few_failures(spec: Specification) -> str:
    """A warning for a maximum-likelihood fit, or nothing. It names each cause that is short of failures."""
    observations = spec.observations
    shortages = []
    # A model without named causes has no such counts, so only the total is checked, after the loop.
    for component, known in zip(spec.family.parts, observations.known_failures, strict=False):
        free = sum(
            position not in spec.constraints.fixed
            for position, name in enumerate(spec.structure.names)
            if component.own({name: position})
        )
        # Any failure of unknown cause might be this one's. A cause without failures has a message of its own.
        failures = known + observations.unknown_failures
        if 0 < failures < FEW * free:
            shortages.append(f" of the cause {component.name!r}: {failures:g} for {free}")
    if not shortages and observations.failures < FEW * spec.constraints.n_free:
        shortages.append(f": {observations.failures:g} for {spec.constraints.n_free}")
    if not shortages:
        return ""
    shortage = f"Too few failures for each parameter{', and'.join(shortages)}, where {FEW} each are wanted."
    if _has_exact_limits(spec):
        return (
            f"{shortage} The estimate can be far off, so report the confidence bounds of the predictions. "
            "They are exact, since the shape is known."
        )
    return (
        f"{shortage} The estimates can be far off, with lifetimes that seem less spread than they are, and "
        "Wald intervals are too narrow. Use sample() with priors that state what you know, or fewer "
        "parameters."
    )


def _has_exact_limits(spec: Specification) -> bool:
    """Whether all that is free is the scale of an exponential or a Weibull, which has chi-square limits.

    The warning of too few failures is milder then, since the confidence limits hold however few there are.
    """
    structure = spec.structure
    observations = spec.observations
    if spec.constraints.n_free != 1 or spec.constraints.bounds or structure.power:
        return False
    is_weibull = spec.family == Family(Weibull()) and "alpha" in spec.options.fixed
    return (
        (is_weibull or spec.family == Family(Exponential()))
        and structure.predictors["lam"].intercept not in (None, *spec.constraints.fixed)
        and not (observations.has_windows or observations.is_truncated)
    )


def link_message(spec: Specification) -> str:
    """The message of a fit that failed because its link gives some row no proper lam."""
    cause = (
        f"The likelihood is highest where the {spec.structure.link} link ceases to give a positive, finite "
        "lam for some row, so there is no proper maximum. Use the log link."
    )
    return " ".join([cause, *levels_without_failures(spec)])


def boundary_message(coordinates: Coordinates, optimum: Optimum, undetermined: list[str]) -> str:
    """The message of a fit whose likelihood is highest on a bound or along a ridge.

    `undetermined` names the coefficients that have no standard error.
    """
    coefficients = coordinates.coefficients(optimum.point.z[None])[0]
    sentences = [
        _on_a_bound(coordinates.spec, coefficients, coordinates.free[slot], side)
        for slot, side in optimum.bounded.items()
    ]
    advice = "Use the profile interval instead; the Wald intervals take the bound as known."
    if optimum.running:
        ends = [_towards(coordinates, coordinates.free[slot], side) for slot, side in optimum.running.items()]
        limits = [end for end in ends if end]
        sentences.append(
            "No finite maximum exists, or none that stands out: the likelihood keeps rising or stays "
            f"level {' and '.join(limits) or 'as coefficients grow without end'}."
        )
        advice = (
            "The values given are a point far along that ridge, and predictions are centred on it. "
            "Fit the limiting family or a simpler model, or use sample(), whose priors hold the ridge."
        )
        sentences += ridge_of_truncation(coordinates.spec.observations)
    no_interval = f"There is no Wald interval for {listing(undetermined, 12)}."
    return " ".join(
        [
            *causes_without_failures(coordinates.spec),
            *sentences,
            *levels_without_failures(coordinates.spec),
            no_interval,
            advice,
        ]
    )


def _on_a_bound(spec: Specification, linked: np.ndarray, position: int, side: int) -> str:
    """The sentence that names the bound on which a coefficient lies, as the user stated it.

    `linked` holds all the coefficients on their link scales, and `position` is this one's index in it. `side`
    is -1 for a lower bound and 1 for an upper.
    """
    name = spec.structure.names[position]
    domain = spec.structure.domains[position]
    # If the user bounded lam itself, name lam and its value, not the intercept on the log scale.
    for scale, place in spec.structure.plain_scales.items():
        if place == position and scale in spec.options.bounds:
            name = scale
            domain = spec.family.domains[scale]
    value = round(domain.value(linked[position]), 12)
    # At theta = 0 a compound family is its baseline, which is worth telling the user.
    plain = ""
    for component in spec.family.parts:
        series = component.family.series
        if series and domain.name == component.key(series.theta.name) and abs(value) < 1e-9:
            plain = f", which is the plain {component.family.baseline.name} family"
    return f"The maximum lies on the {'lower' if side < 0 else 'upper'} bound {name} = {value:.6g}{plain}."


def _towards(coordinates: Coordinates, position: int, side: int) -> str | None:
    """The words for where the coefficient at `position` runs off to, such as "as alpha -> inf".

    `side` is -1 for downwards and 1 for upwards. If the family becomes a known one there, that is named too.
    The result is None for a slope or a free lam, which have no such place.
    """
    domain = coordinates.structure.intercept_domain(position)
    if domain is None:
        return None
    component, name = part_of(coordinates.spec.family, domain.name)
    bound = domain.upper if side > 0 else domain.lower
    end = end_of_lam(coordinates, component, side) if name == "lam" else f"{bound:g}"
    if end is None:
        return None
    words = f"as {domain.name} -> {end}"
    limit = component.family.limit(name, side)
    return f"{words} (the {limit} limit)" if limit else words


def levels_without_failures(spec: Specification) -> list[str]:
    """A sentence for each factor that has levels at which no unit failed.

    The lifetime at such a level has no upper limit, which is a common reason for a fit without a maximum.
    """
    by_row = spec.records.layout.by_row(spec.observations)
    failed = by_row.failed & by_row.informative
    sentences = []
    for design in spec.structure.designs:
        for name, levels in design.levels.items():
            failures = np.bincount(design.covariates[name].cat.codes[failed], minlength=len(levels))
            empty = [level for level, count in zip(levels, failures, strict=True) if not count]
            if empty:
                sentences.append(
                    f"No unit failed at level {listing(empty)} of {name!r}; merge it with another."
                )
    # A factor in several formulas would give the same sentence more than once.
    return list(dict.fromkeys(sentences))
