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
model.mle().plot_profile("theta", ax=axes[1, 1])
figure.savefig(output / "motors.png", dpi=90)

if hasattr(az, "plot_ppc_censored"):
    # Its default cuts off the long draws and renormalises, which biases every curve downwards.
    az.plot_ppc_censored(posterior.idata, extrapolation_factor=None)
else:
    # ArviZ 0.23 knows no censoring: its "observed" curve would count survivors as failures.
    ax = az.plot_ppc(
        posterior.idata, kind="cumulative", observed=False, mean=False, num_pp_samples=100
    )
    curve = posterior.observed_survival()
    ax.step(
        [0, *curve.time],
        [0, *(1 - curve.survival)],
        "k",
        where="post",
        label="Kaplan-Meier",
        zorder=9,
    )
    ax.legend()
plt.xlim(0, motors.time.max())
plt.savefig(output / "motors_arviz_ppc.png", dpi=90, bbox_inches="tight")
print(f"Plots are in {output}/")
