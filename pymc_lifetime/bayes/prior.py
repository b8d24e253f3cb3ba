"""The prior of a model, in words and as draws."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ..families.arrays import NumPy
from .target import Target

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def describe(target: Target) -> dict[str, str]:
    """The prior or the fixed value of each coefficient."""
    spec, structure, c = target.spec, target.structure, target.coordinates
    found = {}
    for position, name in enumerate(structure.names):
        domain = structure.domains[position]
        named = {**spec.options.fixed, **spec.options.bounds, **spec.options.priors}
        if position == 0 and "lam" in named and "Intercept" not in spec.options.priors:
            name, domain = "lam", spec.family.domains["lam"]
        if position in spec.fixed:
            found[name] = f"fixed at {domain.inverse(NumPy, spec.fixed[position]):.6g}"
            continue
        found[name] = str(spec.priors[position][0]) if position in spec.priors else _default(target, position)
        if position in spec.bounds:
            lower, upper = (round(float(domain.inverse(NumPy, end)), 12) for end in spec.bounds[position])
            found[name] += f", within ({lower:.6g}, {upper:.6g})"
        if position == 0 and target.kept_from_spike:
            found[name] += f", with lam at least {math.exp(math.exp(c.lower[0])):.6g} times the largest time"
    return found


def _default(target: Target, position: int) -> str:
    c, (on, mean, sd) = target.coordinates, target.defaults[position]
    name = c.parameter_of(position) or ""
    if on == "sd":
        return f"HalfNormal({sd:.3g})"
    if on == "gap":
        return f"log(lam / largest time) ~ LogNormal({mean:g}, {sd:g})"
    predictor = target.structure.predictors[name]
    if on == "base":
        where = " at the mean covariates" * bool(predictor.design)
        return f"{target.spec.family.domains[name].link_label}{where} ~ Normal({mean + 0:.3g}, {sd:g})"
    centre, spread = slope_prior(target, position)
    return f"Normal({centre + 0:.3g}, {spread:.3g})"


def slope_prior(target: Target, position: int) -> tuple[float, float]:
    """The marginal mean and standard deviation of a slope's default prior, in the user's units."""
    name = target.coordinates.parameter_of(position) or ""
    slopes = target.structure.predictors[name].slopes
    row = target.coordinates.slope_matrix(name)[slopes.index(position)]
    means, sds = np.array([target.defaults.get(k, ("", 0.0, 0.0))[1:] for k in slopes]).T
    return float(row @ means), float(np.linalg.norm(row * sds))


@np.errstate(all="ignore")
def marginals(target: Target) -> dict[int, np.ndarray]:
    """The prior quantiles at `LEVELS` of each free coefficient, on its link scale."""
    flat = {k for k, (p, _) in target.spec.priors.items() if p.name.endswith("Flat")}
    try:
        z = draw(target, 2000, np.random.default_rng(0)) if not flat else None
    except (ValueError, NotImplementedError):
        z = None
    if z is None:  # then only the default priors of single parameters are known
        bases = {k: d for k, d in target.defaults.items() if d[0] == "base" and k not in target.spec.bounds}
        return {
            k: d[1] + d[2] * ndtri(LEVELS)
            for k, d in bases.items()
            if target.structure.names[k] in target.spec.family.domains
        }
    free = target.coordinates.free
    return dict(
        zip(free, np.quantile(target.coordinates.coefficients(z)[:, free], LEVELS, axis=0).T, strict=True)
    )


@np.errstate(all="ignore")
def draw(target: Target, size: int, rng: np.random.Generator) -> np.ndarray:
    """Coordinates drawn from the prior; those outside the bounds or the link's range are drawn again."""
    c, kept, found = target.coordinates, [], 0
    for _ in range(200):
        z = _propose(target, max(size, 500), rng)
        z = z[np.all((z > c.lower) & (z < c.upper), axis=1)]
        kept.append(z[_has_a_scale(target, z)] if target.structure.power and len(z) else z)
        if (found := found + len(kept[-1])) >= size:
            return np.concatenate(kept)[:size]
    raise ValueError("The priors put next to no mass within the bounds, so they cannot be drawn from.")


def _has_a_scale(target: Target, z: np.ndarray) -> np.ndarray:
    """Which draws give every fitted row a positive lam, as a power link may not."""
    structure = target.structure
    rows = structure.rows[structure.rows.distinct()[0]]
    batches = np.array_split(
        target.coordinates.coefficients(z), min(len(z), 1 + len(z) * rows.count // 10**6)
    )
    return np.concatenate([~np.isnan(structure.eta(NumPy, b, rows)["lam"]).any(axis=1) for b in batches])


def _propose(target: Target, size: int, rng: np.random.Generator) -> np.ndarray:
    spec, structure, c = target.spec, target.structure, target.coordinates
    linked = np.zeros((size, structure.size))
    normals = {k: rng.normal(mean, sd, size) for k, (_, mean, sd) in target.defaults.items()}
    for position, value in spec.fixed.items():
        linked[:, position] = value
    for position, (prior, domain) in spec.priors.items():
        linked[:, position] = domain.link(NumPy, prior.draw(size, rng))
    for name, predictor in structure.predictors.items():
        at_centre = 0.0
        if predictor.slopes:
            y = np.column_stack([normals.get(k, np.zeros(size)) for k in predictor.slopes])
            linked[:, predictor.slopes] += y @ c.slope_matrix(name).T
            at_centre = linked[:, predictor.slopes] @ spec.moments[name].centre
        if predictor.intercept in normals:
            base = normals[predictor.intercept]
            linear = structure.linear_scale(NumPy, base) if name == "lam" else base
            linked[:, predictor.intercept] = linear - at_centre
    for effect in structure.effects:
        if effect.sd in normals:
            linked[:, effect.sd] = np.log(np.abs(normals[effect.sd]))
        noise = rng.normal(size=linked[:, effect.span].shape)
        linked[:, effect.span] = np.exp(linked[:, [effect.sd]]) * noise
    if target.defaults.get(0, ("",))[0] != "gap":
        return c.contract(linked)
    z = c.contract(linked)
    z[:, 0] = normals[0]
    z[:, [c.slot[structure.predictors[name].span.start] for name in c.anchored]] = 0.0
    linked[:, 0] = c.coefficients(z)[:, 0]
    return c.contract(linked)
