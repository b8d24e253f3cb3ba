"""BXIIPS and WPF in a hand-written PyMC model, for two unrelated data sets."""

import pymc as pm

import pymc_lifetime as lt

components, devices = lt.datasets.load("components"), lt.datasets.load("devices")

with pm.Model():
    c, k = pm.LogNormal("c", 1, 0.5), pm.LogNormal("k", 0, 0.5)
    scale, theta = pm.LogNormal("scale", -2, 1), pm.Beta("theta", 2, 2)
    lt.BXIIPS("components", c=c, k=k, theta=theta, lam=scale, observed=components.time)

    # WPF lifetimes end at lam, so the prior must keep lam above every time, censored or not.
    end = pm.Deterministic("end", devices.time.max() + pm.LogNormal("margin", 4, 1))
    a, b, beta = (pm.LogNormal(name, 0, 0.7) for name in ("a", "b", "beta"))
    lt.WPF("devices", a=a, b=b, beta=beta, lam=end, observed=devices.time, event=devices.event)

    fit = lt.sample(var_name="devices", random_seed=1)

print(fit)
print("B10 life of the devices", fit.quantile(0.1), sep="\n")
