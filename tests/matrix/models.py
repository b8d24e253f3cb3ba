"""The model of a case: as the oracle states it, with true values, and as the arguments of `lt.Model`."""

import numpy as np

import pymc_lifetime as lt

from .oracle.regression import Parameter, Regression

LOTS = [f"lot{k}" for k in range(5)]
#: The true parameters of each baseline. The first after lam is the one that takes a formula or is fixed.
_BASELINES = {
    "weibull": {"lam": 10.0, "alpha": 1.7},
    "lognormal": {"lam": 8.0, "sigma": 0.7},
    "wpf": {"lam": 20.0, "a": 1.5, "b": 1.6, "beta": 0.9},
}
_LINKS = {
    "log": np.log,
    "identity": lambda value: value,
    "sqrt": np.sqrt,
    "inverse": np.reciprocal,
    "logit": lambda share: np.log(share / (1 - share)),
}


def _terms_of_lam(case):
    terms = ["Intercept"]
    if case.covariate:
        terms.append("load")
    levels = [f"site[T.s{k}]" for k in range(1, case.levels or 0)]
    if case.slopes:
        # A factor of more than 8 levels is looked up, and so does not count among the slopes.
        taken = len(terms) - 1 + (len(levels) if case.levels == 8 else 0)
        terms += [f"noise{k}" for k in range(case.slopes - taken)]
    return (*terms, *levels)


def _typical_values(case):
    """Each parameter, with its true value where all covariates are 0."""
    cause = "wear" if case.causes else ""
    group = "lot" if case.groups else None
    (_, lam), (shape, shape_value), *others = _BASELINES[case.baseline or "weibull"].items()
    other_terms = ("Intercept", "size") if case.other_formulas else ()
    found = {
        Parameter(cause, "lam", _terms_of_lam(case), case.link or "log", group): lam,
        Parameter(cause, shape, other_terms): shape_value,
        **{Parameter(cause, symbol): value for symbol, value in others},
    }
    if case.series:
        found[Parameter(cause, "theta")] = 2.0
    if case.cure:
        found[Parameter(cause, "cure", other_terms, "logit")] = 0.25
    if case.causes:
        terms = ("Intercept", "load") if case.covariate else ("Intercept",)
        found[Parameter("shock", "lam", terms, case.link or "log", group)] = (
            12.0 if case.steep_cause else 25.0
        )
        found[Parameter("shock", "alpha")] = 10.0 if case.steep_cause else 0.9
    return found


def regression(case):
    baseline = case.baseline or "weibull"
    baselines = {"wear": baseline, "shock": "weibull"} if case.causes else {"": baseline}
    return Regression(baselines, tuple(_typical_values(case)))


def true_values(case):
    rng = np.random.default_rng(case.seed)
    values = {}
    for parameter, typical in _typical_values(case).items():
        link = _LINKS[parameter.link]
        if not parameter.terms:
            values[parameter.name] = typical
        for term in parameter.terms:
            factor = rng.uniform(0.65, 0.85) if term == "load" else rng.uniform(0.93, 1.07)
            slope = link(typical * factor) - link(typical)
            values[parameter.coefficient(term)] = link(typical) if term == "Intercept" else slope
        if parameter.group:
            values |= {parameter.effect(lot): rng.normal(0, 0.2) for lot in LOTS}
    return values


def fixed_values(case):
    """With `fixed`, a shape and a slope. The WPF's beta is always held, since few data cannot place it."""
    lam, shape, *others = regression(case).parameters
    names = [parameter.name for parameter in others if parameter.symbol == "beta"]
    if case.fixed:
        names.append(shape.coefficient("Intercept") if shape.terms else shape.name)
        names += [lam.coefficient(term) for term in lam.terms[1:2]]
    truth = true_values(case)
    return {name: truth[name] for name in names}


def families(case):
    name = "-".join(filter(None, [case.baseline or "weibull", case.series]))
    first = lt.family(name, cure=bool(case.cure))
    return {"wear": first, "shock": "weibull"} if case.causes else first


def _right_side(parameter):
    columns = dict.fromkeys(term.split("[")[0] for term in parameter.terms[1:])
    effects = [f"(1 | {parameter.group})"] if parameter.group else []
    return " + ".join(["1", *columns, *effects])


def _bounds(case):
    """Without these, a small table would often have no maximum."""
    by_symbol = {"b": (1, None)}  # below 1 the WPF has a spike
    if case.cure:
        by_symbol["theta"] = (0, 4)  # a large theta can stand in for a cured fraction
    return {p.name: by_symbol[p.symbol] for p in regression(case).parameters if p.symbol in by_symbol}


def arguments(case):
    """The arguments of `lt.Model`, but for the table and the roles of its columns."""
    lam, *others = regression(case).parameters
    return {
        "formula": f"time ~ {_right_side(lam)}",
        "family": families(case),
        "formulas": {p.name: f"~ {_right_side(p)}" for p in others if p.terms and p.terms != lam.terms},
        "link": lam.link,
        "fixed": fixed_values(case),
        "bounds": _bounds(case),
    }
