"""One family in a saved file. A family of the user's own is stored by a few of its values."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..families import CustomBaseline, CustomSeries, Family
from ..families import family as find_family
from ..families.arrays import NumPy


def _signature(family: Family) -> list[float]:
    """The log density at three arbitrary points, with every link at 0.3, as a family's fingerprint.

    A file cannot hold the code of a custom family. These values show whether the family that the user passes
    on loading has the same formulas.
    """
    law = family.law(NumPy, dict.fromkeys(family.parameters, np.float64(0.3)))
    return np.asarray(law.logpdf(np.array([-1.0, -0.1, 0.5]))).tolist()


def describe_component(family: Family) -> dict[str, Any]:
    """The description of a single family, or of the family of one cause."""
    is_custom = isinstance(family.baseline, CustomBaseline) or isinstance(family.series, CustomSeries)
    return {
        "name": family.name,
        "m": family.m,
        "cure": family.cure,
        "signature": _signature(family) if is_custom else None,
    }


def read_component(stored: dict[str, Any], given: Family | None) -> Family:
    """The family of a description. One that the user passes must match what was fitted.

    `given` is the family that the user passed to `lt.load`, which a custom family requires.
    """
    if given is None:
        if stored["signature"] is not None:
            raise ValueError(
                f"This fit is of your own family {stored['name']!r}. Pass it: lt.load(path, family=...)."
            )
        return find_family(stored["name"], stored["m"], cure=stored["cure"])
    family = find_family(given, cure=stored["cure"])
    if not _matches(family, stored):
        raise ValueError(
            f"The family {family} differs, in name or in its formulas, from the {stored['name']!r} "
            "that was fitted."
        )
    return family


def _matches(family: Family, stored: dict[str, Any]) -> bool:
    """Whether a family has the stored name and options, and gives any stored values."""
    if (family.name, family.m, family.cure) != (stored["name"], stored["m"], stored["cure"]):
        return False
    if not stored["signature"]:
        return True
    return np.allclose(_signature(family), stored["signature"], rtol=1e-8, equal_nan=True)
