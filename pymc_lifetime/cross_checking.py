"""A posterior beside the MLE, or beside published estimates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from . import papers
from .data.table import Table, as_table
from .errors import warn
from .intervals.credible import quantiles
from .intervals.question import check_level
from .mle import estimate
from .progress import showing_progress
from .regression.constraints import read_fixed
from .regression.reporting import reported
from .regression.specification import Specification
from .regression.structure import EncodedRows
from .results.mle import MLE
from .results.posterior import Posterior
from .results.regression import RegressionRows

Reference: TypeAlias = MLE | Mapping[str, float] | pd.Series | str | papers.Row

_HIGH = 5.0  # a mode this near the maximum of the log-likelihood is expected to hold draws
_LIVES = {"B10": 0.1, "median": 0.5, "B90": 0.9}  # the lives that are compared, with their fractions failed


class _ReferenceValues(NamedTuple):
    """The estimates that a posterior is set beside."""

    #: The coefficients on their link scales, with NaN for those that were not given.
    linked: np.ndarray
    #: Which of the named coefficients the likelihood does not determine.
    undetermined: np.ndarray
    #: Where the estimates come from, in words.
    origin: str


def cross_check(
    posterior: Posterior,
    reference: Reference | None = None,
    *,
    newdata: Table | None = None,
    level: float = 0.95,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Set a posterior beside the MLE or published estimates, for the parameters and for three lives.

    The lives are the B10, the median and the B90.

    Parameters
    ----------
    posterior : Posterior
        The result of `Model.sample`.
    reference : MLE, dict, Series or str, optional
        An MLE; or estimates by name, as in `params`, where `lam` may stand for `Intercept`; or the name of a
        row in `lt.papers`. By default it is the MLE of the same model.
    newdata : DataFrame or dict, optional
        One row of covariates at which to take the lives. By default each term is at its mean.
    level : float, default 0.95
        The probability in the credible interval.
    progressbar : bool, default True
        Whether to show a progress bar if the call takes more than two seconds.

    Returns
    -------
    pandas.DataFrame
        One line for each parameter and life, with the `posterior` median, its limits `lower` and `upper`,
        the `reference`, the share of draws `below` it, and a `verdict`. The verdict is "agrees" if the
        reference is within the interval, "differs" if not, "not determined" if the likelihood does not
        determine it, or "fixed". A mode of the likelihood that holds no draws gets a further line, with the
        verdict "no draws", and a warning.

    Examples
    --------
    >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
    >>> fit = model.sample(random_seed=1, progressbar=False)
    >>> lt.cross_check(fit).loc["B10", "verdict"]
    'agrees'
    """
    if not isinstance(posterior, Posterior):
        raise TypeError("cross_check takes the result of Model.sample() first; only a Model has an MLE.")
    check_level(level)
    spec = posterior._spec
    with showing_progress("cross_check", progressbar), np.errstate(all="ignore"):
        row = spec.mean_row if newdata is None else spec.structure.encode(as_table(newdata, "newdata"))
        if row.count != 1:
            raise ValueError("`newdata` must have one row.")
        if reference is None:
            reference = MLE(posterior.model, estimate(spec))
            if reference.message:
                warn(reference.message)
        values = _read_reference(spec, reference)
        draws = _with_lives(spec, row, posterior._flat)
        table = _verdicts(spec, row, draws, values, level)
        if isinstance(reference, MLE):
            table = _with_empty_modes(table, draws, reference)
    table.attrs["reference"] = values.origin
    return table


def _verdicts(
    spec: Specification, row: EncodedRows, draws: pd.DataFrame, reference: _ReferenceValues, level: float
) -> pd.DataFrame:
    """Tabulate the draws beside the reference, and mark what is fixed or not determined.

    The table has a line for each named coefficient, then one for each lam without covariates, and then one
    for each life, all taken at the covariates of `row`.
    """
    # A coefficient that was not given is 0 here, and every line that depends on it is masked below.
    values = _with_lives(spec, row, np.nan_to_num(reference.linked)[None]).iloc[0]
    # Each parameter's line has one coefficient, and that of lam is its intercept. A life needs them all.
    positions = [*range(len(reference.undetermined)), *spec.structure.plain_scales.values()]
    not_given = np.isnan(reference.linked)
    missing = np.append(not_given[positions], [not_given.any()] * len(_LIVES))
    table = _side_by_side(draws, values.mask(missing), level)

    parameters = table.index[: len(positions)]
    table.loc[parameters[reference.undetermined[positions]], "verdict"] = "not determined"
    is_fixed = np.isin(positions, list(spec.constraints.fixed))
    is_equal = np.isclose(table["reference"], table["posterior"], rtol=1e-9)[: len(positions)]
    table.loc[parameters[is_fixed & is_equal], "verdict"] = "fixed"
    # Lines without a reference value are dropped, unless the reference is an MLE with undetermined
    # coefficients. Then they stay, to show the verdict "not determined".
    return table if reference.undetermined.any() else table[~missing]


def _with_lives(spec: Specification, row: EncodedRows, coefficients: np.ndarray) -> pd.DataFrame:
    """Tabulate the reported parameters and the three lives of one row, at each set of coefficients."""
    life = RegressionRows(spec.structure, row).distribution(coefficients)
    # The quantiles are (row, 1, draw), and there is only one row.
    return reported(spec, coefficients).assign(**{name: life.ppf(p)[0, 0] for name, p in _LIVES.items()})


