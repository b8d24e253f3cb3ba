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
from .bayes.names import response_name
from .bayes.settings import read_settings
from .bayes.target import Target
from .data.design import Source
from .data.input_warnings import announce
from .data.table import Table, Times, as_table
from .display import Displayed, Page
from .families import AnyFamily
from .families import family as find_family
from .families.arrays import Seed
from .mle import estimate
from .priors.given import Priors
from .progress import showing_progress
from .regression.options import Options
from .regression.reporting import reported
from .regression.specification import Specification
from .results.describing import census, headline
from .results.fit import announced
from .results.mle import MLE
from .results.posterior import Posterior
from .results.regression import Regression


def caller_scope() -> Mapping[str, object]:
    """Collect the names that the user's calling code can see, for functions and constants in formulas."""
    # Frame 1 is the public function that calls this one, such as `Model.__init__`, and frame 2 is the user's.
    frame = sys._getframe(2)
    return ChainMap(dict(frame.f_locals), frame.f_globals)


class Model(Displayed):
    """A lifetime distribution or regression, with its data. Fit it with `mle` or `sample`.

    The log of the scale `lam` is linear in the formula's terms, which makes an accelerated failure time (AFT)
    model. For a Weibull, `lam` is the characteristic life and `alpha` is the shape, which reliability texts
    call beta. Fitting does not change the model.

    Parameters
    ----------
    formula : str
        The column of times and the terms, as in "time ~ 1" or "time ~ arrhenius(temp) + C(lot)". Group
        effects (shared frailty), as in "(1 | lot)", need `sample`.
    data : DataFrame or dict
        A pandas or Polars DataFrame, or a dict of columns.
    family : str, Family or dict, default "weibull-poisson"
        A name such as "weibull", or the result of `lt.family`. A dict of those, by cause of failure, gives
        competing risks: a system that fails with its first cause. Its parameters are named as in
        "wearout.alpha".
    event : str, optional
        The column that is true or 1 for a failure, and false or 0 for a suspension (a right-censored unit).
    upper : str, optional
        For interval censoring, the column that ends the window in which a unit failed. The response starts
        the window. Equal ends are an exact failure, a blank or infinite end is right-censored, and a start
        of 0 is left-censored.
    entry : str, optional
        For left truncation (late entry), the column of ages from which units were watched.
    weights : str, optional
        The column that counts the units in each row.
    priors : dict, optional
        Priors by name. Each is a PyMC distribution, or a pair that holds the central 95% of a lognormal, as
        in `{"theta": pm.Normal.dist(0, 8), "alpha": (1.5, 4)}`. A life such as "B10" stands for `Intercept`.
    fixed : dict, optional
        Known values by name, as in `{"alpha": 2}`.
    bounds : dict, optional
        Ranges by name, as in `{"theta": (0, None)}`.
    resolution : float or str, optional
        The step to which failure times are rounded, or a column of steps. Each failure is then read as a
        window of that width around its time.
    formulas : dict, optional
        Covariates and group effects on other parameters, as in `{"alpha": "~ lot"}`.
    link : {"log", "identity", "sqrt", "inverse"}, default "log"
        The function of `lam` that is linear in the terms.
    cure : bool, default False
        Whether to add a fraction `cure` of units that never fails.
    m : int, optional
        The known integer of the binomial and negative binomial series.
    prior_at : DataFrame or dict, optional
        The covariates at which a prior on a life applies. By default they are the means.
    cause : str, optional
        The column of each failure's cause. Without `event`, it also holds "censored". With `event`, a blank
        is an unknown cause.
    truncation : str, optional
        For right truncation, the column of ages by which units had to fail to be in the data at all.
    id : str, optional
        For covariates that change over time, the column that names the unit of each row. Rows are then
        episodes of its life, from `entry` to the time, and it ages at the rate 1 / lam of its present
        covariates.
    as_is : str or list of str, optional
        Columns that are meant as they stand, so that none gets a warning of a likely mistake.
    watched_from : str, optional
        With `id`, the column of ages from which units were watched. Their histories must still be known from
        age 0.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit of the times, which lets a forecast take dates and any answer take durations. A year has
        365.25 days, and a month is a twelfth of it. A column of durations is counted in days by default.

    Examples
    --------
    >>> motors = lt.datasets.load("motors")
    >>> model = lt.Model("time ~ arrhenius(temp)", motors, "weibull", event="event")
    >>> model.mle().params.round(2).to_dict()
    {'Intercept': -13.35, 'arrhenius(temp)': 0.84, 'alpha': 3.07}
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
        watched_from: str | None = None,
        time_unit: str | None = None,
    ) -> None:
        # A formula for the cured fraction implies that there is one.
        has_cure = True if "cure" in (formulas or {}) else cure
        options = Options.from_arguments(
            formula,
            find_family(family, m, cure=has_cure),
            event=event,
            upper=upper,
            entry=entry,
            weights=weights,
            resolution=resolution,
            cause=cause,
            truncation=truncation,
            id=id,
            watched_from=watched_from,
            time_unit=time_unit,
            link=link,
            formulas=dict(formulas or {}),
            fixed=dict(fixed or {}),
            bounds=dict(bounds or {}),
        )
        self._spec = Specification.read(options, Source(as_table(data), caller_scope()))
        self._priors = Priors.read(priors, prior_at).checked(self._spec)
        announce(self._spec.input_warnings(), as_is)

    @classmethod
    def _of(cls, spec: Specification, priors: Priors) -> Self:
        """Make a model from parts that were already read, as from a saved file."""
        model = cls.__new__(cls)
        model._spec = spec
        model._priors = priors.checked(spec)
        return model

    def _target(self) -> Target:
        """Build the posterior density, the likelihood times the priors, that is searched and sampled."""
        return Target(self._spec, self._priors)

    @property
    def formula(self) -> str:
        """The formula of the scale `lam`, as it was given."""
        return self._spec.options.formula

    @property
    def family(self) -> AnyFamily:
        """The `Family` of the lifetimes, or with competing causes their `System`."""
        return self._spec.family

    @property
    def priors(self) -> dict[str, str]:
        """Each coefficient's prior, default or given, in words."""
        return self._target().prior.describe()

    def mle(self, method: str = "newton", *, progressbar: bool = True) -> MLE[Self]:
        """Fit by maximum likelihood, searching every mode. Priors play no part.

        Parameters
        ----------
        method : {"newton", "em"}, default "newton"
            Newton's method, or the EM algorithm of the weibull-geometric family.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        MLE
            The fit. Any `status` but "converged" comes with a `LifetimeWarning`.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> model.mle().params.round(2).to_dict()
        {'Intercept': 10.18, 'alpha': 1.06}
        """
        if method not in ("newton", "em"):
            raise ValueError(f'`method` is "newton" or "em", not {method!r}.')
        with showing_progress("mle", progressbar):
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

        Parameters
        ----------
        draws : int, default 1000
            The number of draws in each chain.
        chains : int, default 4
            The number of independent chains.
        random_seed : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        tune : int, optional
            The number of warm-up steps in each chain. By default it is 300, or 600 beyond 20 parameters.
        cores : int, optional
            The number of chains that run at once. By default there is one on each core.
        target_accept : float, optional
            The target acceptance rate of NUTS. By default it starts at 0.8, and a mode with divergences is
            sampled again with a higher one.
        progressbar : bool, default True
            Whether to show progress.
        **kwargs
            Keywords of `pm.sample`, such as `nuts_sampler="numpyro"`. With any of them, PyMC samples each
            mode, which takes seconds of compilation.

        Returns
        -------
        Posterior
            The fit, whose `idata` holds the draws for ArviZ.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> fit = model.sample(random_seed=1, progressbar=False)
        >>> fit.quantile(0.1)["estimate"].round(-3).tolist()  # the B10 life
        [3000.0]
        """
        settings = read_settings(draws, chains, tune, cores, target_accept, progressbar, **kwargs)
        fit = Posterior(self, sample.sample(self._target(), settings, random_seed))
        return announced(fit._concluded(settings))

    def sample_prior(self, draws: int = 500, random_seed: Seed = None, *, progressbar: bool = True) -> Any:
        """Draw parameters from the priors, and the lifetimes that they predict.

        Parameters
        ----------
        draws : int, default 500
            The number of draws.
        random_seed : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The parameters in the group `prior`, and uncensored lifetimes in `prior_predictive`. The
            lifetimes are left out beyond 25 million draws times units, or if counts are fractional.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> model.sample_prior(100, random_seed=1).prior_predictive["time"].shape
        (1, 100, 70)
        """
        from .results import arviz_data

        rng = np.random.default_rng(random_seed)
        spec = self._spec
        with showing_progress("sample_prior", progressbar):
            target = self._target()
            coefficients = target.coordinates.coefficients(target.prior.draw(draws, rng))[None]
            seed = int(rng.integers(2**62))
            units = arviz_data.Units(
                Regression(spec), spec.observations, response_name(spec), coefficients, seed
            )
            groups = {"prior": arviz_data.parameters(spec, coefficients)}
            if units.are_few:
                groups |= {"prior_predictive": units.group(units.lifetimes), **units.data()}
            return compat.inference_data(groups)

    def starting_values(self, *, progressbar: bool = True) -> pd.DataFrame:
        """Find the modes of the posterior that `sample` would start from.

        Parameters
        ----------
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            One line for each mode, with its parameters and its approximate `mass`, the largest first. More
            than one line means that plain NUTS, as in `pm.sample`, will miss some modes.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> model.starting_values()["mass"].tolist()
        [1.0]
        """
        with showing_progress("starting_values", progressbar), np.errstate(all="ignore"):
            target = self._target()
            basins = find_basins(target, sample.search(target))
            coefficients = np.array([basin.coefficients(target, basin.centre) for basin in basins])
            table = reported(self._spec, coefficients).assign(mass=rough_masses(basins))
        return table.sort_values("mass", ascending=False, ignore_index=True)

    def to_pymc(self) -> Any:
        """Build this model as an ordinary PyMC model, started at the largest mode.

        Returns
        -------
        pymc.Model
            A model whose one free variable, `anchored`, carries the priors. `coef` and the parameters are
            deterministics. `pm.sample` on it does not cross between modes, as `lt.sample` does.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> [variable.name for variable in model.to_pymc().free_RVs]
        ['anchored']
        """
        from .bayes.pymc_model import build

        target = self._target()
        return build(target, sample.largest_basin(target))

    def pymc_parameters(self) -> dict[str, Any]:
        """Add this model's priors, coordinates and start to the PyMC model that is being built.

        Returns
        -------
        dict
            Each parameter's tensor of values for the fitted rows, to pass on to `lt.Lifetime` and the like.

        Examples
        --------
        >>> import pymc as pm
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> pymc_model = pm.Model()
        >>> with pymc_model:
        ...     parameters = model.pymc_parameters()
        >>> sorted(parameters)
        ['alpha', 'lam']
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
