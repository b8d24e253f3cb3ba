"""A fit as it would be, had only some of its causes of failure acted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from ..families import Distribution
from .asking import By, names_in
from .fitted import Fitted, Lifetimes, Rows


def only(fit: Fitted, causes: By) -> Fitted:
    """Its observations count the failures of other causes as censored."""
    if causes is None:
        return fit
    model, seen = cast(Lifetimes, _Model(fit, names_in(causes))), fit.observations
    chosen = [k for k, name in enumerate(seen.causes) if name in names_in(causes)]
    if len(chosen) < len(seen.causes):
        seen = replace(seen, upper=np.where(np.isin(np.asarray(seen.cause), chosen), seen.upper, np.inf))
    return replace(fit, model=model, observations=seen, is_observed=not fit.observations.unknown_failures)


class _Model:
    """All else is the whole model's."""

    def __init__(self, fit: Fitted, causes: list[str]) -> None:
        self._whole, self._causes = fit.model, causes
        life = self.rows()[:1].lives(fit.uncertainty.typical()[:1])
        self.name, self.may_never_fail = f"{' and '.join(causes)} alone", life.family.may_never_fail

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)

    def rows(self, table: pd.DataFrame | None = None) -> Rows:
        return cast(Rows, _Rows(self._whole.rows(table), self._causes))


@dataclass(frozen=True)
class _Rows:
    whole: Rows
    causes: list[str]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, whole=self.whole[rows])

    def at_nodes(self) -> tuple[Self, np.ndarray]:
        copies, shares = self.whole.at_nodes()
        return replace(self, whole=copies), shares

    def lives(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        return self.whole.lives(coefficients, ages).only(self.causes)
