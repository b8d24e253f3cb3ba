"""Twelve of 70 generator fans have failed. How many of the rest will in the next 2,000 hours?"""

from pathlib import Path

import matplotlib.pyplot as plt

import pymc_lifetime as lt

fans = lt.datasets.load("fans")
table = lt.fit_families("time ~ 1", fans, ["exponential", "weibull", "lognormal"], event="event")
print(table[["rank", "loglik", "aic", "difference"]], end="\n\n")

# Twelve failures cannot tell these apart. The Weibull carries the doubt about the hazard's trend.
posterior = lt.Model("time ~ 1", fans, "weibull", event="event").sample(random_seed=1)
forecast = posterior.with_drift().forecast(fans[fans.event == 0], horizon=2000, replace=True, random_seed=1)
print(forecast)
print(f"{forecast.quantile(0.95)} spares are enough with probability 95%.")
print("Hours left, by age", posterior.remaining_life([0, 5000, 10000]).round(), sep="\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
posterior.plot_survival(ax=left)
forecast.plot(right)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/fans.png", dpi=90)
