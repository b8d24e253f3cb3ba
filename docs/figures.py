"""Draws the images of the README and the manual."""

import contextlib
import re
import runpy
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pymc_lifetime as lt

DOCS = Path(__file__).resolve().parent
SHAPES = {
    "weibull": [{"alpha": 0.6}, {"alpha": 1}, {"alpha": 2.5}],
    "weibull-poisson": [{"alpha": 2, "theta": theta} for theta in (-6, 0, 6)],
    "weibull-geometric": [{"alpha": 2, "theta": theta} for theta in (-5, 0.9, 0.99)],
    "burr": [{"c": 0.8, "k": 2}, {"c": 3, "k": 0.5}, {"c": 3, "k": 3}],
    "wpf": [{"a": 1, "b": 0.3, "beta": 1.5}, {"a": 2, "b": 0.6, "beta": 1}, {"a": 1, "b": 1, "beta": 2}],
    "modified_weibull": [{"alpha": 0.4, "kappa": 1}, {"alpha": 0.7, "kappa": 0.3}, {"alpha": 2, "kappa": 1}],
}

(DOCS / "images").mkdir(exist_ok=True)
exec(re.search(r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text(), re.S)[1])
plt.savefig(DOCS / "images" / "quick_start.png", dpi=80)

figure, axes = plt.subplots(2, 3, figsize=(10, 5.6), layout="constrained", sharex=True, sharey=True)
x = np.linspace(0.005, 4, 800)
for ax, (name, shapes) in zip(axes.flat, SHAPES.items(), strict=True):
    for shape in shapes:
        median = lt.family(name)(lam=1, **shape).median()
        label = ", ".join(f"{key} {value:g}" for key, value in shape.items())
        ax.plot(x, lt.family(name)(lam=1 / median, **shape).hazard(x), label=label)
    ax.set(title=name, ylim=(0, 5), xlabel="Age, in medians", ylabel="Hazard")
    ax.label_outer()
    ax.legend(fontsize="small", loc="upper left", framealpha=0.9)
figure.savefig(DOCS / "images" / "hazards.png", dpi=90)

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for example in ("warranty_returns", "two_groups", "competing_causes"):
        runpy.run_path(str(DOCS.parent / "examples" / f"{example}.py"))
    shutil.copytree("output", DOCS / "images", dirs_exist_ok=True)
