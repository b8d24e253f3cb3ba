"""How well a fit predicts rows, such as those that were held out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..data.table import Table, as_table
from ..errors import DataError
from ..intervals.question import chunks
from ..predictions.arguments import counts_of
from ..predictions.fitted import Fitted
from ..predictions.populations import by_node, nodes_of_those_seen


@np.errstate(all="ignore")
def score(fit: Fitted, newdata: Table) -> pd.Series:
    """Each row's log predictive density times its count, averaged over draws and a new group's effect."""
    table = as_table(newdata, "newdata")
    # The counts are read apart, below, since new rows need not have their column.
    records = replace(fit.names, weights=None).read(table)
    observations = records.observations
    if observations.unit and not fit.observations.unit:
        raise DataError(f"{fit.names.time!r} holds Timedelta values, but the fit's times are plain numbers.")
    # Each row is copied once for each node of a quadrature over the unknown effect of a new group.
    (rows, nodes) = fit.model.rows(table).at_nodes()
    coefficients = fit.uncertainty.typical(None)
    log_density = np.empty(len(observations))
    node_count = len(nodes)
    for chunk in chunks(len(observations), len(coefficients) * node_count):
        chunk_rows = rows[chunk.start * node_count : chunk.stop * node_count]
        copies = np.repeat(np.r_[chunk], node_count)
        at_nodes = by_node(chunk_rows.log_likelihood(coefficients, observations.take(copies)).T, nodes)
        # That a unit outlived its entry, or failed by its truncation, is evidence about that effect.
        given_selection = nodes_of_those_seen(
            nodes,
            chunk_rows.distribution(coefficients),
            observations.entry[chunk],
            observations.truncation[chunk],
        )
        log_density[chunk] = logsumexp(given_selection.log_mean(at_nodes), axis=1) - np.log(len(coefficients))
    counts = counts_of(fit, table, None)
    return pd.Series(
        np.where(counts > 0, counts * log_density, 0.0), records.layout.index(table), name="score"
    )
