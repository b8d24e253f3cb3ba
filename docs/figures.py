"""Draws the README's figure. The manual's figures are drawn when its pages are built."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent

readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
exec(re.search(r"```python\n(.*?)```", readme, re.S)[1])
plt.savefig(DOCS / "images" / "quick_start.png", dpi=90)
