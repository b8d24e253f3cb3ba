"""How well a fit predicts rows, such as those that were held out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..data.table import Table, as_table
from ..errors import DataError
from ..intervals.question import chunks
from .asking import counts_of
from .fitted import Fitted
from .subjects import log_shares_of_nodes


@np.errstate(all="ignore")
def score(fit: Fitted, newdata: Table) -> pd.Series:
    """Each row's log predictive density, times its count. Higher is better.

    The table has the columns that the fitted one had, so censoring and entry count. A posterior averages
    the density over its draws, and over the effect of a new group. With `id`, it scores units.
    """
    table = as_table(newdata, "newdata")
    seen = replace(fit.names, weights=None).read(table)
    index = table.index
    if fit.names.id and (stretches := fit.names.histories(table)):
        seen, index = seen.take(stretches.last_rows), pd.Index(table[fit.names.id].iloc[stretches.last_rows])
    if seen.unit and not fit.observations.unit:
        raise DataError(f"{fit.names.time!r} holds Timedelta values, but the fit's times are plain numbers.")
    (rows, nodes), coefficients = fit.model.rows(table).at_nodes(), fit.uncertainty.typical(None)
    found, size = np.empty(len(seen)), len(nodes)
    for part in chunks(len(seen), len(coefficients) * size):
        own, copies = rows[part.start * size : part.stop * size], np.repeat(np.r_[part], size)
        each = own.log_likelihood(coefficients, seen.take(copies)).T.reshape(-1, size, len(coefficients))
        shares = log_shares_of_nodes(own.lives(coefficients), seen.entry[part], nodes)
        found[part] = logsumexp(each + shares, axis=(1, 2)) - np.log(len(coefficients))
    counts = counts_of(fit, table, None)
    return pd.Series(np.where(counts > 0, counts * found, 0.0), index, name="score")