def _side_by_side(draws: pd.DataFrame, values: pd.Series, level: float) -> pd.DataFrame:
    """Tabulate each column's credible interval, and say whether the reference value lies within it."""
    limits = quantiles(draws.to_numpy().T, [0.5, 0.5 - level / 2, 0.5 + level / 2])
    table = pd.DataFrame(limits.T, draws.columns, ["posterior", "lower", "upper"])
    verdict = np.where(values.between(table["lower"], table["upper"]), "agrees", "differs")
    table = table.assign(reference=values, below=draws.lt(values).mean().mask(values.isna()), verdict=verdict)
    table.loc[values.isna(), "verdict"] = "not determined"
    return table


def _with_empty_modes(table: pd.DataFrame, draws: pd.DataFrame, mle: MLE) -> pd.DataFrame:
    """Add a line, and warn, for each high mode of the likelihood that the posterior has left empty.

    Each draw is assigned to its nearest mode. A mode counts as empty if, in some parameter, it lies outside
    the range of its own draws. The added line is about the first such parameter.
    """
    modes = mle.modes[mle.modes["loglik"] > mle.loglik - _HIGH]
    if len(modes) < 2:
        return table
    region = mle._uncertainty.region
    # Modes are told apart by the parameters that the search for modes scans, or else by all the free ones.
    scanned = [region.coordinates.free[axis.slot] for axis in region.axes]
    names = [mle._names[position] for position in scanned or region.coordinates.free]
    peaks = modes[names].to_numpy()
    points = draws[names].to_numpy()
    # Distances are measured in this spread, so that no parameter counts more because of its units.
    spread = np.ptp(peaks, axis=0) + points.std(axis=0)
    nearest_peak = np.abs((points[:, None] - peaks) / spread).sum(axis=2).argmin(axis=1)
    for number, peak in enumerate(peaks):
        nearby = points[nearest_peak == number]
        outside = (peak < nearby.min(axis=0, initial=np.inf)) | (peak > nearby.max(axis=0, initial=-np.inf))
        if not outside.any():
            continue
        name = names[outside.argmax()]
        value = peak[outside.argmax()]
        label = f"{name} in mode {number + 1}"
        table = table.reindex([*table.index, label])
        # The line repeats the parameter's posterior median and limits, with the mode as the reference.
        table.loc[label] = [*table.loc[name].iloc[:3], value, np.mean(draws[name] < value), "no draws"]
        warn(
            f"The likelihood has a mode at {name} = {value:.4g} that holds no draws; see the MLE's "
            "`modes`. Unless priors or bounds exclude it on purpose, widen them."
        )
    return table


def _read_reference(spec: Specification, reference: Reference) -> _ReferenceValues:
    """Read any kind of reference as coefficients of the posterior's model."""
    if isinstance(reference, MLE):
        return _read_mle(spec, reference)
    if isinstance(reference, str):
        return _read_published(spec, papers.get(reference))
    if isinstance(reference, papers.Row):
        return _read_published(spec, reference)
    if not isinstance(reference, Mapping | pd.Series) or not len(reference):
        raise TypeError("`reference` is an MLE, estimates by name, or the name of a row in lt.papers.")
    return _read_estimates(spec, reference)


def _read_mle(spec: Specification, mle: MLE) -> _ReferenceValues:
    """Take the coefficients of an MLE of the same model and data. Those of a failed fit are NaN."""
    if mle._spec.family != spec.family or mle._names != spec.structure.names:
        raise ValueError("The MLE is of another family or formula than the posterior.")
    if not mle._spec.observations.same_units(spec.observations):
        raise ValueError("The MLE was fitted to different data than the posterior.")
    coefficients = mle._estimate.stack[0]
    if mle.status == "failed":
        coefficients = np.full_like(coefficients, np.nan)
    return _ReferenceValues(coefficients, mle._estimate.undetermined, f"MLE ({mle.status})")


def _read_published(spec: Specification, row: papers.Row) -> _ReferenceValues:
    """Take the coefficients that a paper printed for the same family and terms."""
    structure = spec.structure
    if row.family != spec.family.name or set(row.linked) != set(structure.names) or structure.power:
        raise ValueError(
            f"{row.name} is a fit of {row.family} with {', '.join(row.linked)}, and the posterior is not."
        )
    coefficients = np.zeros(structure.size)
    coefficients[:] = [row.linked[name] for name in structure.names]
    return _ReferenceValues(
        coefficients, np.zeros(len(structure.names), dtype=bool), f"{row.name}, as printed"
    )


def _read_estimates(spec: Specification, estimates: Mapping[str, float] | pd.Series) -> _ReferenceValues:
    """Take estimates by name.

    A fixed parameter that is not given keeps its value, and group effects are 0.
    """
    count = len(spec.structure.names)
    coefficients = np.zeros(spec.structure.size)
    coefficients[:count] = [spec.constraints.fixed.get(position, np.nan) for position in range(count)]
    for name, value in estimates.items():
        position, domain = spec.structure.locate(str(name), "`reference`")
        coefficients[position] = read_fixed(str(name), value, domain)
    return _ReferenceValues(coefficients, np.zeros(count, dtype=bool), "given estimates")
