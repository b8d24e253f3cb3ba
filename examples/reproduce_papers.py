"""Each fitted row of the four source papers: as printed, by MLE and as a posterior."""

import argparse
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_lifetime as lt

#: Table 1 of Barreto-Souza et al., numerical rows: moments 1 to 4 of failure i among 15.
ORDER_MOMENTS = {
    1: [0.26102, 0.08795, 0.035408, 0.016364],
    7: [0.96674, 0.98836, 1.06649, 1.21253],
    15: [3.33126, 11.97875, 46.35375, 192.3209],
}


def show(table):
    print(textwrap.indent(table.to_string(float_format="{:.6g}".format, na_rep="-"), "  "))


def say(text):
    print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="  "))


def read(name, folder):
    if name in lt.datasets.names():
        return lt.datasets.load(name)[["time"]]
    if folder is None or not (folder / f"{name}.csv").exists():
        return None
    times = pd.read_csv(folder / f"{name}.csv").iloc[:, 0]
    if name == "budget_fuel":
        say(f"Like the paper, this leaves out the {np.sum(times == 0)} values that are exactly 0.")
        times = times[times != 0]
    return pd.DataFrame({"time": times})


def verdict(row, mle, ours, at_printed):
    """From the numbers alone; the row's comment then gives the reason."""
    if mle.status == "unbounded":
        local = np.any(np.abs(mle.modes.loglik - at_printed) < 1e-3)
        return "unbounded; the printed point is " + ("a local maximum" if local else "not a maximum")
    if mle.status != "converged":
        return "ridge" if mle.status == "boundary" else mle.status
    if ((pd.Series(row.printed) - ours.estimate).abs() / ours.se)[ours.se > 0].max() < 0.02:
        return "reproduced" + " with another alpha" * (row.model == "WPF")
    if mle.loglik - at_printed < 0.01:
        return "near the maximum"
    printed = row.printed_statistics["loglik"]
    return "misprinted estimate" if abs(mle.loglik - printed) < 0.25 else "not the maximum"


def check_row(row, data, draws):
    model = row.as_fitted(data)
    mle, posterior = model.mle(), model.sample(draws, random_seed=1, progressbar=False)
    ours, bayes = row.express(mle), row.express(posterior)
    at_printed = row.distribution().logpdf(data.time).sum()
    columns = {"printed": row.printed, "printed se": row.printed_se, "MLE": ours.estimate, "MLE se": ours.se}
    show(pd.DataFrame(columns | {"posterior median": bayes.estimate, "posterior sd": bayes.se}, ours.index))
    computed = {name: getattr(mle, name) for name in ("loglik", "aic", "aicc", "bic", "hqic")}
    computed |= dict(mle.goodness_of_fit()) if np.isfinite(mle.loglik) else {}
    names = list(row.printed_statistics) or ["loglik"]
    show(pd.DataFrame({"printed": row.printed_statistics, "MLE": computed}, names).T)
    say(f"The log-likelihood at the printed estimates, computed here, is {at_printed:.4f}.")
    for message in posterior.warnings:
        say(f"Posterior: {message.split('. ')[0]}.")
    outcome = verdict(row, mle, ours, at_printed)
    say(f"Verdict: {outcome}. {row.comment}")
    return outcome


def simulate_coconut(row, draws):
    """The lengths and diameters are invented too."""
    rng, truth = np.random.default_rng(1), row.params
    data = pd.DataFrame(
        {"length": rng.choice([5, 10, 20, 25], 225), "diameter": rng.uniform(0.05, 0.45, 225)}
    )
    lam = np.exp(
        truth["Intercept"] + truth["length"] * data.length + truth["log(diameter)"] * np.log(data.diameter)
    )
    shapes = {name: truth[name] for name in ("alpha", "theta") if name in truth}
    model = row.as_fitted(data.assign(time=lt.family(row.family)(lam=lam, **shapes).rvs(random_state=rng)))
    mle, posterior = model.mle(), model.sample(draws, random_seed=1, progressbar=False)
    table = lt.cross_check(posterior, row).loc[list(truth)]
    say("SIMULATION: 225 values drawn from the printed estimates. These are not the paper's data.")
    columns = {"printed (the truth)": table.reference, "MLE": mle.params, "MLE se": mle.se}
    show(
        pd.DataFrame(
            columns | {"posterior median": table.posterior, "2.5%": table.lower, "97.5%": table.upper}
        )
    )
    outcome = (
        f"simulation: {np.sum(table.verdict == 'agrees')} of {len(table)} true values in their intervals"
    )
    say(f"Verdict: {outcome}. {row.comment}")
    return outcome


def order_statistics():
    print("\nbarreto_souza_2011, Table 1: moments of order statistics")
    life = lt.family("weibull-geometric")(lam=1 / 0.4, alpha=2, theta=0.8)
    rows = {}
    for rank, printed in ORDER_MOMENTS.items():
        rows[rank, "printed"] = printed
        rows[rank, "computed"] = life.order_statistic(rank, 15).moment([1, 2, 3, 4])
    show(pd.DataFrame(rows, [1, 2, 3, 4]).T)


def wpf_study(replications):
    print(f"\ntahir_2016, section 7.1: SIMULATION of the WPF's MLE with lam = 1, {replications} replications")
    rng, rows = np.random.default_rng(1), {}
    for truth in ({"a": 0.5, "b": 0.5, "beta": 1.0}, {"a": 2.0, "b": 0.5, "beta": 1.0}):
        for n in (100, 300):
            samples = lt.family("wpf")(lam=1, **truth).rvs((replications, n), rng)
            fits = [lt.Model("time ~ 1", {"time": time}, "wpf", fixed={"lam": 1}).mle() for time in samples]
            estimates, errors = (pd.DataFrame([getattr(f, key) for f in fits]) for key in ("params", "se"))
            for name, value in truth.items():
                rows[str(tuple(truth.values())), n, name] = {
                    "truth": value,
                    "median MLE": estimates[name].median(),
                    "spread (IQR / 1.349)": np.ptp(estimates[name].quantile([0.25, 0.75])) / 1.349,
                    "median se": errors[name].median(),
                    "without a maximum": sum(f.status != "converged" for f in fits),
                }
    show(pd.DataFrame(rows).T)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        help=(
            "holds aarset.csv, air_conditioning.csv, budget_fuel.csv and carbon_fibres.csv, each "
            "with one column"
        ),
    )
    parser.add_argument("--quick", action="store_true", help="fewer draws and replications")
    arguments = parser.parse_args()
    if arguments.folder and not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")
    draws, outcomes = 100 if arguments.quick else 1000, {}
    warnings.simplefilter("ignore", lt.LifetimeWarning)  # each is printed as a status instead
    for row in map(lt.papers.get, lt.papers.names()):
        print(f"\n{row.name} (table {row.table})")
        if row.dataset == "coconut":
            outcomes[row.name] = simulate_coconut(row, draws)
        elif (data := read(row.dataset, arguments.folder)) is None:
            outcomes[row.name] = f"skipped: pass a folder with {row.dataset}.csv"
            say(outcomes[row.name])
        else:
            outcomes[row.name] = check_row(row, data, draws)
    order_statistics()
    wpf_study(10 if arguments.quick else 200)
    print("\nVerdicts", *(f"  {name:45} {outcome}" for name, outcome in outcomes.items()), sep="\n")


if __name__ == "__main__":
    main()
