"""Parameter values for every baseline and series, and each series in mpmath."""

import mpmath as mp

import pymc_lifetime as lt

SHAPES = {
    "weibull": {"alpha": 1.7},
    "burr": {"c": 2.2, "k": 1.4},
    "wpf": {"a": 0.9, "b": 0.8, "beta": 1.6},
    "exponential": {},
    "lognormal": {"sigma": 0.7},
    "loglogistic": {"alpha": 2.5},
    "gamma": {"alpha": 2.3},
    "additive_weibull": {"alpha": 4.0, "a": 0.6, "gamma": 0.7},
    "modified_weibull": {"alpha": 0.8, "kappa": 0.9},
    "sarhan_zaindin": {"alpha": 3.0, "a": 0.5},
    "beta_modified_weibull": {"alpha": 1.4, "kappa": 0.5, "a": 0.7, "b": 1.6},
    "gompertz": {"c": 0.3},
    "generalized_gamma": {"sigma": 0.6, "q": -0.4},
}
THETAS = {
    "poisson": (-40, -3, 0, 2, 40),
    "geometric": (-50, 0, 0.5, 0.9997),
    "logarithmic": (-50, 0, 0.5, 0.9997),
    "binomial": (-0.9, 0, 0.5, 30),
    "negative_binomial": (-0.3, 0, 0.9),
    "logarithmic_ii": (-0.5, 0, 0.99),
}
C = {
    "poisson": lambda t: mp.expm1(t),
    "geometric": lambda t: t / (1 - t),
    "logarithmic": lambda t: -mp.log1p(-t),
    "binomial": lambda t: (1 + t) ** 4 - 1,
    "negative_binomial": lambda t: t * (1 - t) ** -4,
    "logarithmic_ii": lambda t: mp.log((1 + t) / (1 - t)),
}


def make(baseline, series=None, lam=3.0, **more):
    m = 4 if series and "binomial" in series else None
    family = lt.family(baseline, m, series=series, cure="cure" in more)
    return family(lam=lam, **SHAPES[baseline], **more)
