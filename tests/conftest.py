import json
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def dataset(name):
    """A shipped data set, or one that may not be shipped and is read from beside the checkout."""
    import pymc_lifetime as lt

    if name in lt.datasets.names():
        return lt.datasets.load(name)
    path = SHARED / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{name} may not be shipped, and ../shared/data is absent")
    frame = pd.read_csv(path).rename(columns={"stress": "time", "wfuel": "time"})
    return frame[frame.time > 0]  # budget_fuel holds three zeros, which the paper leaves out
