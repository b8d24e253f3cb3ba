"""An accelerated life test in which each motor ran a few degrees from its oven's setting.

No formula can say that, so the model is written in PyMC. The error of 3 °C is an assumption.
"""

from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm

import pymc_lifetime as lt

BOLTZMANN = 8.617333e-5  # eV per kelvin

output = Path("output")
output.mkdir(exist_ok=True)
motors = lt.datasets.load("motors")

with pm.Model(coords={"motor": motors.index}) as model:
    setting = pm.Data("setting", motors.temp.to_numpy(dtype=float), dims="motor")
    actual = pm.Normal("actual", setting, 3, dims="motor")
    coldness = (1 / (actual + 273.15) - 1 / (180 + 273.15)) / BOLTZMANN
    energy, life_at_180 = pm.Normal("energy", 0.7, 0.5), pm.LogNormal("life_at_180", 8, 2)
    lt.EWPS(
        "hours",
        median=life_at_180 * pm.math.exp(energy * coldness),
        spread=pm.LogNormal("spread", 0, 1),
        theta=pm.Normal("theta", 0, 4),
        observed=motors.time,
        event=motors.event,
        dims="motor",
    )

fit = lt.sample(model, random_seed=1)
print(fit.summary().head(4).round(2), end="\n\n")
print("B10 life at exactly 130 °C", fit.quantile(0.1, {"actual": 130}).round(1), sep="\n")
print(
    "B10 life at a setting of 130 °C, with its error", fit.quantile(0.1, {"setting": 130}).round(1), sep="\n"
)
print(fit.predictive_check(random_seed=1))

figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
fit.plot_quantiles("setting", values=range(130, 221, 5), ax=axes[0])
fit.plot_survival(by="setting", ax=axes[1])
figure.savefig(output / "stress_with_error.png", dpi=90)

print(az.loo(fit.idata))
if hasattr(az, "plot_ppc_censored"):  # from ArviZ 1 on
    # It pools the rows, and each oven was stopped at its own time, so show it one oven.
    oven = motors[motors.temp == 170]
    az.plot_ppc_censored(
        fit.idata.isel(motor=oven.index.to_numpy()), extrapolation_factor=None, num_samples=25
    )
    plt.xlim(0, oven.time.max())
    plt.savefig(output / "stress_with_error_arviz.png", dpi=90, bbox_inches="tight")
print(f"Plots are in {output}/")
