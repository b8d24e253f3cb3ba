"""A table of ten million rows."""

import time

import numpy as np

from .common import Line, medians, simulate, timed
from .likelihood import ours, peak


def run(repeats):
    medium, large = (simulate("weibull", rows, 5, seed=0) for rows in (1_000_000, 10_000_000))
    ours(large)
    pairs, busy = [], []
    for _ in range(repeats):
        fewer, before = timed(ours, medium)[0], time.process_time()
        pairs.append((fewer, timed(ours, large)[0]))
        busy.append((time.process_time() - before) / pairs[-1][1])
    fewer, more, ratio = medians(pairs)
    work = "Weibull MLE from 1,000,000 to 10,000,000 rows: growth of time"
    yield Line(work, f"{fewer:.2f} to {more:.2f} s", ratio, 12, False)
    yield Line("The larger: cores in use", "processor time over wall time", np.median(busy), 1.25)
    most, size = peak(ours, large), large.memory_usage().sum()
    detail = f"{most / 1e9:.2f} against {size / 1e9:.2f} GB"
    yield Line("The larger: peak of allocated memory over the table's", detail, most / size, 3, False)
