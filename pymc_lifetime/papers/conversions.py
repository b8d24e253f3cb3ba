"""Each paper's parameters and ours. Ours are on their link scales, where none overflows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from numpy import exp, expm1, log, log1p

Values = Mapping[str, float]


@dataclass(frozen=True)
class Conversion:
    family: str
    to_ours: Callable[[Values], Values]
    to_theirs: Callable[[Values], Values]


def _regression(family: str, link: Callable, inverse: Callable) -> Conversion:
    terms = {"beta0": "Intercept", "beta1": "length", "beta2": "log(diameter)"}
    return Conversion(
        family,
        lambda p: (
            {terms[k]: p[k] for k in terms}
            | {"alpha": log(p["alpha"])}
            | {k: link(p[k]) for k in p if k == "theta"}
        ),
        lambda e: (
            {k: e[terms[k]] for k in terms}
            | {"alpha": exp(e["alpha"])}
            | {k: inverse(e[k]) for k in e if k == "theta"}
        ),
    )


def _burr(family: str, link: Callable, inverse: Callable) -> Conversion:
    return Conversion(
        family,
        lambda p: {"Intercept": 0.0} | {k: (link if k == "theta" else log)(v) for k, v in p.items()},
        lambda e: {k: (inverse if k == "theta" else exp)(v) for k, v in e.items() if k != "Intercept"},
    )


def _power(rate: float, power: float) -> dict[str, float]:
    """rate x^power as (x / lam)^alpha."""
    return {"Intercept": -log(rate) / power, "alpha": log(power)}


def _rate(e: Values, power: str = "alpha") -> float:
    """lam to minus a power."""
    return exp(-e["Intercept"] * exp(e[power]))


def _times_lam(value: float, ours: Values, power: float = 1.0) -> float:
    return log(value) + power * ours["Intercept"]


def _over_lam(e: Values, name: str, power: float = 1.0) -> float:
    return exp(e[name] - power * e["Intercept"])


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
        lambda p: {"Intercept": -log(p["beta"]), "alpha": log(p["alpha"]), "theta": _BELOW_ONE[0](p["p"])},
        lambda e: {"p": _BELOW_ONE[1](e["theta"]), "beta": exp(-e["Intercept"]), "alpha": exp(e["alpha"])},
    ),
    "WP": Conversion(
        "weibull-poisson",
        lambda p: _power(p["beta"], p["alpha"]) | {"theta": p["theta"]},
        lambda e: {"theta": e["theta"], "alpha": exp(e["alpha"]), "beta": _rate(e)},
    ),
    "WPF": Conversion(
        "wpf",
        lambda p: {"Intercept" if k == "alpha" else k: log(v) for k, v in p.items()},
        lambda e: {"alpha" if k == "Intercept" else k: exp(v) for k, v in e.items()},
    ),
    "AddW": Conversion(
        "additive_weibull",
        lambda p: (
            (e := _power(p["alpha"], p["theta"]))
            | {"a": _times_lam(p["beta"], e, p["gamma"]), "gamma": log(p["gamma"])}
        ),
        lambda e: {
            "alpha": _rate(e),
            "beta": _over_lam(e, "a", exp(e["gamma"])),
            "theta": exp(e["alpha"]),
            "gamma": exp(e["gamma"]),
        },
    ),
    "MW": Conversion(
        "modified_weibull",
        lambda p: (e := _power(p["beta"], p["gamma"])) | {"kappa": _times_lam(p["lambda"], e)},
        lambda e: {"beta": _rate(e), "gamma": exp(e["alpha"]), "lambda": _over_lam(e, "kappa")},
    ),
    "SZMW": Conversion(
        "sarhan_zaindin",
        lambda p: (e := _power(p["beta"], p["gamma"])) | {"a": _times_lam(p["alpha"], e)},
        lambda e: {"alpha": _over_lam(e, "a"), "beta": _rate(e), "gamma": exp(e["alpha"])},
    ),
    "BMW": Conversion(
        "beta_modified_weibull",
        lambda p: (
            (e := _power(p["alpha"], p["beta"]))
            | {"kappa": _times_lam(p["lambda"], e), "a": log(p["a"]), "b": log(p["b"])}
        ),
        lambda e: {
            "a": exp(e["a"]),
            "b": exp(e["b"]),
            "alpha": _rate(e),
            "beta": exp(e["alpha"]),
            "lambda": _over_lam(e, "kappa"),
        },
    ),
}
