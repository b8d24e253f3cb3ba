"""Motor insulation was tested hot. How long will it last at 130 °C?"""

from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt

import pymc_lifetime as lt

output = Path("output")
output.mkdir(exist_ok=True)

motors = lt.datasets.load("motors")
model = lt.Model("time ~ arrhenius(temp)", motors, family="weibull-poisson", event="event")
print(model, end="\n\n")

posterior = model.sample(random_seed=1)
print(posterior, end="\n\n")
print("Cross-check with the MLE", lt.cross_check(posterior).round(3), sep="\n", end="\n\n")
print("B10 life in hours at 130 °C", posterior.quantile(0.1, {"temp": 130}).round(1), sep="\n")
factor = posterior.acceleration_factor(use={"temp": 130}, test={"temp": 220})
print("One hour at 220 °C stands for this many at 130 °C", factor.round(1), sep="\n")
check = posterior.predictive_check(random_seed=1)
print(check)

figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
posterior.plot_probability(ax=axes[0, 0])
posterior.plot_quantiles("temp", values=range(130, 221, 2), ax=axes[0, 1])
check.plot(axes[1, 0])
posterior.plot_survival(by="temp", ax=axes[1, 1])
figure.savefig(output / "motors.png", dpi=90)

# ArviZ pools all rows, and each temperature was stopped at its own time, so show it just one.
at_170 = motors[motors.temp == 170]
idata = posterior.idata.isel(row=at_170.index.to_numpy())
if hasattr(az, "plot_ppc_censored"):
    # Its default cuts off the long draws and renormalises, which biases every curve downwards.
    az.plot_ppc_censored(idata, extrapolation_factor=None, num_samples=25)
else:
    # ArviZ 0.23 knows no censoring: its "observed" curve would count survivors as failures.
    ax = az.plot_ppc(idata, kind="cumulative", observed=False, mean=False, num_pp_samples=100)
    failures = sorted(at_170.time[at_170.event == 1])
    failed = [k / len(at_170) for k in range(len(failures) + 1)]
    ax.step([0, *failures], failed, "k", where="post", label="Observed", zorder=9)
    ax.legend()
plt.xlim(0, at_170.time.max())
plt.title("Posterior predictive at 170 °C")
plt.savefig(output / "motors_arviz_ppc.png", dpi=90, bbox_inches="tight")
print(f"Plots are in {output}/")
