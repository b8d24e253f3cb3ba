"""Turbine parts were inspected eight times, so each crack is known only to a window of days."""

from pathlib import Path

import matplotlib.pyplot as plt

import pymc_lifetime as lt

cracks = lt.datasets.load("cracks")
mle = lt.Model("time ~ 1", cracks, "weibull", upper="upper", weights="count").mle()
print(mle, end="\n\n")
print("B10 and median in days", mle.quantile([0.1, 0.5]).round(1), sep="\n")
print("Does the hazard rise?", mle.lr_test({"alpha": 1}))
check = mle.predictive_check(random_seed=1)
print(check)

figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
check.plot(axes[0, 0])
mle.plot_density(ax=axes[0, 1])
mle.plot_probability(ax=axes[1, 0])
mle.plot_residuals(random_seed=1, ax=axes[1, 1])
Path("output").mkdir(exist_ok=True)
figure.savefig("output/cracks.png", dpi=90)
