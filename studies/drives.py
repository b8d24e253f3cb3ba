"""Early defects and wear-out in 74,981 hard drives of 44 models. docs/drives.md has the result.

It takes the folder that holds drives.csv, which is not shipped.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_lifetime as lt

CAUSES = {"early": lt.family("weibull", cure=True), "wearout": "weibull"}
#: Half of the defective drives fail within 100 to 10,000 hours, and the early hazard does not rise steeply.
EARLY = {"early.lam": (100, 10_000), "early.alpha": (0.5, 2)}
DRAWS = 2000
#: What varies by model, and the elpd of log time that Mittman, Lewis-Beck and Meeker report.
MODELS = {
    "nothing": ([], -17483.6),
    "wear-out scale": (["wearout.lam"], -13809.0),
    "and its shape": (["wearout.lam", "wearout.alpha"], -13350.2),
    "and the early fraction": (["wearout.lam", "wearout.alpha", "early.cure"], -13309.5),
}


def model(drives, varying=(), **options):
    formulas = dict.fromkeys(varying, "~ (1 | model)")
    records = {"event": "event", "entry": "entry", "weights": "count"}
    return lt.Model("time ~ 1", drives, CAUSES, **records, formulas=formulas, **options)


def one_model(drives):
    print(model(drives).mle().modes.round(3).to_string())
    fit = model(drives, bounds={"early.lam": (None, 10_000)}).sample(random_seed=1, progressbar=False)
    median = fit.summary()["median"]
    found = [1 - median["early.cure"], median["early.alpha"], median["wearout.alpha"]]
    found.append(fit.quantile(0.2, causes="wearout").estimate[0])
    names = ["1 - cure", "early alpha", "wear-out alpha", "wear-out B20"]
    print(pd.DataFrame({"ours": found, "published": [0.054, 1.13, 4.7, 18_200]}, names).round(3))


def all_models(drives, names):
    jacobian = (np.log(drives.time) * drives.event) @ drives["count"]
    for name in names:
        (varying, published), start = MODELS[name], time.perf_counter()
        fit = model(drives, varying, priors=EARLY, bounds={"early.lam": (None, 10_000)}).sample(
            DRAWS, random_seed=1, target_accept=0.9, progressbar=False
        )
        seconds, summary, loo = time.perf_counter() - start, fit.summary(), fit.loo()
        print(
            f"{name}: {seconds:.0f} s, R-hat {summary.r_hat.max():.3f}, ESS {summary.ess_bulk.min():.0f}, "
            f"{fit.divergences} divergences, elpd {loo.elpd + jacobian:.1f} against {published}"
        )
        print(summary.round(3).to_string(), *fit.warnings, sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    table = pd.read_csv(parser.parse_args().folder / "drives.csv").value_counts().reset_index()
    warnings.simplefilter("ignore", lt.LifetimeWarning)  # they are printed with each fit
    one_model(table[table.model == 14])
    all_models(table, MODELS)
