"""Women and men with advanced lung cancer, compared at the same age and performance score."""

from pathlib import Path

import matplotlib.pyplot as plt

import pymc_lifetime as lt

lung = lt.datasets.load("lung")
fit = lt.Model("time ~ age + sex + ecog", lung, "weibull", event="event").sample(random_seed=1)
women, men = {"sex": "female"}, {"sex": "male"}

print("One-year survival of each group as it is", fit.survival(365, by="sex").round(3), sep="\n")
print("Women less men, adjusted: survival", fit.contrast("survival", 365, women, men).round(3), sep="\n")
print("Days alive in two years", fit.contrast("rmst", 730, women, men).round(1), sep="\n")
print("Time ratios", fit.time_ratios().round(3), sep="\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
fit.plot_survival(by="sex", at_risk=True, ax=left).set(xlabel="Days", title="Each group as it is")
gain = fit.contrast("survival", range(0, 1001, 25), women, men)
right.plot(gain.time, gain.estimate)
right.fill_between(gain.time, gain.lower, gain.upper, alpha=0.16, linewidth=0)
right.axhline(0, color="0.4", linewidth=1)
right.set(xlabel="Days", ylabel="Survival, women less men", title="Adjusted, with its 95% interval")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/lung.png", dpi=90)
