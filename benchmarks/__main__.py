import argparse
import importlib
import os
import platform
import warnings
from importlib.metadata import version

PARTS = (
    "gradient",
    "likelihood",
    "exposure",
    "wide",
    "large",
    "answers",
    "hard",
    "parts",
    "sampling",
    "rival",
    "handwritten",
)

parser = argparse.ArgumentParser(description="Measure pymc_lifetime and its peers on the same data.")
parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(PARTS)}")
parser.add_argument("--repeats", type=int, default=3)
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(PARTS)}")
warnings.simplefilter("ignore")

packages = ", ".join(f"{p} {version(p)}" for p in ("pymc", "nutpie", "lifelines", "surpyval", "bambi"))
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}\n")
print("| Work | Measured | Figure | Target | |\n|---|---|---|---|---|")
for part in arguments.parts or PARTS:
    for line in importlib.import_module(f"benchmarks.{part}").run(arguments.repeats):
        print(line, flush=True)
