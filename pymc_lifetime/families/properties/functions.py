"""The functions of a distribution that have formulas of their own.

A law works on z = log(x / lam), and this module converts from ages x and back. Indexing a result by `[()]`
turns an array without axes into a scalar, and leaves any other as it is.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Namespace, NumPy, Seed
from ..laws.drifting import Drift, Drifting
from ..laws.exposure import Exposure, exposed
from ..laws.law import Law, Method, Tail, log_ratio
from ..laws.ranked import Ranked
from ..laws.truncated import Truncated
from ..parameters import Parameter

#: A decorator for formulas in which infinities and NaN are meant.
quiet = np.errstate(all="ignore")


class FamilyLike(Protocol):
    """What a distribution needs of its family."""

    @property
    def domains(self) -> dict[str, Parameter]: ...
    @property
    def paper(self) -> str: ...
    @property
    def causes(self) -> tuple[str, ...]: ...
    @property
    def scales(self) -> tuple[str, ...]: ...
    @property
    def may_never_fail(self) -> bool: ...
    def only(
        self, causes: Collection[str], eta: Mapping[str, Any]
    ) -> tuple[FamilyLike, Mapping[str, Any]]: ...
    def log_scale(self, eta: Mapping[str, Array]) -> Array: ...
    def law(self, xp: Namespace, eta: Mapping[str, Array]) -> Law: ...
    def stated(self, given: Collection[str]) -> dict[str, Parameter]: ...
    def links(self, xp: Namespace, stated: Mapping[str, Array]) -> dict[str, Array]: ...


@dataclass(frozen=True)
class _Survival:
    """A formula for log S at an age, among the units that outlive an entry and fail by a limit.

    `method` is "logsf" or "loose_logsf". `log_ends` holds the log ages of entry and of the limit, as far as
    `_ends` keeps them. It is a frozen class so that `Law.apply` can find its compiled code again.
    """

    method: str

    def __call__(self, law: Law, log_scale: Array, log_age: Array, *log_ends: Array) -> Array:
        truncated = Truncated(law, *(end - log_scale for end in log_ends))
        return getattr(truncated, self.method)(log_age - log_scale)


def _log_mass(law: Law, log_scale: Array, *log_ends: Array) -> Array:
    """The log probability of outliving the log age of entry, and of failing by that of truncation."""
    return Truncated(law, *(end - log_scale for end in log_ends)).log_mass


def _ends(age: ArrayLike, limit: ArrayLike) -> list[ArrayLike]:
    """The ages to condition on: [age, limit], or [age] if no limit is finite, or [] if all ages are 0 too.

    Leaving out those that change nothing spares `Truncated` their work.
    """
    if np.isfinite(limit).any():
        return [age, limit]
    return [age] if np.any(age) else []


class Functions:
    """The density, the tails, their inverses and draws: the base of `Distribution`.

    `Distribution`, in this folder's `__init__.py`, describes the arguments.
    """

    @quiet
    def __init__(
        self,
        family: FamilyLike,
        eta: Mapping[str, Array],
        lam: np.ndarray | None = None,
        *,
        clock: Mapping[str, Exposure] | None = None,
        law: Law | None = None,
        ranks: Sequence[tuple[int, int]] = (),
        drift: Drift | None = None,
    ) -> None:
        self.family = family
        self._eta = {name: np.asarray(eta[name], dtype=float) for name in family.domains}
        self._lam = lam  # as given, since exp(log(lam)) could move the end of the support by a rounding
        self._log_scale = np.asarray(family.log_scale(self._eta))
        #: By the name of a scale, how the units age, if their conditions change.
        self._exposures = dict(clock or {})
        self._ranks = tuple(ranks)
        self._drift = drift
        # The law under constant conditions is wrapped for changing ones, for drift and for order statistics.
        self._steady_law = law or family.law(NumPy, self._eta)
        exposures = [self._exposures.get(name) for name in family.scales]
        self._law = exposed(self._steady_law, exposures, self._log_scale)
        shapes = [value.shape for value in self._eta.values()]
        if drift:
            self._law = Drifting(self._law, drift.slope, drift.share, self._z_or_first(drift.start))
            shapes += [drift.slope.shape, np.shape(drift.start)]
        for rank, count in ranks:
            self._law = Ranked(self._law, rank, count)
        self.shape = np.broadcast_shapes(*shapes)

    @classmethod
    @quiet
    def from_parameters(cls, family: FamilyLike, parameters: Mapping[str, ArrayLike]) -> Self:
        """Check parameter values and build their distribution, as calling a family does.

        Parameters
        ----------
        family : Family or System
            The family.
        parameters : mapping of str to array_like
            The value of each parameter, or of its stand-in.

        Returns
        -------
        Distribution
            The distribution at those values.
        """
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
        values = {
            name: np.asarray(domain.inverse(NumPy, self._eta[name]))[()]
            for name, domain in self.family.domains.items()
        }
        if self._lam is not None:
            values["lam"] = self._lam[()]
        return values

    def _time_ratio(self, other: Functions) -> np.ndarray:
        """How many times longer these lifetimes are, at every quantile, than another's of the family.

        This is the acceleration factor between two conditions. It exists only if all the scales differ by one
        factor and every other parameter is the same, so anything else is refused.
        """
        scales = self.family.scales
        shift = self._eta[scales[0]] - other._eta[scales[0]]
        for name, value in self._eta.items():
            shifted = value - shift if name in scales else value
            if not np.allclose(shifted, other._eta[name], rtol=1e-12, equal_nan=True):
                alternative = ", or name one of the `causes`" if len(scales) > 1 else ""
                raise ValueError(
                    f"{name} differs between the conditions, so no single factor relates their lifetimes. "
                    f"Compare quantile() at the fraction that matters{alternative}."
                )
        return np.exp(shift)

    def _with_drift(self, drift: Drift | None) -> Self:
        """This distribution with another drift, or with none."""
        return type(self)(
            self.family, self._eta, self._lam,
            clock=self._exposures, law=self._steady_law, ranks=self._ranks, drift=drift,
        )  # fmt: skip

    def _known_to_reach(self, age: np.ndarray) -> Self:
        """This distribution for a question about the survivors to an age, before which nothing drifts."""
        if not self._drift or not np.any(age):
            return self
        return self._with_drift(replace(self._drift, reached=age))

    def _renewed(self) -> Self:
        """The distribution of new units that take the places of these."""
        return self._with_drift(replace(self._drift, reached=0.0)) if self._drift else self

    def _reading(self, scale: str, age: ArrayLike) -> Array:
        """The age that is as far into a life at this scale, under steady conditions, as `age` is."""
        age = np.asarray(age, dtype=float)
        return self._exposures[scale].reading(age)[0] if scale in self._exposures else age

    @quiet
    def _log_exposure(self, age: ArrayLike) -> np.ndarray:
        """The log of an age over lam, with changes of conditions allowed for, and averaged over causes."""
        logs = [np.log(self._reading(scale, age)) - self._eta[scale] for scale in self.family.scales]
        return np.asarray(sum(logs) / len(logs))

    @quiet
    def _age_as_exposed_as(self, other: Functions, age: float) -> np.ndarray:
        """The age at which these units have the `_log_exposure` that `other` units have at `age`."""
        product: Array = 1.0
        for scale in self.family.scales:
            reading = other._reading(scale, age) * np.exp(self._eta[scale] - other._eta[scale])
            own_age = self._exposures[scale].age(reading) if scale in self._exposures else reading
            product = product * own_age ** (1 / len(self.family.scales))
        return np.asarray(product)

    @quiet
    def _at_initial_conditions(self) -> Self:
        """The distribution of units that stay in the first episodes of their histories."""
        # An exposure's reading is the age used up and the rate of ageing. Ageing at a steady rate divides the
        # scale by that rate.
        first_rates = {name: exposure.reading(0.0)[1] for name, exposure in self._exposures.items()}
        scales = {name: self._eta[name] - np.log(rate) for name, rate in first_rates.items()}
        return type(self)(self.family, self._eta | scales)

    @quiet
    def _age_at_initial_conditions(self, age: np.ndarray) -> Array:
        """The age by which as many units would have failed, had they stayed in their first episodes."""
        if len(self.family.scales) == len(self._exposures) == 1:  # exact even where nearly all have failed
            # With one cause, equal readings mean equal probabilities. The result is the reading at `age` over
            # the first rate of ageing.
            (exposure,) = self._exposures.values()
            return exposure.reading(age)[0] / exposure.reading(0.0)[1]
        as_fitted = self._with_drift(None)
        return self._at_initial_conditions()._quantile(as_fitted.logsf(age), as_fitted.logcdf(age))

    def _z(self, x: ArrayLike) -> Array:
        """The z = log(x / lam) of an age, which is what the law takes."""
        x = np.maximum(np.asarray(x, dtype=float), 0.0)
        return np.log(x) - self._log_scale if self._lam is None else log_ratio(NumPy, x, self._lam)

    def _z_or_first(self, age: ArrayLike) -> Array:
        """The z of an age. Age 0 gives a plain -inf, so that units which differ in lam alone share a law."""
        return self._z(age) if np.any(age) else -np.inf

    def _x(self, z: Array) -> np.ndarray:
        """The age at a z. A given `lam` is kept exactly, which matters where lifetimes end at it."""
        x = np.exp(self._log_scale + z)
        # lam exp(z) is exactly lam at z = 0. Far from there the sum of logs is safer from overflow.
        return x if self._lam is None else np.where(np.abs(z) < 30, self._lam * np.exp(z), x)[()]

    def _logs(self, *ages: ArrayLike) -> list[Array]:
        """The arguments for a formula that takes a log scale and then log ages, and subtracts to get each z.

        Leaving the subtraction to the formula keeps the arrays small until they broadcast. If `lam` was given
        exactly, each z is computed here instead, and the log scale is 0.
        """
        if self._lam is not None:
            return [0.0, *map(self._z, ages)]
        return [self._log_scale, *(np.log(np.maximum(np.asarray(x, dtype=float), 0.0)) for x in ages)]

    def _tail(self, method: str, x: ArrayLike) -> np.ndarray:
        """The law's "logsf" or "logcdf" at ages that may be 0 or infinite."""
        return np.asarray(self._law.apply(Tail(method), *self._logs(x)))[()]

    def _rate(self, method: str, x: ArrayLike) -> np.ndarray:
        """The log density or log hazard per unit of time at ages x. `method` is "logpdf" or "loghazard".

        The law gives that of z, which is x times greater. At age 0 the division fails, so the limit is used.
        """
        x = np.asarray(x, dtype=float)
        value = self._law.apply(Method(method), self._z(x)) - np.log(x)
        if np.any(x <= 0):
            value = np.where(x == 0, self._law.limit_at_zero() - self._log_scale, value)
        return np.where(x < 0, -np.inf, np.where(np.isnan(x), np.nan, value))[()]

    @quiet
    def logpdf(self, x: ArrayLike) -> np.ndarray:
        """Give the log of the probability density.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            log f(x), which is minus infinity outside the support.
        """
        value = self._rate("logpdf", x)
        # Where the cumulative hazard overflows, the density has long been 0.
        return np.where(np.isnan(value) & ~np.isnan(x), -np.inf, value)[()]

    @quiet
    def logsf(self, x: ArrayLike) -> np.ndarray:
        """Give the log of the probability of surviving beyond an age.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            log S(x), which keeps its digits far into either tail.
        """
        return self._tail("logsf", x)

    @quiet
    def _log_survival(
        self, time: ArrayLike, age: ArrayLike, loose: bool, limit: ArrayLike = np.inf
    ) -> np.ndarray:
        """log S among the units that have reached `age`, and that fail by `limit`.

        A `loose` value is faster, and has full absolute but not relative precision where S is next to 1.
        """
        formula = _Survival("loose_logsf" if loose else "logsf")
        return np.asarray(self._law.apply(formula, *self._logs(time, *_ends(age, limit))))[()]

    @quiet
    def _log_chance_to_be_seen(self, entry: ArrayLike, limit: ArrayLike = np.inf) -> np.ndarray:
        """The log probability that a unit outlives `entry` and fails by `limit`."""
        # An entry of 0 is kept if nothing else is, since without any end the result would have no shape.
        ends = _ends(entry, limit) or [entry]
        return np.asarray(self._law.apply(_log_mass, *self._logs(*ends)))

    @quiet
    def logcdf(self, x: ArrayLike) -> np.ndarray:
        """Give the log of the probability of failing by an age.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            log F(x), which keeps its digits far into either tail.
        """
        return self._tail("logcdf", x)

    @quiet
    def loghazard(self, x: ArrayLike) -> np.ndarray:
        """Give the log of the failure rate among survivors.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            log h(x).
        """
        return self._rate("loghazard", x)

    @quiet
    def pdf(self, x: ArrayLike) -> np.ndarray:
        """Give the probability density.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            f(x), per unit of time.
        """
        return np.exp(self.logpdf(x))

    @quiet
    def sf(self, x: ArrayLike) -> np.ndarray:
        """Give the reliability: the probability of surviving beyond an age.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            The survival function S(x).

        Examples
        --------
        >>> lt.family("weibull")(lam=1000, alpha=2).sf([500, 1000]).round(3)
        array([0.779, 0.368])
        """
        return np.exp(self.logsf(x))

    @quiet
    def cdf(self, x: ArrayLike) -> np.ndarray:
        """Give the unreliability: the probability of failing by an age.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            The cumulative distribution function F(x).

        Examples
        --------
        >>> lt.family("weibull")(lam=1000, alpha=2).cdf([500, 1000]).round(3)
        array([0.221, 0.632])
        """
        return np.exp(self.logcdf(x))

    @quiet
    def hazard(self, x: ArrayLike) -> np.ndarray:
        """Give the hazard: the failure rate among the survivors to an age.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            h(x) = f(x) / S(x), per unit of time. With times in hours, 1e9 times this is the rate in FIT.

        Examples
        --------
        >>> lt.family("weibull")(lam=1000, alpha=2).hazard([500, 1000]).round(4)
        array([0.001, 0.002])
        """
        return np.exp(self.loghazard(x))

    def cumhazard(self, x: ArrayLike) -> np.ndarray:
        """Give the cumulative hazard.

        Parameters
        ----------
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            H(x) = -log S(x).
        """
        # Subtracting from 0 gives 0 at age 0, where a minus sign would give -0.
        return 0.0 - self.logsf(x)

    def _quantile(
        self, logsf: Array, logcdf: Array, age: ArrayLike = 0.0, limit: ArrayLike = np.inf
    ) -> np.ndarray:
        """The age with these two tails, among the units that reach `age` and fail by `limit`."""
        z = Truncated(self._law, *map(self._z, _ends(age, limit))).quantile(logsf, logcdf)
        x = self._x(z)
        if np.ndim(age) or _ends(age, limit):  # rounding must not take an age out of its range
            x = np.clip(x, age, limit)
        # A fraction outside 0 to 1 has a log tail that is NaN, for which a law may still return a number.
        is_nan = np.isnan(logsf + logcdf)
        return np.where(is_nan, np.nan, x)[()] if is_nan.any() else x

    @quiet
    def ppf(self, p: ArrayLike, age: ArrayLike = 0.0) -> np.ndarray:
        """Give the quantile: the age by which a fraction of the units fails.

        Parameters
        ----------
        p : array_like
            The fraction that fails, such as 0.1 for the B10 life.
        age : array_like, default 0
            The age that the units are known to have reached.

        Returns
        -------
        ndarray
            The total age, counted from new. It is infinite for a fraction that a cure leaves unreached.

        Examples
        --------
        >>> lt.family("weibull")(lam=1000, alpha=2).ppf([0.01, 0.1]).round(1)
        array([100.3, 324.6])
        """
        p = np.asarray(p, dtype=float)
        return self._quantile(np.log1p(-p), np.log(p), age)

    @quiet
    def isf(self, p: ArrayLike, age: ArrayLike = 0.0) -> np.ndarray:
        """Give the reliable life: the age that a fraction of the units survives.

        Parameters
        ----------
        p : array_like
            The fraction that survives, such as 0.9 for the B10 life.
        age : array_like, default 0
            The age that the units are known to have reached.

        Returns
        -------
        ndarray
            The total age, counted from new.
        """
        p = np.asarray(p, dtype=float)
        return self._quantile(np.log(p), np.log1p(-p), age)

    def median(self) -> np.ndarray:
        """Give the median life, by which half of the units fail.

        Returns
        -------
        ndarray
            The B50 life.
        """
        return self.ppf(0.5)

    def support(self) -> tuple[Array, Array]:
        """Give the range of possible lifetimes.

        Returns
        -------
        lower, upper : ndarray
            The least and the greatest lifetime. The greatest is infinite for most families.
        """
        return self.ppf(0.0), self.ppf(1.0)

    @quiet
    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed | np.random.RandomState = None,
        age: ArrayLike = 0.0,
    ) -> np.ndarray:
        """Draw random lifetimes.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default it is that of the parameters and `age`.
        random_state : int, Generator or RandomState, optional
            A seed or a source of random numbers.
        age : array_like, default 0
            The age that the units are known to have reached.

        Returns
        -------
        ndarray
            Total ages at failure. A cured unit's is infinite.

        Examples
        --------
        >>> lt.family("weibull")(lam=1000, alpha=2).rvs(5, random_state=1).shape
        (5,)
        """
        shape = np.broadcast_shapes(self.shape, np.shape(age))
        if size is not None:
            size = tuple(np.atleast_1d(size).astype(int))
            if np.broadcast_shapes(shape, size) != size:
                raise ValueError(f"size {size} does not hold parameters of shape {shape}.")
        source = random_state
        if not isinstance(source, np.random.RandomState):
            source = np.random.default_rng(source)
        return self._between(shape if size is None else size, source, age, np.inf)

    @quiet
    def _between(
        self,
        size: tuple[int, ...],
        rng: np.random.Generator | np.random.RandomState,
        age: ArrayLike,
        limit: ArrayLike,
    ) -> np.ndarray:
        """Random lifetimes of units that reach `age` and fail by `limit`."""
        # Minus the log of a uniform draw is a standard exponential one, so this is inversion of S.
        logsf = -rng.standard_exponential(size)
        return self._quantile(logsf, np.log(-np.expm1(logsf)), age, limit)

    def __repr__(self) -> str:
        ranks = "".join(f"failure {rank} of {count} from " for rank, count in reversed(self._ranks))
        shown = [f"{name}={_in_brief(value)}" for name, value in self.params.items()]
        return f"{ranks}<{self.family}: {', '.join(shown)}>"


def _in_brief(values: np.ndarray) -> str:
    """A parameter's values as short text, with six digits and a long array abridged."""
    return f"{values:.6g}" if np.ndim(values) == 0 else np.array2string(values, precision=6, threshold=6)
