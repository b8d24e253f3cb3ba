"""Each paper's parameters and ours. Ours are on their link scales, where none overflows.

`printed` holds a paper's estimates under the paper's names. `eta` holds ours on their link scales, such as
the log of a positive parameter, with log lam under the name "Intercept".
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from numpy import exp, expm1, log, log1p

Values = Mapping[str, float]


@dataclass(frozen=True)
class Conversion:
    """A paper's model: our family for it, and the maps between its printed values and our links."""

    family: str
    to_ours: Callable[[Values], Values]
    to_theirs: Callable[[Values], Values]


def _regression(family: str, link: Callable, inverse: Callable) -> Conversion:
    """A regression of Morais and Ferrari. `link` and `inverse` are those of theta, if it has one."""
    terms = {"beta0": "Intercept", "beta1": "length", "beta2": "log(diameter)"}

    def to_ours(printed: Values) -> Values:
        eta = {term: printed[name] for name, term in terms.items()}
        eta["alpha"] = log(printed["alpha"])
        if "theta" in printed:
            eta["theta"] = link(printed["theta"])
        return eta

    def to_theirs(eta: Values) -> Values:
        printed = {name: eta[term] for name, term in terms.items()}
        printed["alpha"] = exp(eta["alpha"])
        if "theta" in eta:
            printed["theta"] = inverse(eta["theta"])
        return printed

    return Conversion(family, to_ours, to_theirs)


def _burr(family: str, link: Callable, inverse: Callable) -> Conversion:
    """A Burr XII model of Silva and Cordeiro, whose scale is 1. `link` and `inverse` are those of theta."""
    return Conversion(
        family,
        lambda printed: (
            {"Intercept": 0.0}
            | {name: (link if name == "theta" else log)(value) for name, value in printed.items()}
        ),
        lambda eta: {
            name: (inverse if name == "theta" else exp)(value)
            for name, value in eta.items()
            if name != "Intercept"
        },
    )


def _power(rate: float, power: float) -> dict[str, float]:
    """Our log lam and log alpha, for a term that a paper writes as rate x^power and we as (x / lam)^alpha."""
    return {"Intercept": -log(rate) / power, "alpha": log(power)}


def _power_and(rate: float, power: float, name: str, value: float, exponent: float = 1.0) -> dict[str, float]:
    """Our links for a model with two terms, which a paper writes as rate x^power and value x^exponent.

    The first gives lam and alpha, as in `_power`. We write the second as c (x / lam)^exponent, where c is the
    parameter `name`, so c = value lam^exponent.
    """
    eta = _power(rate, power)
    eta[name] = log(value) + exponent * eta["Intercept"]
    return eta


def _rate(eta: Values) -> float:
    """The rate lam^-alpha, which the papers use in place of a scale."""
    return exp(-eta["Intercept"] * exp(eta["alpha"]))


def _over_lam(eta: Values, name: str, power: float = 1.0) -> float:
    """A paper's coefficient of x^power, which is c / lam^power for our term c (x / lam)^power.

    `name` is our name for the parameter c.
    """
    return exp(eta[name] - power * eta["Intercept"])


#: The link of theta and its inverse, for a theta on the real line and for one below 1.
_REAL = float, float
_BELOW_ONE = (lambda theta: -log1p(-theta)), (lambda u: -expm1(-u))

CONVERSIONS = {
    "Weibull": _regression("weibull", *_REAL),
    "EWP": _regression("weibull-poisson", *_REAL),
    "EWG": _regression("weibull-geometric", *_BELOW_ONE),
    "EWL": _regression("weibull-logarithmic", *_BELOW_ONE),
    "BXII": _burr("burr", *_REAL),
    "BXIIP": _burr("burr-poisson", *_REAL),
    "BXIIG": _burr("burr-geometric", *_BELOW_ONE),
    "WG": Conversion(
        "weibull-geometric",
        lambda printed: {
            "Intercept": -log(printed["beta"]),
            "alpha": log(printed["alpha"]),
            "theta": _BELOW_ONE[0](printed["p"]),
        },
        lambda eta: {
            "p": _BELOW_ONE[1](eta["theta"]),
            "beta": exp(-eta["Intercept"]),
            "alpha": exp(eta["alpha"]),
        },
    ),
    "WP": Conversion(
        "weibull-poisson",
        lambda printed: _power(printed["beta"], printed["alpha"]) | {"theta": printed["theta"]},
        lambda eta: {"theta": eta["theta"], "alpha": exp(eta["alpha"]), "beta": _rate(eta)},
    ),
    "WPF": Conversion(
        "wpf",
        lambda printed: {
            "Intercept" if name == "alpha" else name: log(value) for name, value in printed.items()
        },
        lambda eta: {"alpha" if name == "Intercept" else name: exp(value) for name, value in eta.items()},
    ),
    "AddW": Conversion(
        "additive_weibull",
        lambda printed: (
            _power_and(printed["alpha"], printed["theta"], "a", printed["beta"], printed["gamma"])
            | {"gamma": log(printed["gamma"])}
        ),
        lambda eta: {
            "alpha": _rate(eta),
            "beta": _over_lam(eta, "a", exp(eta["gamma"])),
            "theta": exp(eta["alpha"]),
            "gamma": exp(eta["gamma"]),
        },
    ),
    "MW": Conversion(
        "modified_weibull",
        lambda printed: _power_and(printed["beta"], printed["gamma"], "kappa", printed["lambda"]),
        lambda eta: {"beta": _rate(eta), "gamma": exp(eta["alpha"]), "lambda": _over_lam(eta, "kappa")},
    ),
    "SZMW": Conversion(
        "sarhan_zaindin",
        lambda printed: _power_and(printed["beta"], printed["gamma"], "a", printed["alpha"]),
        lambda eta: {"alpha": _over_lam(eta, "a"), "beta": _rate(eta), "gamma": exp(eta["alpha"])},
    ),
    "BMW": Conversion(
        "beta_modified_weibull",
        lambda printed: (
            _power_and(printed["alpha"], printed["beta"], "kappa", printed["lambda"])
            | {"a": log(printed["a"]), "b": log(printed["b"])}
        ),
        lambda eta: {
            "a": exp(eta["a"]),
            "b": exp(eta["b"]),
            "alpha": _rate(eta),
            "beta": exp(eta["alpha"]),
            "lambda": _over_lam(eta, "kappa"),
        },
    ),
}
