"""Laws of a lifetime, each given by its cumulative hazard and its hazard.

A parameter has one value for each unit, and units lie along the last axis of the ages.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special


class Law:
    def survival(self, age):
        return np.exp(-self.cumhazard(age))

    def density(self, age):
        survival = self.survival(age)
        return np.where(survival > 0, self.hazard(age) * survival, 0.0)

    def kinks(self):
        """The ages at which the hazard is not smooth, so that a quadrature must stop there."""
        return []


@dataclass
class Weibull(Law):
    alpha: np.ndarray

    def cumhazard(self, age):
        return age**self.alpha

    def hazard(self, age):
        return self.alpha * age ** (self.alpha - 1)


@dataclass
class Lognormal(Law):
    sigma: np.ndarray

    def cumhazard(self, age):
        return -special.log_ndtr(-np.log(age) / self.sigma)

    def hazard(self, age):
        score = np.log(age) / self.sigma
        return np.exp(self.cumhazard(age) - score**2 / 2) / (np.sqrt(2 * np.pi) * self.sigma * age)


@dataclass
class WeibullPower(Law):
    """The WPF, whose lifetimes end at 1."""

    a: np.ndarray
    b: np.ndarray
    beta: np.ndarray

    def cumhazard(self, age):
        odds = age**self.beta / (1 - age**self.beta)
        return np.where(age < 1, self.a * odds**self.b, np.inf)

    def hazard(self, age):
        slope_of_log = self.b * self.beta / (age * (1 - age**self.beta))
        return np.where(age < 1, self.cumhazard(age) * slope_of_log, np.inf)

    def kinks(self):
        return [1.0]


@dataclass
class Poisson(Law):
    """The compound with S = (exp(theta S0) - 1) / (exp(theta) - 1)."""

    law: Law
    theta: np.ndarray

    def cumhazard(self, age):
        ratio = special.exprel(self.theta * self.law.survival(age)) / special.exprel(self.theta)
        return self.law.cumhazard(age) - np.log(ratio)

    def hazard(self, age):
        return self.law.hazard(age) / special.exprel(-self.theta * self.law.survival(age))

    def kinks(self):
        return self.law.kinks()


@dataclass
class Cured(Law):
    law: Law
    cure: np.ndarray

    def cumhazard(self, age):
        return -np.log(self.cure + (1 - self.cure) * self.law.survival(age))

    def hazard(self, age):
        return (1 - self.cure) * self.law.density(age) / self.survival(age)

    def kinks(self):
        return self.law.kinks()


@dataclass
class Exposed(Law):
    """A unit that wears at the rate 1 / lam of its present episode. Both arrays are (episode, unit)."""

    law: Law
    begins: np.ndarray
    lam: np.ndarray

    def episodes(self):
        ends = [*self.begins[1:], np.inf]
        return zip(self.begins, ends, self.lam, strict=True)

    def exposure(self, age):
        total = 0.0
        for begin, end, lam in self.episodes():
            total = total + np.where(age > begin, np.minimum(age, end) - begin, 0.0) / lam
        return total

    def age_at(self, exposure):
        total = 0.0
        for begin, end, lam in self.episodes():
            needed = (exposure - self.exposure(begin)) * lam
            total = total + np.where(begin < np.inf, np.clip(needed, 0, end - begin), 0.0)
        return total

    def cumhazard(self, age):
        return self.law.cumhazard(self.exposure(age))

    def hazard(self, age):
        rate = sum(((begin < age) & (age <= end)) / lam for begin, end, lam in self.episodes())
        return rate * self.law.hazard(self.exposure(age))

    def kinks(self):
        return [*self.begins[1:], *map(self.age_at, self.law.kinks())]


@dataclass
class FirstOf(Law):
    """Independent causes, by name. A single family is one cause, whose name is empty."""

    causes: dict

    def cumhazard(self, age):
        return sum(law.cumhazard(age) for law in self.causes.values())

    def hazard(self, age):
        return sum(law.hazard(age) for law in self.causes.values())

    def density_of(self, cause, age):
        others = [law.survival(age) for name, law in self.causes.items() if name != cause]
        return self.causes[cause].density(age) * np.prod(others, axis=0)

    def kinks(self):
        return [age for law in self.causes.values() for age in law.kinks()]


@dataclass
class Drifting(Law):
    """From `start`, every cause's hazard is multiplied by exp(slope sqrt(log(1 + x / share)))."""

    law: Law
    slope: float
    share: float
    start: np.ndarray

    @property
    def causes(self):
        return self.law.causes

    def reach(self, age):
        x = self.law.cumhazard(np.maximum(age, self.start)) - self.law.cumhazard(self.start)
        return np.sqrt(np.log1p(np.maximum(x, 0) / self.share))

    def cumhazard(self, age):
        """Gauss's rule sums the factor over x, which is share (exp(v^2) - 1) at the reach v."""
        reach = self.reach(age)
        roots, weights = special.roots_sh_legendre(40)
        v = reach[..., None] * roots
        drifted = reach * np.sum(
            weights * np.exp(self.slope * v) * 2 * self.share * v * np.exp(v**2), axis=-1
        )
        return self.law.cumhazard(np.minimum(age, self.start)) + np.where(reach < np.inf, drifted, np.inf)

    def hazard(self, age):
        return self.law.hazard(age) * np.exp(self.slope * self.reach(age))

    def density_of(self, cause, age):
        hazard = self.causes[cause].hazard(age) * np.exp(self.slope * self.reach(age))
        return np.where(self.survival(age) > 0, hazard * self.survival(age), 0.0)

    def kinks(self):
        return [self.start, *self.law.kinks()]


BASELINES = {"weibull": Weibull, "lognormal": Lognormal, "wpf": WeibullPower}
#: In the order in which they wrap a baseline, by the parameter that brings each in.
WRAPPERS = {"theta": Poisson, "cure": Cured}
