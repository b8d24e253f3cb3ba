"""A posterior beside the MLE, or beside published estimates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from . import papers
from .data.table import Table, as_table
from .errors import warn
from .fits.maximum import MLE
from .fits.posterior import Posterior
from .fits.regression import RegressionRows
from .intervals.credible import quantiles
from .intervals.question import check_level
from .likelihood.specification import Specification, read_fixed
from .likelihood.structure import Rows
from .mle import estimate
from .progress import watched

Reference: TypeAlias = MLE | Mapping[str, float] | pd.Series | str | papers.Row

_HIGH = 5.0  # a mode this near the maximum of the log-likelihood is expected to hold draws
_LIVES = {"B10": 0.1, "median": 0.5, "B90": 0.9}


@np.errstate(all="ignore")
@watched
def cross_check(
    posterior: Posterior,
    reference: Reference | None = None,
    *,
    newdata: Table | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Set a posterior beside other estimates, for the parameters and for B10, median and B90.

    Args:
        posterior: The result of `Model.sample()`.
        reference: By default the MLE of the same model. Or an MLE at hand; or estimates by name,
            as in `params` (`lam` may stand for `Intercept`); or the name of a row in `lt.papers`.
        newdata: One row at which to take the lives. By default, the mean of each term.
        level: The probability in the posterior's interval.

    Returns:
        The `posterior` median, its interval, the `reference`, the share of draws `below` it, and a
        `verdict`: "agrees" if the reference is within the interval, "differs" if not, "not
        determined" if the likelihood does not determine it, or "fixed". A mode of the likelihood that
        holds no draws gets a further line, with the verdict "no draws", and a warning.
    """
    if not isinstance(posterior, Posterior):
        raise TypeError("cross_check takes the result of Model.sample() first; only a Model has an MLE.")
    check_level(level)
    spec = posterior._spec
    rows = spec.mean_row if newdata is None else spec.structure.encode(as_table(newdata, "newdata"))
    if rows.count != 1:
        raise ValueError("`newdata` must have one row.")
    if reference is None:
        reference = MLE(posterior.model, estimate(spec))
        if reference.message:
            warn(reference.message)
    linked, loose, note = _read_reference(posterior, reference)
    draws = _with_lives(spec, rows, posterior._flat)
    values = _with_lives(spec, rows, np.nan_to_num(linked)[None]).iloc[0]
    # Each line's coefficient; lam is its intercept again. A life needs them all.
    positions = [*range(len(loose)), *spec.structure.plain_scales.values()]
    missing = np.append(np.isnan(linked)[positions], [np.isnan(linked).any()] * len(_LIVES))
    found = _side_by_side(draws, values.mask(missing), level)
    named = found.index[: len(positions)]
    found.loc[named[loose[positions]], "verdict"] = "not determined"
    same = np.isclose(found["reference"], found["posterior"], rtol=1e-9)[: len(positions)]
    found.loc[named[np.isin(positions, list(spec.fixed)) & same], "verdict"] = "fixed"
    found = found if loose.any() else found[~missing]
    if isinstance(reference, MLE):
        found = _with_empty_modes(found, draws, reference)
    found.attrs["reference"] = note
    return found


def _with_lives(spec: Specification, row: Rows, coefficients: np.ndarray) -> pd.DataFrame:
    life = RegressionRows(spec.structure, row).lives(coefficients)
    return spec.report(coefficients).assign(**{name: life.ppf(p)[0, 0] for name, p in _LIVES.items()})


def _side_by_side(draws: pd.DataFrame, values: pd.Series, level: float) -> pd.DataFrame:
    limits = quantiles(draws.to_numpy().T, [0.5, 0.5 - level / 2, 0.5 + level / 2])
    table = pd.DataFrame(limits.T, draws.columns, ["posterior", "lower", "upper"])
    verdict = np.where(values.between(table["lower"], table["upper"]), "agrees", "differs")
    table = table.assign(reference=values, below=draws.lt(values).mean().mask(values.isna()), verdict=verdict)
    table.loc[values.isna(), "verdict"] = "not determined"
    return table


def _with_empty_modes(table: pd.DataFrame, draws: pd.DataFrame, mle: MLE) -> pd.DataFrame:
    """Add a line for each of several high modes that the draws nearest to it do not surround."""
    modes = mle.modes[mle.modes["loglik"] > mle.loglik - _HIGH]
    if len(modes) < 2:
        return table
    coordinates = mle._uncertainty.region.coordinates
    scanned = [coordinates.free[axis.slot] for axis in mle._uncertainty.region.axes]
    names = [mle._names[position] for position in scanned or coordinates.free]
    places, values = modes[names].to_numpy(), draws[names].to_numpy()
    nearest = (
        np.abs((values[:, None] - places) / (np.ptp(places, axis=0) + values.std(axis=0)))
        .sum(axis=2)
        .argmin(axis=1)
    )
    for k, place in enumerate(places):
        own = values[nearest == k]
        outside = (place < own.min(axis=0, initial=np.inf)) | (place > own.max(axis=0, initial=-np.inf))
        if outside.any():
            name, value = names[outside.argmax()], place[outside.argmax()]
            table = table.reindex([*table.index, label := f"{name} in mode {k + 1}"])
            table.loc[label] = [*table.loc[name].iloc[:3], value, np.mean(draws[name] < value), "no draws"]
            warn(
                f"The likelihood has a mode at {name} = {value:.4g} that holds no draws; see the MLE's "
                "`modes`. Unless priors or bounds exclude it on purpose, widen them."
            )
    return table


def _read_reference(posterior: Posterior, reference: Reference) -> tuple[np.ndarray, np.ndarray, str]:
    """Coefficients (NaN if not given), which of the named ones are undetermined, and what they are."""
    spec, structure = posterior._spec, posterior._spec.structure
    if isinstance(reference, MLE):
        if reference._spec.family != spec.family or reference._names != structure.names:
            raise ValueError("The MLE is of another family or formula than the posterior.")
        if not reference._spec.observations.same_units(spec.observations):
            raise ValueError("The MLE was fitted to different data than the posterior.")
        found = reference._estimate
        linked = found.stack[0] * (np.nan if found.status == "failed" else 1)
        return linked, found.undetermined, f"MLE ({found.status})"
    linked = np.zeros(structure.size)
    linked[: len(structure.names)] = [spec.fixed.get(k, np.nan) for k in range(len(structure.names))]
    none = np.zeros(len(structure.names), dtype=bool)
    if isinstance(reference, str | papers.Row):
        row = papers.get(reference) if isinstance(reference, str) else reference
        if row.family != spec.family.name or set(row.linked) != set(structure.names) or structure.power:
            raise ValueError(
                f"{row.name} is a fit of {row.family} with {', '.join(row.linked)}, and the posterior is not."
            )
        linked[:] = [row.linked[name] for name in structure.names]
        return linked, none, f"{row.name}, as printed"
    if not isinstance(reference, Mapping | pd.Series) or not len(reference):
        raise TypeError("`reference` is an MLE, estimates by name, or the name of a row in lt.papers.")
    for name, value in reference.items():
        position, domain = structure.locate(str(name), "`reference`")
        linked[position] = read_fixed(str(name), value, domain)
    return linked, none, "given estimates"
