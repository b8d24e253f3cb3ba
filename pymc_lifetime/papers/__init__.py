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
from ..fits.maximum import MLE
from ..fits.posterior import Posterior
from ..mle.estimate import slopes_and_drift
from ..model import Model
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
    """One fitted row of a paper.

    Attributes:
        printed: The estimates as printed, misprints included, under the paper's own names.
        printed_se: Their standard errors, where legible.
        printed_statistics: The log-likelihood and criteria, as printed.
        comment: Why the row disagrees with a recomputation, if it does.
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
        """ "<paper>/<dataset>/<model>"."""
        return f"{self.paper}/{self.dataset}/{self.model}"

    @property
    def citation(self) -> str:
        """The paper."""
        return _CITATIONS[self.paper]

    @property
    def family(self) -> str:
        """The name of the model in this library."""
        return CONVERSIONS[self.model].family

    @property
    def linked(self) -> dict[str, float]:
        """The printed estimates under this library's names, on their link scales."""
        return {k: float(v) for k, v in CONVERSIONS[self.model].to_ours(self.printed).items()}

    @property
    @np.errstate(over="ignore")
    def params(self) -> dict[str, float]:
        """The printed estimates in this library's parameters."""
        domains = family(self.family).domains
        return {k: domains[k].value(v) if k in domains else v for k, v in self.linked.items()}

    def distribution(self) -> Distribution:
        """The distribution at the printed estimates; for the WPF, with the corrected end."""
        if self.dataset == "coconut":
            raise ValueError("This row is a regression, so it has no single distribution.")
        end = np.log(_ENDPOINTS[self.dataset]) if self.model == "WPF" else self.linked["Intercept"]
        return Distribution(family(self.family), {**self.linked, "lam": end})

    def as_fitted(self, data: Table | None = None) -> Model:
        """The model with the paper's constraints, and every time taken as a failure.

        Args:
            data: A table with a column `time`, needed if the data set is not shipped. The rows of
                Morais and Ferrari also need `length` and `diameter`, in mm.
        """
        data = datasets.load(self.dataset)[["time"]] if data is None else data
        if self.dataset == "coconut":
            return Model("time ~ length + log(diameter)", data, self.family)
        fixed = (
            {"lam": 1.0}
            if self.model.startswith("BXII")
            else {"lam": _ENDPOINTS[self.dataset]}
            if self.model == "WPF"
            else None
        )
        bounds = {"theta": (0.0, None)} if "theta" in self.linked else None
        return Model("time ~ 1", data, self.family, fixed=fixed, bounds=bounds)

    @np.errstate(all="ignore")
    def express(self, fit: MLE | Posterior) -> pd.DataFrame:
        """A fit in the paper's parameters: `estimate` and `se`, or a posterior's median and sd."""
        if fit.model.family.name != self.family or set(fit.params.index) != set(self.linked):
            raise ValueError(
                f"{self.name} has the parameters {', '.join(self.linked)} of {self.family}; this "
                "fit does not."
            )
        stack = fit._estimate.stack if isinstance(fit, MLE) else fit._flat
        convert = CONVERSIONS[self.model].to_theirs
        values = pd.DataFrame([convert(dict(zip(fit.params.index, row, strict=True))) for row in stack])[
            list(self.printed)
        ]
        if isinstance(fit, Posterior):
            return pd.DataFrame({"estimate": values.median(), "se": values.std()})
        slopes, drifts = slopes_and_drift(np.log(values.abs().to_numpy()), fit._estimate.rank)
        lost = (
            drifts | (fit.status == "boundary") & values.columns.isin(["theta", "p"]) | values.iloc[0].isna()
        )
        return pd.DataFrame(
            {
                "estimate": values.iloc[0],
                "se": np.where(lost, np.nan, np.linalg.norm(slopes, axis=0) * values.iloc[0].abs()),
            }
        )


@cache
def _rows() -> dict[str, Row]:
    rows = [
        Row(**row) for row in json.loads(resources.files(__name__).joinpath("estimates.json").read_text())
    ]
    return {row.name: row for row in rows}


def names() -> list[str]:
    """The name of each row, such as "tahir_2016/devices/WPF"."""
    return list(_rows())


def get(name: str) -> Row:
    """A row by its name."""
    if name not in _rows():
        close = difflib.get_close_matches(name, _rows(), cutoff=0.3)
        raise ValueError(f"There is no row {name!r}. The nearest in lt.papers.names() are {close}.")
    return _rows()[name]
