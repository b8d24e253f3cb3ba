"""Every check in every case."""

from functools import lru_cache

import numpy as np
import pytest
from conftest import quietly

from . import internals
from .by_hand import cell_for
from .checks import checks_for
from .features import BROKEN, LONG_CASES, PENDING, QUICK_CASES


@lru_cache(maxsize=1)
def cell_of(case):
    """The checks of a case follow each other, and share its fits."""
    return cell_for(case)


def is_pending(case, name):
    """A check that is pending also fails after loading."""
    names = {name, name.removesuffix("_after_loading")}
    return case.meets(features for features, checks in PENDING.items() if checks is None or names & checks)


def cells(cases, mark):
    for case in cases:
        for name in ["gradient"] if case.meets(BROKEN) else checks_for(case):
            pending = pytest.mark.xfail(is_pending(case, name), reason="listed in PENDING", strict=True)
            yield pytest.param(case, name, marks=[mark, pending], id=f"{case}-{name}")


@pytest.mark.parametrize(
    ("case", "name"), [*cells(QUICK_CASES, pytest.mark.slow), *cells(LONG_CASES, pytest.mark.long)]
)
def test_the_library_agrees_with_the_oracle(case, name):
    cell = cell_of(case)
    with quietly(), internals.switches(case, len(cell.units)), np.errstate(all="ignore"):
        checks_for(case)[name](cell)
