"""Patients with monoclonal gammopathy either progress to a malignancy or die first. How many do which?"""

from pathlib import Path

import matplotlib.pyplot as plt

import pymc_lifetime as lt

mgus = lt.datasets.load("mgus")
causes = {"progression": "weibull", "death": "weibull"}
fit = lt.Model("time ~ center(age) + sex", mgus, causes, cause="cause").mle()
print(fit, end="\n\n")
print("Within ten years", fit.incidence(120, by="sex").round(3), sep="\n")
spared = fit.survival(120, by="sex", causes=["progression"])
print("Free of progression at ten years, were there no other deaths", spared.round(3), sep="\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
fit.plot_incidence(by="sex", ax=left).set(xlabel="Months")
fit.predictive_check(cause="progression", replicates=100, random_seed=1).plot(right).set(xlabel="Months")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/mgus.png", dpi=90)
