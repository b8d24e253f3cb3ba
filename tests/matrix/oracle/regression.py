"""From covariates and named values to each unit's law."""

import re
from dataclasses import dataclass

import numpy as np
from scipy import special

from .laws import BASELINES, WRAPPERS, Exposed, FirstOf

INVERSE_LINKS = {
    "log": np.exp,
    "identity": lambda line: line,
    "sqrt": np.square,
    "inverse": np.reciprocal,
    "logit": special.expit,
}


@dataclass(frozen=True)
class Parameter:
    """One parameter of one cause. Without `terms` it is a single value, and else a line on its link."""

    cause: str
    symbol: str
    terms: tuple = ()
    link: str = "log"
    #: The column whose groups each have an effect on the log of the parameter.
    group: str | None = None

    @property
    def prefix(self):
        return f"{self.cause}." if self.cause else ""

    @property
    def name(self):
        return self.prefix + self.symbol

    @property
    def spread(self):
        """The name of the standard deviation of the groups' effects."""
        return self.coefficient(f"sd(1|{self.group})")

    def coefficient(self, term):
        return self.prefix + term if self.symbol == "lam" else f"{self.name}:{term}"

    def effect(self, label):
        return f"{self.name}|{label}"

    def at(self, values, columns):
        """The parameter as (episode, unit)."""
        ones = np.ones(columns["time"].shape)
        if not self.terms:
            return values[self.name] * ones
        line = sum(values[self.coefficient(term)] * term_values(term, columns) for term in self.terms)
        found = INVERSE_LINKS[self.link](line * ones)
        if self.group:
            effect_of = np.vectorize(lambda label: values[self.effect(label)])
            found = found * np.exp(effect_of(columns[self.group]))
        return found


def term_values(term, columns):
    if term == "Intercept":
        return 1.0
    if level := re.fullmatch(r"(\w+)\[T\.(\w+)\]", term):
        return columns[level[1]] == level[2]
    return columns[term]


@dataclass(frozen=True)
class Regression:
    #: The name of each cause's baseline.
    baselines: dict
    parameters: tuple

    def law(self, values, units):
        return FirstOf({cause: self._law_of(cause, values, units) for cause in self.baselines})

    def _law_of(self, cause, values, units):
        own = {p.symbol: p.at(values, units.columns) for p in self.parameters if p.cause == cause}
        lam = own.pop("lam")
        steady = {symbol: by_episode[0] for symbol, by_episode in own.items()}
        law = BASELINES[self.baselines[cause]](**{k: v for k, v in steady.items() if k not in WRAPPERS})
        for symbol, wrapper in WRAPPERS.items():
            if symbol in steady:
                law = wrapper(law, steady[symbol])
        return Exposed(law, units.begins, lam)
