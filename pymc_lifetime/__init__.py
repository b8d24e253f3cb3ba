"""Censored lifetime regression with flexible families, by NUTS and by maximum likelihood."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import DataError, FileFormatError, LifetimeWarning, NoEstimateError
from .families import CustomBaseline, CustomSeries, Distribution, Family, System, family

if TYPE_CHECKING:
    from . import datasets, mle, papers, tables
    from .backtesting import backtest
    from .cross_checking import cross_check
    from .distributions import BXIIPS, EWPS, WPF, BivariateWPF, Lifetime
    from .loading import load
    from .model import Model
    from .pymc_models import from_pymc, sample
    from .results.average import Average
    from .results.averaging import average
    from .results.compare import compare
    from .results.fit import Fit
    from .results.mle import MLE
    from .results.posterior import Posterior
    from .results.pymc_posterior import PyMCPosterior
    from .screening import fit_families

#: These load on first use, so that a script pays only for what it needs: PyMC alone takes seconds.
_MODULES = {
    **dict.fromkeys(("BXIIPS", "EWPS", "WPF", "BivariateWPF", "Lifetime"), "distributions"),
    **{name: name for name in ("datasets", "mle", "papers", "tables")},
    "Average": "results.average",
    "average": "results.averaging",
    "backtest": "backtesting",
    "compare": "results.compare",
    "cross_check": "cross_checking",
    "Fit": "results.fit",
    "MLE": "results.mle",
    "Posterior": "results.posterior",
    "PyMCPosterior": "results.pymc_posterior",
    "Model": "model",
    **dict.fromkeys(("sample", "from_pymc"), "pymc_models"),
    "load": "loading",
    "fit_families": "screening",
}

__all__ = [
    "BXIIPS", "EWPS", "MLE", "WPF", "Average", "BivariateWPF", "CustomBaseline", "CustomSeries", "DataError",
    "Distribution", "Family", "FileFormatError", "Fit", "Lifetime", "LifetimeWarning", "Model",
    "NoEstimateError", "Posterior", "PyMCPosterior", "System", "__version__", "average", "backtest",
    "compare", "cross_check", "datasets", "family", "fit_families", "from_pymc", "load", "mle", "papers",
    "sample", "tables",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_MODULES[name]}")
    return module if _MODULES[name] == name else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
