"""Small published data sets."""

from __future__ import annotations

from importlib import resources

import pandas as pd

__all__ = ["load", "names"]

_MEEKER = "Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley."
_SURVIVAL = "Copy from the R package survival 3.5-3 (LGPL >= 2), data set"

_SOURCES = {
    "components": (
        "Failure times of 20 mechanical components.",
        "Murthy, D. N. P., Xie, M. and Jiang, R. (2004). Weibull Models. Wiley. "
        "As listed by Silva and Cordeiro (2015).",
    ),
    "cracks": (
        "Days until 167 turbine parts cracked, known only between eight inspections.",
        f"{_MEEKER} {_SURVIVAL} cracks.",
    ),
    "devices": (
        "Thousands of cycles to failure of 30 devices; eight still worked at 300.",
        f"{_MEEKER} Table 15.1. Times as listed by Tahir et al. (2016); censoring from the "
        "R package SMRD.data 0.13.1 (GPL-2), data set deviceg.",
    ),
    "fans": ("Service hours of 70 diesel generator fans.", f"{_MEEKER} {_SURVIVAL} genfan."),
    "heart": (
        "Days to death of 103 patients of the Stanford transplant programme, in 172 episodes.",
        "Crowley, J. and Hu, M. (1977). Journal of the American Statistical Association 72, 27-36. "
        f"{_SURVIVAL} heart.",
    ),
    "lung": (
        "Days to death of 227 patients with advanced lung cancer, with age, sex and ECOG score.",
        "Loprinzi, C. L. et al. (1994). Journal of Clinical Oncology 12, 601-607. "
        f"{_SURVIVAL} lung, less the row without a score.",
    ),
    "mgus": (
        "Months until 1,384 patients with monoclonal gammopathy progressed or died, whichever came first.",
        f"Kyle, R. A. et al. (2002). New England Journal of Medicine 346, 564-569. {_SURVIVAL} mgus2.",
    ),
    "motors": (
        "Hours to insulation breakdown in 40 motors, at four temperatures in degrees Celsius.",
        f"{_MEEKER} {_SURVIVAL} imotor.",
    ),
}


def names() -> list[str]:
    """List the data sets that ship with the library.

    Returns
    -------
    list of str
        The names that `load` takes.

    Examples
    --------
    >>> lt.datasets.names()
    ['components', 'cracks', 'devices', 'fans', 'heart', 'lung', 'mgus', 'motors']
    """
    return list(_SOURCES)


def load(name: str) -> pd.DataFrame:
    """Load a published data set that ships with the library.

    Parameters
    ----------
    name : str
        One of `names()`: "components", "devices" and "fans" are plain life data, "cracks" is
        interval-censored, "motors" is an accelerated life test, "lung" has covariates, "heart" has covariates
        that change, and "mgus" has competing risks.

    Returns
    -------
    DataFrame
        A new copy of the table. Most have the columns `time` and `event`, which is 1 for a failure and 0 for
        a suspension. The table's `attrs` hold a `description` and a `citation`.

    Examples
    --------
    >>> fans = lt.datasets.load("fans")
    >>> fans.attrs["description"]
    'Service hours of 70 diesel generator fans.'
    >>> fans.head(2)
       time  event
    0   450      1
    1   460      0
    """
    if name not in _SOURCES:
        raise ValueError(f"There is no data set {name!r}. Choose from {', '.join(_SOURCES)}.")
    with resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        frame = pd.read_csv(file)
    frame.attrs["description"], frame.attrs["citation"] = _SOURCES[name]
    return frame
