"""The status of a fit, and the words for it."""

from __future__ import annotations

import numpy as np

from ..data.table import listing
from ..families.arrays import NumPy
from ..likelihood.coordinates import Coordinates
from ..likelihood.specification import Specification
from .summit import Summit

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
NO_START = (
    "The likelihood is zero at every starting point. Check that `fixed=` and `bounds=` allow "
    "every observation, and that the link keeps lam positive."
)


def too_few_failures(spec: Specification) -> str:
    """A warning for a maximum-likelihood fit, or nothing."""
    failures, free = spec.observations.failures, spec.structure.size - len(spec.fixed)
    if failures >= FEW * free:
        return ""
    return (
        f"Too few failures for each parameter: {failures:g} for {free}, where {FEW} each are wanted. The "
        "estimates can be far off, with lifetimes that seem less spread than they are, and Wald intervals "
        "are too narrow. Use sample() with priors that state what you know, or fewer parameters."
    )


def ends_in_a_failure(spec: Specification, coefficients: np.ndarray | None = None) -> bool:
    """Whether the largest time, relative to each row's lam, is an exact failure."""
    tops: dict[bool, float] = {True: -np.inf, False: -np.inf}
    for block in spec.blocks:
        if spec.limits_scale(block):
            times = block.log_time
            if coefficients is not None and not spec.structure.has_one_scale:
                rows = spec.structure.rows[block.rows]
                times = times - spec.structure.eta(NumPy, coefficients, rows)["lam"]
            tops[block.kind == "exact"] = max(tops[block.kind == "exact"], times.max())
    return tops[True] > -np.inf and tops[True] >= tops[False]


def can_spike(coordinates: Coordinates) -> bool:
    """Whether the constraints leave a family free to pile density on the largest time."""
    spec, structure, baseline = coordinates.spec, coordinates.structure, coordinates.spec.family.baseline

    def ends(name: str) -> tuple[float, float]:
        """How far a parameter can move, on its link scale."""
        predictor, position = structure.predictors[name], structure.predictors[name].span.start
        if any(k not in spec.fixed for k in predictor.slopes):
            return -np.inf, np.inf
        if position in spec.fixed:
            return spec.fixed[position], spec.fixed[position]
        return coordinates.bounds.get(position, (-np.inf, np.inf))

    if not baseline.spikes:
        return False
    low, high = ends("lam")
    if baseline.bounded:  # the WPF's spike takes lam down to the largest time, and b to 0
        last = structure.linear_scale(NumPy, coordinates.anchors.last)
        return low < high and low <= last <= high and ends("b")[0] == -np.inf
    return low < high and any(ends(k)[1] == np.inf for k in ("alpha", "gamma") if k in structure.predictors)


def link_message(spec: Specification) -> str:
    return (
        f"The likelihood is highest where the {spec.structure.link} link ceases to give a "
        "positive, finite lam "
        "for some row, so there is no proper maximum. Use the log link. "
    ) + " ".join(levels_without_failures(spec))


def spike_remedies(spec: Specification) -> str:
    """The ways to be rid of a spike that this model would accept."""
    structure, remedies = spec.structure, []
    if not spec.family.baseline.bounded:
        shapes = [name for name in ("alpha", "gamma") if name in structure.predictors]
        if all(name in structure.names for name in shapes):
            remedies.append(f"limit the wear-out with bounds={dict.fromkeys(shapes, (None, 10))}")
    elif structure.has_one_scale:
        remedies.append('fix lam above the largest time with fixed={"lam": ...}')
    elif "b" in structure.names:
        remedies.append('keep the density finite at lam with bounds={"b": (1, None)}')
    remedies.append("pass resolution= to read the times as rounded")
    return ", or ".join(remedies).replace("'", '"')


def spike_message(spec: Specification, local: bool) -> str:
    cause = "lam falls to" if spec.family.baseline.bounded else "one component collapses on"
    return (
        f"The likelihood is unbounded, so no finite maximum exists: it grows without end as {cause} the "
        f"largest time, which is an exact failure. To mend that, {spike_remedies(spec)}. "
        + ("The values given are the best local maximum." if local else "There is no estimate.")
    )


def collapse_message() -> str:
    return (
        "The likelihood is unbounded, so no finite maximum exists: the model can put all its mass "
        "on the failure times, as when the only failure is the largest time. There is no estimate. "
        "Fix the shape with `fixed=`, or use sample() with priors."
    )


def limit_of(spec: Specification, parameter: str | None, side: int) -> str | None:
    """The name of the law that a family approaches as a parameter runs off."""
    family = spec.family
    if parameter == "cure":
        return f"{family.name} without a cured fraction" if side < 0 else None
    if parameter != "theta" or family.series is None:
        return family.baseline.limits.get((parameter or "", side))
    named = family.series.limits.get(side)
    # The named limits take a free power of time, and a cdf that starts as a power of time.
    usual = family.baseline.name in ("weibull", "burr") or "-of-m-" in (named or "")
    return named if usual else None


def boundary_message(coordinates: Coordinates, summit: Summit, undetermined: list[str]) -> str:
    spec, structure = coordinates.spec, coordinates.structure
    linked = coordinates.coefficients(summit.point.z[None])[0]
    sentences = []
    for slot, side in summit.bounded.items():
        position = coordinates.free[slot]
        value = float(structure.values(NumPy, linked)[position])
        name = structure.names[position]
        if position == 0 and structure.has_one_scale and "lam" in spec.options.bounds:
            name, value = "lam", float(np.exp(value))
        plain = f", which is the plain {spec.family.baseline.name} family" * (
            name == "theta" and abs(value) < 1e-9
        )
        end = "lower" if side < 0 else "upper"
        sentences.append(f"The maximum lies on the {end} bound {name} = {round(value, 12):.6g}{plain}.")
    limits = []
    for slot, side in summit.running.items():
        position = coordinates.free[slot]
        parameter = coordinates.parameter_of(position)
        is_base = parameter is not None and structure.predictors[parameter].intercept == position
        if parameter and is_base and (parameter != "lam" or coordinates.has_gap):
            domain = spec.family.domains[parameter]
            end = (
                "the largest time"
                if parameter == "lam" and side < 0
                else f"{domain.upper if side > 0 else domain.lower:g}"
            )
            limit = limit_of(spec, parameter, side)
            limits.append(f"as {parameter} → {end}" + (f" (the {limit} limit)" if limit else ""))
    if summit.running:
        sentences.append(
            "No finite maximum exists, or none that stands out: the likelihood keeps rising or stays "
            f"level {' and '.join(limits) or 'as coefficients grow without end'}."
        )
    sentences += levels_without_failures(spec)
    sentences.append(f"There is no Wald interval for {listing(undetermined, 12)}.")
    if summit.running:
        sentences.append(
            "The values given are a point far along that ridge, and predictions are centred on it. "
            "Fit the limiting family or a simpler model, or use sample(), whose priors hold the ridge."
        )
    else:
        sentences.append("Use the profile interval instead; the Wald intervals take the bound as known.")
    return " ".join(sentences)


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
