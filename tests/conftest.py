import json
import signal
import warnings
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_interrupts():
    """A shell starts a job in the background with Ctrl-C ignored, and some tests press it."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text("utf-8"))


def dataset(name):
    """A shipped data set, or one that may not be shipped and is read from beside the checkout."""
    import pymc_lifetime as lt

    if name in lt.datasets.names():
        return lt.datasets.load(name)
    path = SHARED / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{name} may not be shipped, and ../shared/data is absent")
    frame = pd.read_csv(path).rename(columns={"stress": "time", "wfuel": "time"})
    return frame[frame.time > 0] if name == "budget_fuel" else frame  # the paper leaves out its three zeros


def simulate(family, rng, n, slopes=(), censored=0.3, **parameters):
    """A regression on standard normal x0, x1, ..., with independent random censoring."""
    import pymc_lifetime as lt

    x = rng.normal(size=(n, len(slopes)))
    lam = parameters.pop("lam") * np.exp(x @ np.array(slopes))
    life = lt.family(family)(lam=lam, **parameters).rvs(random_state=rng)
    stop = rng.uniform(size=n) ** 0.5 * np.median(life)
    stop *= np.quantile(life / stop, 1 - censored) if censored else np.inf
    columns = {f"x{k}": column for k, column in enumerate(x.T)}
    return pd.DataFrame({"time": np.minimum(life, stop), "event": life <= stop, **columns})


@contextmanager
def quietly():
    """For fits whose warnings are not what the test is about."""
    from pymc_lifetime import LifetimeWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LifetimeWarning)
        yield


def sample(model, seed=1, **options):
    return model.sample(random_seed=seed, progressbar=False, **options)


def assert_exact_posterior(fit, case):
    """Against a two-mode case of `posteriors.json`."""
    draws = {name: fit.idata.posterior[name].to_numpy() for name in ("theta", "alpha")}
    draws["log_median"] = np.log(fit.quantile(0.5, draws=True).to_numpy())
    assert np.mean(draws["theta"] < 0) == pytest.approx(case["p_theta_negative"], abs=0.03)
    for name, values in draws.items():
        assert values.mean() == pytest.approx(case[name]["mean"], abs=0.1 * case[name]["sd"])
        assert values.std() == pytest.approx(case[name]["sd"], rel=0.1)
    assert set(fit.modes.system) == {"series", "parallel"}
