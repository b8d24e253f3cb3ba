"""The estimates that the four source papers print, as cited data. Nothing here is recomputed."""

from __future__ import annotations

import difflib
import json
from dataclasses import dataclass, field
from functools import cache
from importlib import resources

import numpy as np
import pandas as pd

from .. import datasets
from ..data.table import Table
from ..families import Distribution, family
from ..mle.estimate import slopes_and_drift
from ..model import Model
from ..results.mle import MLE
from ..results.posterior import Posterior
from .conversions import CONVERSIONS

__all__ = ["Row", "get", "names"]

_CITATIONS = {
    "morais_ferrari_2014": (
        "Morais and Ferrari (2014). A class of regression models for parallel and series systems with a "
        "random number of components. Preprint."
    ),
    "barreto_souza_2011": (
        "Barreto-Souza, Morais and Cordeiro (2011). The Weibull-geometric distribution. Figures from the "
        "2008 preprint."
    ),
    "silva_cordeiro_2015": "Silva and Cordeiro (2015). The Burr XII power series distributions.",
    "tahir_2016": (
        "Tahir, Alizadeh, Mansoor, Cordeiro and Zubair (2016). The Weibull-power function distribution "
        "with applications."
    ),
}
#: The ends of the support at which the WPF rows are recovered. The paper prints 86 and 300.
_ENDPOINTS = {"aarset": 86.5, "devices": 301.0}


