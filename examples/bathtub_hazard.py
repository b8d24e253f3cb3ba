"""Thirty devices seem to fail early or wear out. Is a bathtub hazard better than a Weibull?"""

from pathlib import Path

import matplotlib.pyplot as plt

import pymc_lifetime as lt

devices = lt.datasets.load("devices")
families = ["weibull", "wpf", "modified_weibull"]
table = lt.fit_families("time ~ 1", devices, families, method="sample", event="event", random_seed=1)
print(table[["rank", "elpd_loo", "difference", "difference_se"]], end="\n\n")

wpf = table.fits["wpf"]
print(wpf)
draws = wpf.idata.posterior
print(
    f"The hazard is a bathtub (b beta < 1) with probability {float((draws.b * draws.beta < 1).mean()):.2f}."
)

figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
wpf.plot_ttt(ax=axes[0, 0])
for name in ("weibull", "wpf"):
    table.fits[name].plot_hazard(ax=axes[0, 1])
wpf.plot_survival(ax=axes[1, 0])
wpf.plot_density(ax=axes[1, 1])
Path("output").mkdir(exist_ok=True)
figure.savefig("output/devices.png", dpi=90)
