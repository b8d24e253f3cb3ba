"""Priors as plain records, which compile with the likelihood and can be stored."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..families.arrays import Array, Inputs
from ..families.incomplete import log_beta

_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)
_POSITIVE = (0.0, math.inf)
_LINE = (-math.inf, math.inf)


def normal(xp: Inputs, x: Array, mu: Array, sigma: Array) -> Array:
    """The log density of the normal distribution."""
    return -0.5 * ((x - mu) / sigma) ** 2 - (xp.log(sigma) + _HALF_LOG_TAU)


def _student(xp: Inputs, x: Array, nu: Array, mu: Array, sigma: Array) -> Array:
    """The log density of Student's t distribution."""
    constant = log_beta(xp, 0.5 * nu, 0.5) + 0.5 * xp.log(nu) + xp.log(sigma)
    return -0.5 * (nu + 1) * xp.log1p(((x - mu) / sigma) ** 2 / nu) - constant


def _gamma(xp: Inputs, x: Array, alpha: Array, beta: Array) -> Array:
    """The log density of the gamma distribution with shape `alpha` and rate `beta`."""
    return (alpha - 1) * xp.log(x) - beta * x + (alpha * xp.log(beta) - xp.gammaln(alpha))


def _beta(xp: Inputs, x: Array, alpha: Array, beta: Array) -> Array:
    """The log density of the beta distribution."""
    return (alpha - 1) * xp.log(x) + (beta - 1) * xp.log1p(-x) - log_beta(xp, alpha, beta)


#: PyMC's name -> the log density in PyMC's own arguments, their names, and the support.
DENSITIES: dict[str, tuple[Callable[..., Array], tuple[str, ...], tuple[float, float]]] = {
    "Normal": (normal, ("mu", "sigma"), _LINE),
    "HalfNormal": (lambda xp, x, s: normal(xp, x, 0.0, s) + math.log(2), ("sigma",), _POSITIVE),
    "LogNormal": (lambda xp, x, m, s: normal(xp, xp.log(x), m, s) - xp.log(x), ("mu", "sigma"), _POSITIVE),
    "StudentT": (_student, ("nu", "mu", "sigma"), _LINE),
    "Cauchy": (lambda xp, x, a, b: _student(xp, x, 1.0, a, b), ("alpha", "beta"), _LINE),
    "Gamma": (_gamma, ("alpha", "beta"), _POSITIVE),
    "InverseGamma": (
        lambda xp, x, a, b: _gamma(xp, 1 / x, a, b) - 2 * xp.log(x),
        ("alpha", "beta"),
        _POSITIVE,
    ),
    "Exponential": (lambda xp, x, lam: xp.log(lam) - lam * x, ("lam",), _POSITIVE),
    "Beta": (_beta, ("alpha", "beta"), (0.0, 1.0)),
    "Uniform": (lambda xp, x, lower, upper: -xp.log(upper - lower), ("lower", "upper"), _LINE),
    "Flat": (lambda xp, x: 0.0, (), _LINE),
    "HalfFlat": (lambda xp, x: 0.0, (), _POSITIVE),
}


@dataclass(frozen=True)
class Prior:
    """A density, cut to (`lower`, `upper`).

    One outside `DENSITIES` has no `arguments`. Only PyMC can evaluate it, and it is stored by name alone.
    """

    name: str
    arguments: tuple[float, ...] | None
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def is_flat(self) -> bool:
        return self.name.endswith("Flat")

    @property
    def is_usable(self) -> bool:
        """Whether the density can be evaluated, which one that was loaded by name alone cannot."""
        return self.arguments is not None

    def logp(self, xp: Inputs, x: Array) -> Array:
        """The log density at x, without regard to the cut.

        Cutting a density only changes its constant within the range, and the caller keeps x in that range.
        """
        if self.arguments is None:
            raise ValueError("One of this model's priors could not be stored with it. Build the Model anew.")
        return DENSITIES[self.name][0](xp, x, *map(xp.data, self.arguments))

    def __str__(self) -> str:
        if self.arguments is None:
            return self.name
        text = f"{self.name}({', '.join(f'{a:.4g}' for a in self.arguments)})"
        # A uniform's arguments are its range already, so that range is not repeated.
        is_cut = self.name != "Uniform" and (self.lower, self.upper) != DENSITIES[self.name][2]
        return f"{text} cut to ({self.lower:g}, {self.upper:g})" if is_cut else text

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Random values from the whole density, without regard to the cut."""
        arguments = self.arguments or ()
        # A prior without `arguments` matches no case, whatever its name, and reaches the error at the end.
        match self.name if self.arguments is not None else None:
            case "Normal":
                return rng.normal(arguments[0], arguments[1], size)
            case "HalfNormal":
                return np.abs(rng.normal(0, arguments[0], size))
            case "LogNormal":
                return rng.lognormal(arguments[0], arguments[1], size)
            case "StudentT":
                return arguments[1] + arguments[2] * rng.standard_t(arguments[0], size)
            case "Cauchy":
                return arguments[0] + arguments[1] * rng.standard_cauchy(size)
            case "Gamma":
                return rng.gamma(arguments[0], 1 / arguments[1], size)
            case "InverseGamma":
                return arguments[1] / rng.gamma(arguments[0], 1, size)
            case "Exponential":
                return rng.exponential(1 / arguments[0], size)
            case "Beta":
                return rng.beta(arguments[0], arguments[1], size)
            case "Uniform":
                return rng.uniform(arguments[0], arguments[1], size)
            case "Flat" | "HalfFlat":
                raise NotImplementedError("A flat prior cannot be drawn from. Give a proper one.")
        raise NotImplementedError("This prior was not stored with the fit, so it cannot be drawn from.")
