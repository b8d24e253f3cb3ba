"""The maximum-likelihood fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..answers.figures import draw_profile
from ..answers.residuals import normality_statistics
from ..display import Page
from ..errors import DataError, NoEstimateError
from ..families.arrays import NumPy
from ..intervals import weibayes
from ..intervals.question import Level, check_level
from ..mle import hypotheses
from ..mle.estimate import Estimate, confused_causes, slopes_and_drift
from ..mle.hypotheses import HypothesisTest
from ..mle.profile import Profile
from ..mle.verdict import too_few_failures
from ..progress import counted, watched_method, watching
from .describing import census, headline
from .fit import D, OfModel
from .uncertainty import OfEstimate

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_PROFILED = 30  # `summary` leaves profile intervals out of larger models, unless asked


class MLE(OfModel[D]):
    """What `Model.mle()` returns.

    Attributes:
        status: "converged"; "boundary" if the likelihood is highest on a bound or in a limit;
            "unbounded" if it grows without end; "failed" if the search did not arrive.
        message: For any status but "converged", what happened and what to do next.
        loglik: The log-likelihood at `params`, on the time scale and with all constants.
        iterations: The number of EM steps, if that method was used.
    """

    def __init__(self, model: D, estimate: Estimate) -> None:
        is_usable = estimate.exists and estimate.status != "failed"
        doubts = [too_few_failures(model._spec), confused_causes(model._spec, estimate)] if is_usable else []
        self._uncertainty: OfEstimate = OfEstimate(model._spec, estimate)
        super().__init__(model, [message for message in (estimate.message, *doubts) if message])
        self._estimate = estimate
        self.status, self.message, self.loglik = estimate.status, estimate.message, estimate.loglik
        self.iterations = estimate.iterations

    @property
    def _names(self) -> list[str]:
        return self._spec.structure.names

    @property
    def params(self) -> pd.Series:
        """The terms of log lam, then the family's parameters. NaN where there is no estimate."""
        return self._spec.report(self._estimate.stack[:1]).loc[0, self._names].rename("estimate")

    @np.errstate(all="ignore")
    def _linked_slopes(self) -> np.ndarray:
        """(principal axis, coefficient), with NaN for the coefficients that are not determined."""
        slopes = slopes_and_drift(self._estimate.stack, self._estimate.rank)[0]
        return np.where(self._estimate.undetermined, np.nan, np.vstack([slopes, np.zeros(len(self._names))]))

    @property
    @np.errstate(all="ignore")
    def cov(self) -> pd.DataFrame:
        """The inverse of the observed information: 0 for what is fixed, NaN for what is not determined."""
        pairs = zip(self._spec.structure.domains, self._estimate.stack[0], strict=True)
        slopes = self._linked_slopes() * [
            np.exp(domain.log_jacobian(NumPy, value)) for domain, value in pairs
        ]
        return pd.DataFrame(slopes.T @ slopes, index=self._names, columns=self._names)

    @property
    def se(self) -> pd.Series:
        """Standard errors, from `cov`."""
        return pd.Series(np.sqrt(np.diag(self.cov)), index=self._names, name="se")

    @property
    def modes(self) -> pd.DataFrame:
        """Every interior local maximum, the highest first, with its `loglik`."""
        modes = self._estimate.modes
        return self._spec.report(modes[:, :-1]).assign(loglik=modes[:, -1])

    @property
    def n_params(self) -> int:
        """The number of parameters that are not fixed."""
        return self._spec.n_free

    def _criterion(self, penalty: float) -> float:
        return penalty * self.n_params - 2 * self.loglik if self._estimate.exists else math.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self._criterion(2)

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for small samples."""
        spare = self._spec.observations.units - self.n_params - 1
        return self._criterion(2 + 2 * (self.n_params + 1) / spare if spare > 0 else math.inf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Here and in the others, n counts units, censored ones included."""
        return self._criterion(math.log(self._spec.observations.units))

    @property
    def hqic(self) -> float:
        """The criterion of Hannan and Quinn."""
        units = self._spec.observations.units
        return self._criterion(2 * math.log(math.log(units)) if units > 1 else math.nan)

    @np.errstate(all="ignore")
    def summary(
        self,
        level: float = 0.95,
        profile: bool | None = None,
        *,
        side: str = "both",
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """Estimates, standard errors, Wald intervals (on the link scale) and profile intervals.

        Profile intervals span every value that a likelihood-ratio test accepts, other modes
        included. They are left out with `profile=False`, and by default beyond 30 parameters.
        Without failures and with only the scale free, both intervals are the exact one.
        """
        wanted, columns = Level(level, side), {"estimate": self._estimate.stack[0]}
        limits = {"": self._wald_limits(wanted.tail)}
        if profile or (profile is None and self.n_params <= _PROFILED):
            with watching("summary", progressbar):
                limits["profile_"] = self._profile_limits(wanted.tail)
        for kind, (lower, upper) in limits.items():
            columns[f"{kind}lower"], columns[f"{kind}upper"] = wanted.limits(lower, upper, *self._spec.ranges)
        table = self._spec.report(np.array(list(columns.values()))).set_axis(list(columns)).T
        table.insert(1, "se", self.se)
        for name, position in self._spec.structure.plain_scales.items():
            table.loc[name, "se"] = table.loc[name, "estimate"] * self.se.iloc[position]
        return table

    def _wald_limits(self, tail: float) -> np.ndarray:
        if weibayes.applies(self._spec):
            exact = weibayes.Weibayes(self._spec)
            return exact.coefficients(np.array([exact.least_intercept(tail), np.inf]))
        margin = special.ndtri(1 - tail) * np.linalg.norm(self._linked_slopes(), axis=0)
        return self._estimate.stack[0] + np.array([-margin, margin])

    def _profile_limits(self, tail: float) -> np.ndarray:
        if weibayes.applies(self._spec) or tail == 0.5:
            return self._wald_limits(tail)
        positions = counted(range(len(self._names)), len(self._names))
        ends = np.array([self._profile_interval(k, abs(1 - 2 * tail)) for k in positions]).T
        return ends if tail < 0.5 else ends[::-1]

    def _profile_interval(self, position: int, level: float) -> tuple[float, float]:
        if position in self._spec.fixed:
            return (self._spec.fixed[position],) * 2
        if self.status not in ("converged", "boundary") or not self._estimate.exists:
            return math.nan, math.nan
        return Profile(self._spec, self._estimate, position).interval(level)

    @watched_method
    @np.errstate(all="ignore")
    def profile(self, name: str, values: ArrayLike | None = None) -> pd.DataFrame:
        """The highest `loglik` with one parameter held at each of `values`; by default, around the modes."""
        position, domain = self._spec.structure.locate(name, "profile()")
        if position in self._spec.fixed:
            raise ValueError(f"{name} is fixed, so it has no profile.")
        profile = Profile(self._spec, self._estimate, position)
        if values is None:
            linked = profile.span(101)
            values = domain.inverse(NumPy, linked)
        else:
            values = np.ravel(np.asarray(values, dtype=float))
            if not np.all(domain.contains(values)):
                raise ValueError(f"A profile needs values with {domain.condition}; got {values}.")
            linked = np.asarray(domain.link(NumPy, values))
        return pd.DataFrame({name: values, "loglik": profile.at(linked)})

    @watched_method
    def plot_profile(
        self,
        name: str = "theta",
        values: ArrayLike | None = None,
        *,
        level: float = 0.95,
        ax: Axes | None = None,
    ) -> Axes:
        """The profile log-likelihood, its modes, and the height that bounds the profile interval."""
        check_level(level)
        points, loglik = self.profile(name, values).sort_values(name).to_numpy().T
        modes, domain = self.modes[[name, "loglik"]].to_numpy(), self._spec.structure.locate(name, "")[1]
        cutoff = self.loglik - special.ndtri(0.5 + level / 2) ** 2 / 2
        return draw_profile(name, points, loglik, modes, cutoff, level, domain, ax)

    @watched_method
    def lr_test(self, null: Mapping[str, float] | MLE) -> HypothesisTest:
        """The likelihood-ratio test of values such as `{"theta": 0}`, or of the fit of a nested model."""
        self._require_maximum()
        if isinstance(null, MLE):
            null._require_maximum()
            return hypotheses.nested_ratio(self._spec, self._estimate, null._spec, null._estimate)
        return hypotheses.likelihood_ratio(self._spec, self._estimate, null)

    def wald_test(self, null: Mapping[str, float]) -> HypothesisTest:
        """Wald's test of values such as `{"alpha": 1}`, on the scale on which they are given."""
        self._require_maximum()
        return hypotheses.wald(self._spec, self._estimate, self._linked_slopes(), null)

    @watched_method
    def score_test(self, null: Mapping[str, float]) -> HypothesisTest:
        """Rao's score test, with the information that the null expects from the time at risk."""
        return hypotheses.score(self._spec, null)

    def goodness_of_fit(self) -> pd.Series:
        """The Kolmogorov-Smirnov distance `ks`, and Chen and Balakrishnan's `a_star` and `w_star`."""
        seen = self._fitted.observations
        if seen.counts["exact"] < seen.units or self._spec.family.may_never_fail:
            raise DataError(
                "Kolmogorov-Smirnov, A* and W* hold for exact failure times only, and these data are "
                "censored or the model has a cured fraction. Use residuals() or predictive_check()."
            )
        residuals = np.sort(self.residuals().values)
        above = np.arange(1, len(residuals) + 1) / len(residuals) - special.ndtr(residuals)
        _, a_star, w_star = normality_statistics(residuals)
        return pd.Series(
            {"ks": max(above.max(), 1 / len(above) - above.min()), "a_star": a_star, "w_star": w_star}
        )

    def _require_maximum(self) -> None:
        if self.status not in ("converged", "boundary") or not self._estimate.exists:
            raise NoEstimateError(f"A test needs a maximum. {self.message}")

    def _to_store(self) -> tuple[Estimate, dict[str, xr.Dataset]]:
        return self._estimate, {}

    def _page(self) -> Page:
        lines = [
            *census(self._spec),
            f"Status {self.status}, log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
        ]
        notes, modes = list(self.warnings), self._estimate.modes[:, -1]
        if len(lower := modes[modes < self.loglik - 1e-6]):
            notes.append(
                f"The likelihood has {len(lower)} lower mode{'s' * (len(lower) > 1)}, the best by "
                f"{self.loglik - lower[0]:.2f}; see `modes`."
                + " The Wald intervals above ignore it; profile intervals and predictions span it."
                * bool(self.loglik - lower[0] < 4)
            )
        return Page(f"MLE of {headline(self._spec)}", lines, self.summary(profile=False), notes)
