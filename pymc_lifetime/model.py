"""The description of a lifetime regression, and the ways to fit it."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from . import compat
from .bayes import sample
from .bayes.basins import find_basins, rough_masses
from .bayes.layout import response_name
from .bayes.settings import read_settings
from .bayes.target import Target
from .data.design import Source
from .data.doubts import announce
from .data.table import Table, Times, as_table
from .display import Displayed, Page
from .families import AnyFamily
from .families import family as find_family
from .families.arrays import Seed
from .fits.describing import census, headline
from .fits.fit import announced
from .fits.maximum import MLE
from .fits.posterior import Posterior
from .fits.regression import Regression
from .likelihood.specification import Options, Specification
from .mle import estimate
from .priors.given import Priors
from .progress import watched_method, watching


def caller_scope() -> Mapping[str, object]:
    """The names of the code that called the caller, for functions and constants in formulas."""
    frame = sys._getframe(2)
    return ChainMap(dict(frame.f_locals), frame.f_globals)


class Model(Displayed):
    """A lifetime regression: log lam is linear in the formula's terms. Fitting does not change it.

    Args:
        formula: Such as "time ~ arrhenius(temp) + C(lot)". Group effects, as in "(1 | lot)", need `sample`.
        data: A pandas or Polars DataFrame, or a dict of columns.
        family: A name such as "weibull-poisson", or the result of `lt.family`. A dict of those, by cause of
            failure, gives a system that fails with the first; its parameters are named as in "wearout.alpha".
        event: The column that is true or 1 for a failure, and false or 0 for a unit still running.
        upper: The column that ends the window in which a unit failed; the response starts it. Equal
            ends are exact, a blank or infinite one is right-censored, and a start of 0 is left-censored.
        entry: The column of ages from which units were watched.
        weights: The column that counts the units in each row.
        priors: By name, PyMC distributions or pairs that hold the central 95% of a lognormal, as in
            `{"theta": pm.Normal.dist(0, 8), "alpha": (1.5, 4)}`. A life such as "B10" stands for `Intercept`.
        fixed: Values by name, as in `{"lam": 1}`.
        bounds: Ranges by name, as in `{"theta": (0, None)}`.
        resolution: The step to which failure times are rounded, or a column of steps. Each failure
            is then read as a window of that width around its time.
        formulas: Covariates and group effects on other parameters, as in `{"alpha": "~ lot"}`.
        link: What is linear in the terms: "log", "identity", "sqrt" or "inverse" of lam.
        cure: Add a fraction `cure` of units that never fails.
        m: The known integer of the binomial and negative binomial series.
        prior_at: The covariates at which a prior on a life applies. By default, their means.
        cause: The column of each failure's cause. Without `event` it also holds "censored"; with it, a
            blank is an unknown cause.
        truncation: The column of ages by which units had to fail, to be in the data at all.
        id: The column that names the unit of each row. Rows are then stretches of its life, from `entry` to
            the time, and it ages at the rate 1 / lam of its present covariates.
        as_is: Columns that are meant as they stand, so that none gets a warning of a likely mistake.
    """

    def __init__(
        self,
        formula: str,
        data: Table,
        family: str | AnyFamily | Mapping = "weibull-poisson",
        event: str | None = None,
        upper: str | None = None,
        entry: str | None = None,
        weights: str | None = None,
        priors: Mapping[str, object] | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        *,
        resolution: Times | None = None,
        formulas: Mapping[str, str] | None = None,
        link: str = "log",
        cure: bool = False,
        m: int | None = None,
        prior_at: Table | None = None,
        cause: str | None = None,
        truncation: str | None = None,
        id: str | None = None,
        as_is: str | Collection[str] = (),
    ) -> None:
        found = find_family(family, m, cure=cure if "cure" not in (formulas or {}) else True)
        constraints = (dict(formulas or {}), dict(fixed or {}), dict(bounds or {}))
        options = Options(
            formula,
            found,
            event,
            upper,
            entry,
            weights,
            resolution,
            link,
            *constraints,
            cause,
            truncation,
            id,
        )
        self._spec = Specification(options, Source(as_table(data), caller_scope()))
        self._priors = Priors.read(priors, prior_at).checked(self._spec)
        announce(self._spec.doubts(), as_is)

    @classmethod
    def _of(cls, spec: Specification, priors: Priors) -> Self:
        model = cls.__new__(cls)
        model._spec, model._priors = spec, priors.checked(spec)
        return model

    def _target(self) -> Target:
        return Target(self._spec, self._priors)

    @property
    def formula(self) -> str:
        """The main formula."""
        return self._spec.options.formula

    @property
    def family(self) -> AnyFamily:
        """The family."""
        return self._spec.family

    @property
    def priors(self) -> dict[str, str]:
        """Each coefficient's prior, default or given, in words."""
        return self._target().prior.describe()

    def mle(self, method: str = "newton", *, progressbar: bool = True) -> MLE[Self]:
        """Maximise the likelihood over every mode. Priors play no part.

        Any status but "converged" comes with a `LifetimeWarning`.

        Args:
            method: "newton", or "em" for the EM algorithm of the weibull-geometric family.
            progressbar: Whether to show progress, should it take more than two seconds.
        """
        if method not in ("newton", "em"):
            raise ValueError(f'`method` is "newton" or "em", not {method!r}.')
        with watching("mle", progressbar):
            if method == "newton":
                return announced(MLE(self, estimate(self._spec)))
            from .mle.em import estimate_by_em  # it loads SciPy's optimisers

            return announced(MLE(self, estimate_by_em(self._spec)))

    def sample(
        self,
        draws: int = 1000,
        chains: int = 4,
        random_seed: Seed | np.random.RandomState = None,
        *,
        tune: int | None = None,
        cores: int | None = None,
        target_accept: float | None = None,
        progressbar: bool = True,
        **kwargs: Any,
    ) -> Posterior[Self]:
        """Draw from the posterior by NUTS, giving each mode its mass.

        Divergences, poor mixing, and a prior that conflicts with the data or decides a parameter alone
        each give a `LifetimeWarning`.

        Args:
            draws: Draws per chain.
            chains: Independent chains.
            random_seed: A seed or generator.
            tune: Warm-up steps per chain; by default 300, or 600 beyond 20 parameters.
            cores: Chains that run at once; by default one on each core.
            target_accept: NUTS's target acceptance rate. By default it starts at 0.8, and a mode with
                divergences is sampled again with a higher one.
            progressbar: Whether to show progress.
            **kwargs: Keywords of `pm.sample`, such as `nuts_sampler="numpyro"`. With any, PyMC
                samples each mode, which takes seconds of compilation.
        """
        settings = read_settings(draws, chains, tune, cores, target_accept, progressbar, **kwargs)
        fit = Posterior(self, sample.sample(self._target(), settings, random_seed))
        if settings.log_likelihood:
            fit.log_likelihood(progressbar=bool(settings.progressbar))
        return announced(fit)

    @watched_method
    def sample_prior(self, draws: int = 500, random_seed: Seed = None) -> Any:
        """An ArviZ object with `prior` draws, and uncensored lifetimes in `prior_predictive`.

        The lifetimes are left out beyond 25 million draws times units, or if counts are fractional.
        """
        from .fits import arviz_data

        rng, target = np.random.default_rng(random_seed), self._target()
        coefficients = target.coordinates.coefficients(target.prior.draw(draws, rng))[None]
        spec, seed = self._spec, int(rng.integers(2**62))
        model = Regression(spec)
        units = arviz_data.Units(model, model.observations, response_name(spec), coefficients, seed)
        groups = {"prior": arviz_data.parameters(self._spec, coefficients)}
        if units.are_few:
            groups |= {"prior_predictive": units.group(units.lifetimes), **units.data()}
        return compat.inference_data(groups)

    @watched_method
    @np.errstate(all="ignore")
    def starting_values(self) -> pd.DataFrame:
        """The modes of the posterior that `sample` would start from, with a rough `mass` for each.

        More than one row means that plain NUTS, as in `pm.sample`, will miss some.
        """
        target = self._target()
        basins = find_basins(target, sample.search(target))
        linked = np.array([basin.coefficients(target, basin.centre) for basin in basins])
        table = self._spec.report(linked).assign(mass=rough_masses(basins))
        return table.sort_values("mass", ascending=False, ignore_index=True)

    def to_pymc(self) -> Any:
        """An ordinary `pm.Model`, started at the largest mode.

        Its one free variable, `anchored`, carries the priors; `coef` and the parameters are
        deterministics. `pm.sample` on it does not cross between modes, as `lt.sample` does.
        """
        from .bayes.pymc_model import build

        target = self._target()
        return build(target, sample.largest_basin(target))

    def pymc_parameters(self) -> dict[str, Any]:
        """Add this model's priors, coordinates and start to the PyMC model that is being built.

        Returns:
            Each parameter's values for the fitted rows, to pass on to `lt.Lifetime` and the like.
        """
        from .bayes.pymc_model import add_parameters

        target = self._target()
        return add_parameters(target, sample.largest_basin(target))

    def _page(self) -> Page:
        return Page(
            f"Model {headline(self._spec)}",
            [*census(self._spec), "Priors:"],
            pd.DataFrame({"prior": self.priors}),
        )
