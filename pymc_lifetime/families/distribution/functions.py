"""The functions of a distribution that have formulas of their own."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Namespace, NumPy, Seed
from ..clock import Clock, Clocked
from ..law import Law, Method, Tail, given_survival, log_ratio
from ..parameters import Parameter

quiet = np.errstate(all="ignore")


class Family(Protocol):
    """What a distribution needs of its family."""

    @property
    def domains(self) -> dict[str, Parameter]: ...
    @property
    def paper(self) -> str: ...
    @property
    def causes(self) -> tuple[str, ...]: ...
    @property
    def may_never_fail(self) -> bool: ...
    def only(
        self, causes: Collection[str], eta: Mapping[str, Array]
    ) -> tuple[Family, Mapping[str, Array]]: ...
    def log_scale(self, eta: Mapping[str, Array]) -> Array: ...
    def law(self, xp: Namespace, eta: Mapping[str, Array]) -> Law: ...
    def stated(self, given: Collection[str]) -> dict[str, Parameter]: ...
    def links(self, xp: Namespace, stated: Mapping[str, Array]) -> dict[str, Array]: ...


class _Survival(Tail):
    """log S, among those that have reached an age if one is given. Where none can have, they fail at once."""

    def __call__(self, law: Law, log_scale: Array, log_age: Array, reached: Array | None = None) -> Array:
        xp, found = law.xp, super().__call__(law, log_scale, log_age)
        if reached is not None:
            alive = super().__call__(law, log_scale, reached)
            found = xp.where(log_age <= reached, 0.0, xp.where(alive <= -np.inf, -np.inf, found - alive))
        return xp.where(found > 0, 0.0, found)


class Functions:
    """The density, the tails, their inverses and draws."""

    @quiet
    def __init__(
        self,
        family: Family,
        eta: Mapping[str, Array],
        lam: np.ndarray | None = None,
        *,
        clock: Clock | None = None,
        law: Law | None = None,
    ) -> None:
        self.family = family
        self._eta = {name: np.asarray(eta[name], dtype=float) for name in family.domains}
        self._lam, self._log_scale = lam, np.asarray(family.log_scale(self._eta))
        self._law = law or family.law(NumPy, self._eta)
        if clock is not None:
            self._law = Clocked(self._law, clock, self._log_scale)
        self.shape = np.broadcast_shapes(*(value.shape for value in self._eta.values()))

    @classmethod
    @quiet
    def from_parameters(cls, family: Family, parameters: Mapping[str, ArrayLike]) -> Self:
        """What calling a family does: check the values, and move them to the link scale."""
        values = {name: np.asarray(value, dtype=float) for name, value in parameters.items()}
        for name, domain in family.stated(parameters).items():
            valid = np.asarray(domain.admits(values[name]))
            if not np.all(valid):
                raise ValueError(f"{family} needs {domain.condition}; got {values[name][~valid][0]}.")
        return cls(family, family.links(NumPy, values), values.get("lam"))

    @property
    @quiet
    def params(self) -> dict[str, np.ndarray]:
        """The parameter values, by name."""
        found = {k: np.asarray(p.inverse(NumPy, self._eta[k]))[()] for k, p in self.family.domains.items()}
        return found if self._lam is None else {**found, "lam": self._lam[()]}

    def _time_ratio(self, other: Functions) -> np.ndarray:
        """How many times longer these lifetimes are, at every quantile, than another's of the family."""
        scales = [name for name in self._eta if name.rpartition(".")[2] == "lam"]
        shift = self._eta[scales[0]] - other._eta[scales[0]]
        for name, value in self._eta.items():
            if not np.allclose(
                value - shift if name in scales else value, other._eta[name], rtol=1e-12, equal_nan=True
            ):
                raise ValueError(
                    f"{name} differs between the conditions, so no single factor relates their lifetimes. "
                    "Compare quantile() at the fraction that "
                    f"matters{', or name one of the `causes`' * (len(scales) > 1)}."
                )
        return np.exp(shift)

    def _z(self, x: ArrayLike) -> Array:
        x = np.maximum(np.asarray(x, dtype=float), 0.0)
        return np.log(x) - self._log_scale if self._lam is None else log_ratio(NumPy, x, self._lam)

    def _x(self, z: Array) -> np.ndarray:
        """A given lam is kept exactly, as where lifetimes end at it."""
        x = np.exp(self._log_scale + z)
        return x if self._lam is None else np.where(np.abs(z) < 30, self._lam * np.exp(z), x)[()]

    def _logs(self, *ages: ArrayLike) -> list[Array]:
        """A number to be taken from each of the others, which leaves the z of an age."""
        if self._lam is not None:
            return [0.0, *map(self._z, ages)]
        return [self._log_scale, *(np.log(np.maximum(np.asarray(x, dtype=float), 0.0)) for x in ages)]

    def _tail(self, method: str, x: ArrayLike) -> np.ndarray:
        return np.asarray(self._law.apply(Tail(method), *self._logs(x)))[()]

    def _rate(self, method: str, x: ArrayLike) -> np.ndarray:
        """A log density or log hazard of z, moved to the time scale."""
        x = np.asarray(x, dtype=float)
        value = self._law.apply(Method(method), self._z(x)) - np.log(x)
        if np.any(x <= 0):
            value = np.where(x == 0, self._law.limit_at_zero() - self._log_scale, value)
        return np.where(x < 0, -np.inf, np.where(np.isnan(x), np.nan, value))[()]

    @quiet
    def logpdf(self, x: ArrayLike) -> np.ndarray:
        """Log density."""
        value = self._rate("logpdf", x)
        # Where the cumulative hazard overflows, the density has long been 0.
        return np.where(np.isnan(value) & ~np.isnan(x), -np.inf, value)[()]

    @quiet
    def logsf(self, x: ArrayLike) -> np.ndarray:
        """Log of the probability of surviving beyond `x`."""
        return self._tail("logsf", x)

    @quiet
    def _log_survival(self, time: ArrayLike, age: ArrayLike, loose: bool) -> np.ndarray:
        ages = [time, age] if np.any(age) else [time]
        return np.asarray(
            self._law.apply(_Survival("loose_logsf" if loose else "logsf"), *self._logs(*ages))
        )[()]

    @quiet
    def logcdf(self, x: ArrayLike) -> np.ndarray:
        """Log of the probability of failing by `x`."""
        return self._tail("logcdf", x)

    @quiet
    def loghazard(self, x: ArrayLike) -> np.ndarray:
        """Log of the failure rate among survivors."""
        return self._rate("loghazard", x)

    @quiet
    def pdf(self, x: ArrayLike) -> np.ndarray:
        """Density."""
        return np.exp(self.logpdf(x))

    @quiet
    def sf(self, x: ArrayLike) -> np.ndarray:
        """Probability of surviving beyond `x`."""
        return np.exp(self.logsf(x))

    @quiet
    def cdf(self, x: ArrayLike) -> np.ndarray:
        """Probability of failing by `x`."""
        return np.exp(self.logcdf(x))

    @quiet
    def hazard(self, x: ArrayLike) -> np.ndarray:
        """Failure rate among survivors."""
        return np.exp(self.loghazard(x))

    def cumhazard(self, x: ArrayLike) -> np.ndarray:
        """Cumulative hazard, -log S."""
        return 0.0 - self.logsf(x)

    def _quantile(self, logsf: Array, logcdf: Array, age: ArrayLike = 0.0) -> np.ndarray:
        if np.ndim(age) == 0 and age == 0:
            x = self._x(self._law.apply(Method("quantile"), logsf, logcdf))
        else:
            x = np.maximum(self._x(given_survival(NumPy, self._law, self._z(age), logsf, logcdf)), age)
        is_unknown = np.isnan(logsf + logcdf)
        return np.where(is_unknown, np.nan, x)[()] if is_unknown.any() else x

    @quiet
    def ppf(self, p: ArrayLike, age: ArrayLike = 0.0) -> np.ndarray:
        """The age by which a fraction `p` fails, of the units that have reached `age`."""
        p = np.asarray(p, dtype=float)
        return self._quantile(np.log1p(-p), np.log(p), age)

    @quiet
    def isf(self, p: ArrayLike, age: ArrayLike = 0.0) -> np.ndarray:
        """The age that a fraction `p` survives, of the units that have reached `age`."""
        p = np.asarray(p, dtype=float)
        return self._quantile(np.log(p), np.log1p(-p), age)

    def median(self) -> np.ndarray:
        """The age by which half fail."""
        return self.ppf(0.5)

    def support(self) -> tuple[Array, Array]:
        """The least and the greatest possible lifetime."""
        return self.ppf(0.0), self.ppf(1.0)

    @quiet
    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed | np.random.RandomState = None,
        age: ArrayLike = 0.0,
    ) -> np.ndarray:
        """Random lifetimes of units that have reached `age`. `random_state` is a seed or generator."""
        shape = np.broadcast_shapes(self.shape, np.shape(age))
        if size is not None:
            size = tuple(np.atleast_1d(size).astype(int))
            if np.broadcast_shapes(shape, size) != size:
                raise ValueError(f"size {size} does not hold parameters of shape {shape}.")
        source = random_state
        if not isinstance(source, np.random.RandomState):
            source = np.random.default_rng(source)
        logsf = -source.standard_exponential(shape if size is None else size)
        return self._quantile(logsf, np.log(-np.expm1(logsf)), age)

    @quiet
    def _between(
        self, size: tuple[int, ...], rng: np.random.Generator, age: ArrayLike, limit: ArrayLike | None
    ) -> np.ndarray:
        """`rvs` of units that also fail by `limit`, if there is one."""
        if limit is None:
            return self.rvs(size, rng, age)
        failing = np.where(np.isinf(limit), 1.0, -np.expm1(self.logsf(limit) - self.logsf(age)))
        return np.minimum(self.ppf(rng.uniform(size=size) * failing, age), limit)

    def __repr__(self) -> str:
        with np.printoptions(precision=6, threshold=6):
            shown = [f"{k}={v:.6g}" if np.ndim(v) == 0 else f"{k}={v}" for k, v in self.params.items()]
        return f"<{self.family}: {', '.join(shown)}>"
