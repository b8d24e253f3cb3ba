"""From a warranty export to the returns of the next twelve months. The export is SIMULATED."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pymc_lifetime as lt

TODAY, WARRANTY, MONTH = pd.Timestamp("2026-06-30"), 730, 365.25 / 12

rng = np.random.default_rng(1)
shipped = TODAY - pd.to_timedelta(rng.integers(1, 700, 20_000), "D")
returned = shipped + pd.to_timedelta(np.ceil(6000 * rng.weibull(1.6, len(shipped))), "D")
dates = {"Shipped": shipped, "Returned": returned.where(returned <= TODAY)}
export = pd.DataFrame({name: column.strftime("%d/%m/%Y") for name, column in dates.items()})
print("A simulated export", export.head(), sep="\n", end="\n\n")

lives = lt.tables.from_dates(export, start="Shipped", end="Returned", as_of=TODAY, dayfirst=True)
fit = lt.Model("time ~ 1", lives, "weibull", event="event").mle()
print(fit, fit.predictive_check(random_seed=1), sep="\n", end="\n\n")

in_service = lives.loc[lives.event == 0, ["time"]].assign(units=1, wait=0)
planned = pd.DataFrame({"time": 0, "units": 850, "wait": MONTH * (np.arange(4) + 0.5)})
fleet, months = pd.concat([in_service, planned]), MONTH * np.arange(1, 13)
forecast = fit.forecast(fleet, months, 0.9, weights="units", warranty=WARRANTY, start="wait", random_seed=1)
print(forecast)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
fit.plot_survival(failed=True, at_risk=True, label="Weibull", ax=left)
left.set(xlabel="Days in service", title="Simulated warranty data")
forecast.plot(right).set(xlabel="Days from now", title="Returns by month, if shipments end in four months")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/warranty.png", dpi=90)
