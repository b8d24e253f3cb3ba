"""The status of a fit, and the words for it."""

from __future__ import annotations

import numpy as np

from ..data.table import listing
from ..families.system import part_of
from ..likelihood.causes import causes_without_failures
from ..likelihood.coordinates import Coordinates
from ..likelihood.specification import Specification
from .optimum import Optimum

FEW = 5  # failures in all, and for each parameter, below which a fit warns
NO_FAILURES = (
    "No finite maximum exists: no unit failed, so the likelihood keeps rising as lam grows. With every "
    'other parameter in `fixed=`, predictions and summary() give the exact bound; ask for side="lower". '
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
TRUNCATED = (
    "Right-truncated data often cannot tell what share of all units fails later than the limits, and so say "
    "nothing of the scale."
)
NO_START = (
    "The likelihood is zero at every starting point. Check that `fixed=` and `bounds=` allow "
    "every observation, and that the link keeps lam positive."
)


def too_few_failures(spec: Specification) -> str:
    """A warning for a maximum-likelihood fit, or nothing."""
    failures, free, whose = spec.observations.failures, spec.n_free, ""
    seen = spec.observations
    for part, known in zip(spec.family.parts, seen.known_failures, strict=False):
        own = sum(k not in spec.fixed for k, name in enumerate(spec.structure.names) if part.own({name: k}))
        if 0 < known + seen.unknown_failures < FEW * own:
            failures, free, whose = known + seen.unknown_failures, own, f" of the cause {part.name!r}"
    if failures >= FEW * free:
        return ""
    return (
        f"Too few failures for each parameter{whose}: {failures:g} for {free}, where {FEW} each are wanted. "
        "The estimates can be far off, with lifetimes that seem less spread than they are, and Wald "
        "intervals are too narrow. Use sample() with priors that state what you know, or fewer parameters."
    )


def link_message(spec: Specification) -> str:
    cause = (
        f"The likelihood is highest where the {spec.structure.link} link ceases to give a positive, finite "
        "lam for some row, so there is no proper maximum. Use the log link."
    )
    return " ".join([cause, *levels_without_failures(spec)])


def boundary_message(coordinates: Coordinates, optimum: Optimum, undetermined: list[str]) -> str:
    linked = coordinates.coefficients(optimum.point.z[None])[0]
    sentences = [
        _on_a_bound(coordinates.spec, linked, coordinates.free[k], side)
        for k, side in optimum.bounded.items()
    ]
    advice = "Use the profile interval instead; the Wald intervals take the bound as known."
    if optimum.running:
        limits = filter(
            None, (_towards(coordinates, coordinates.free[k], side) for k, side in optimum.running.items())
        )
        sentences.append(
            "No finite maximum exists, or none that stands out: the likelihood keeps rising or stays "
            f"level {' and '.join(limits) or 'as coefficients grow without end'}."
        )
        advice = (
            "The values given are a point far along that ridge, and predictions are centred on it. "
            "Fit the limiting family or a simpler model, or use sample(), whose priors hold the ridge."
        )
    sentences += [TRUNCATED] * bool(optimum.running and coordinates.spec.observations.limit is not None)
    without = f"There is no Wald interval for {listing(undetermined, 12)}."
    return " ".join(
        [
            *causes_without_failures(coordinates.spec),
            *sentences,
            *levels_without_failures(coordinates.spec),
            without,
            advice,
        ]
    )


def _on_a_bound(spec: Specification, linked: np.ndarray, position: int, side: int) -> str:
    name, domain = spec.structure.names[position], spec.structure.domains[position]
    for scale, place in spec.structure.plain_scales.items():
        if place == position and scale in spec.options.bounds:
            name, domain = scale, spec.family.domains[scale]
    value, plain = round(domain.value(linked[position]), 12), ""
    for part in spec.family.parts:
        if (
            part.family.series
            and domain.name == part.key(part.family.series.theta.name)
            and abs(value) < 1e-9
        ):
            plain = f", which is the plain {part.family.baseline.name} family"
    return f"The maximum lies on the {'lower' if side < 0 else 'upper'} bound {name} = {value:.6g}{plain}."


def _towards(coordinates: Coordinates, position: int, side: int) -> str | None:
    """Where a parameter runs off to. A slope, or a lam that is free, has no such place."""
    domain = coordinates.structure.intercept_domain(position)
    if domain is None:
        return None
    part, name = part_of(coordinates.spec.family, domain.name)
    if name == "lam" and not coordinates.has_gap(part):
        return None
    end = (
        "the largest time"
        if name == "lam" and side < 0
        else f"{domain.upper if side > 0 else domain.lower:g}"
    )
    limit = part.family.limit(name, side)
    return f"as {domain.name} → {end}" + f" (the {limit} limit)" * bool(limit)


def levels_without_failures(spec: Specification) -> list[str]:
    failed = spec.observations.failed & spec.observations.informative
    sentences = []
    for design in spec.structure.designs:
        for name, levels in design.levels.items():
            seen = np.bincount(design.covariates[name].cat.codes[failed], minlength=len(levels))
            if empty := [level for level, count in zip(levels, seen, strict=True) if not count]:
                sentences.append(
                    f"No unit failed at level {listing(empty)} of {name!r}; merge it with another."
                )
    return list(dict.fromkeys(sentences))