@dataclass(frozen=True)
class Row:
    """One fitted model from a table of a paper, as `lt.papers.get` gives it.

    Attributes
    ----------
    paper : str
        The paper's key, such as "tahir_2016".
    table : str
        The table of the paper that prints the row.
    dataset : str
        The name of the data that the paper fitted.
    model : str
        The paper's name for the model, such as "WPF".
    printed : dict of str to float
        The estimates as printed, misprints included, under the paper's own names.
    printed_se : dict of str to float
        The standard errors, where legible.
    printed_statistics : dict of str to float
        The log-likelihood and the information criteria, as printed.
    comment : str
        Why the row disagrees with a recomputation, if it does.
    """

    paper: str
    table: str
    dataset: str
    model: str
    printed: dict[str, float]
    printed_se: dict[str, float] = field(repr=False)
    printed_statistics: dict[str, float] = field(repr=False)
    comment: str = field(repr=False)

    @property
    def name(self) -> str:
        """The name that `get` takes: `<paper>/<dataset>/<model>`."""
        return f"{self.paper}/{self.dataset}/{self.model}"

    @property
    def citation(self) -> str:
        """The authors, year and title of the paper."""
        return _CITATIONS[self.paper]

    @property
    def family(self) -> str:
        """The name of the model in this library."""
        return CONVERSIONS[self.model].family

    @property
    def linked(self) -> dict[str, float]:
        """The printed estimates under this library's names, on their link scales."""
        links = CONVERSIONS[self.model].to_ours(self.printed)
        return {name: float(link) for name, link in links.items()}

    @property
    @np.errstate(over="ignore")
    def params(self) -> dict[str, float]:
        """The printed estimates in this library's parameters."""
        domains = family(self.family).domains
        return {
            name: domains[name].value(link) if name in domains else link for name, link in self.linked.items()
        }

    def distribution(self) -> Distribution:
        """Give the distribution at the printed estimates. A regression has none.

        Returns
        -------
        Distribution
            The distribution in this library's parameters. The WPF has the corrected end of its support.
        """
        if self.dataset == "coconut":
            raise ValueError("This row is a regression, so it has no single distribution.")
        # This is log lam, which for the WPF is the log of the end of its support.
        end = np.log(_ENDPOINTS[self.dataset]) if self.model == "WPF" else self.linked["Intercept"]
        return Distribution(family(self.family), {**self.linked, "lam": end})

    def as_fitted(self, data: Table | None = None) -> Model:
        """Build the model as the paper fitted it: with its constraints, and every time taken as a failure.

        Parameters
        ----------
        data : DataFrame, optional
            A table with a column `time`, needed if the data set is not shipped. The rows of Morais and
            Ferrari also need `length` and `diameter`, in mm.

        Returns
        -------
        Model
            The model, ready for `mle()` or for sampling.
        """
        data = datasets.load(self.dataset)[["time"]] if data is None else data
        if self.dataset == "coconut":
            return Model("time ~ length + log(diameter)", data, self.family)
        fixed = None
        if self.model.startswith("BXII"):  # the paper's Burr XII has no scale
            fixed = {"lam": 1.0}
        elif self.model == "WPF":
            fixed = {"lam": _ENDPOINTS[self.dataset]}
        bounds = {"theta": (0.0, None)} if "theta" in self.linked else None
        return Model("time ~ 1", data, self.family, fixed=fixed, bounds=bounds)

    @np.errstate(all="ignore")
    def express(self, fit: MLE | Posterior) -> pd.DataFrame:
        """Convert a fit to the paper's parameters, to set it beside the printed row.

        Parameters
        ----------
        fit : MLE or Posterior
            A fit of the row's family, such as one of `as_fitted()`.

        Returns
        -------
        DataFrame
            A row for each of the paper's parameters, with `estimate` and its standard error `se`. For a
            posterior these are the median and the standard deviation.

        Examples
        --------
        >>> row = lt.papers.get("tahir_2016/devices/WPF")
        >>> row.express(row.as_fitted().mle())["estimate"].round(2).to_dict()
        {'a': 0.77, 'b': 0.24, 'beta': 2.87, 'alpha': 301.0}
        """
        if fit.model.family.name != self.family or set(fit.params.index) != set(self.linked):
            raise ValueError(
                f"{self.name} has the parameters {', '.join(self.linked)} of {self.family}; this "
                "fit does not."
            )
        points = fit._estimate.stack if isinstance(fit, MLE) else fit._flat
        convert = CONVERSIONS[self.model].to_theirs
        converted = [convert(dict(zip(fit.params.index, point, strict=True))) for point in points]
        values = pd.DataFrame(converted)[list(self.printed)]
        if isinstance(fit, Posterior):
            return pd.DataFrame({"estimate": values.median(), "se": values.std()})
        # The delta method, on the log of each value. The first point is the estimate itself.
        estimate = values.iloc[0]
        slopes, drifts = slopes_and_drift(np.log(values.abs().to_numpy()), fit._estimate.rank)
        se = np.linalg.norm(slopes, axis=0) * estimate.abs()
        is_on_boundary = (fit.status == "boundary") & values.columns.isin(["theta", "p"])
        has_no_se = drifts | is_on_boundary | estimate.isna()
        return pd.DataFrame({"estimate": estimate, "se": np.where(has_no_se, np.nan, se)})


@cache
def _rows() -> dict[str, Row]:
    """Every printed row, by its name, read once from estimates.json."""
    text = resources.files(__name__).joinpath("estimates.json").read_text(encoding="utf-8")
    rows = [Row(**fields) for fields in json.loads(text)]
    return {row.name: row for row in rows}


def names() -> list[str]:
    """List the fitted rows that the papers print.

    Returns
    -------
    list of str
        The names that `get` takes, each of the form `<paper>/<dataset>/<model>`.

    Examples
    --------
    >>> "tahir_2016/devices/WPF" in lt.papers.names()
    True
    """
    return list(_rows())


def get(name: str) -> Row:
    """Look up a fitted row of a paper.

    Parameters
    ----------
    name : str
        One of `names()`, such as "tahir_2016/devices/WPF".

    Returns
    -------
    Row
        The printed estimates, with their conversion to this library's parameters.

    Examples
    --------
    >>> lt.papers.get("tahir_2016/devices/WPF").printed
    {'a': 0.7723, 'b': 0.24487, 'beta': 2.8736, 'alpha': 300.0}
    """
    if name not in _rows():
        close = difflib.get_close_matches(name, _rows(), cutoff=0.3)
        raise ValueError(f"There is no row {name!r}. The nearest in lt.papers.names() are {close}.")
    return _rows()[name]
