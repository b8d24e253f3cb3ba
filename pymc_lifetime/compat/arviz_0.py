"""ArviZ 0.23 will not replace a group, so it would refuse or drop what PyMC adds to a fit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from arviz import InferenceData

_OFFERED = ("log_likelihood", "posterior_predictive")


class Yielding(InferenceData):
    """An `InferenceData` in which the groups that we add unasked give way to those that the user computes."""

    def _make_way(self, names: Iterable[str]) -> None:
        """Delete the pointwise groups among `names` that this library made, so that new ones can be added."""
        for name in set(names) & set(_OFFERED) & set(self.groups()):
            if self[name].attrs.get("inference_library") == "pymc_lifetime":
                delattr(self, name)

    def extend(self, other: InferenceData, *args: Any, **kwargs: Any) -> None:
        self._make_way(other.groups() if other is not self else ())
        super().extend(other, *args, **kwargs)

    def add_groups(self, group_dict: dict | None = None, *args: Any, **kwargs: Any) -> None:
        self._make_way([*(group_dict or ()), *kwargs])
        super().add_groups(group_dict, *args, **kwargs)
