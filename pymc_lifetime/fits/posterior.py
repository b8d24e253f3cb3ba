"""The posterior fit of a `Model`."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import compat
from ..bayes.layout import COORDINATES, response_name
from ..bayes.prior_check import check_priors
from ..bayes.sample import Sample, largest_basin, search
from ..bayes.target import Target
from ..families.arrays import Seed
from ..progress import watched_method
from .describing import census, headline
from .draws import Sampled
from .fit import D, OfModel

if TYPE_CHECKING:
    import xarray as xr

    from .arviz_data import Units


class Posterior(Sampled[D], OfModel[D]):
    """What `Model.sample()` returns."""

    def __init__(self, model: D, sample: Sample, stored_groups: dict[str, xr.Dataset] | None = None) -> None:
        super().__init__(model, sample)
        self._stored_groups = stored_groups or {}

    @cached_property
    def _reported(self) -> pd.DataFrame:
        return self._spec.report(self._flat)

    @property
    def params(self) -> pd.Series:
        """Posterior means of the terms of log lam, then of the family's parameters.

        Together they need not be a likely point. Predict from the fit, not from these.
        """
        means = self._reported[self._spec.structure.names].mean().rename("mean")
        means.update(pd.Series(self._spec.options.fixed, dtype=float))
        return means

    def _diagnosed(self) -> tuple[np.ndarray, np.ndarray]:
        scales = list(self._spec.structure.plain_scales.values())  # lam mixes as its log does
        return np.vstack([self._sample.mixing, self._sample.mixing[scales]]), self._spec.report(
            self._spec.ranges
        ).to_numpy().T

    @property
    def _system(self) -> str | None:
        name = self._spec.family.system_parameter
        return name if name in self._spec.structure.names else None

    @watched_method
    def prior_check(self) -> pd.DataFrame:
        """For each prior, a `verdict`: "conflict" with the data, "prior decides", or "neither".

        `shift` and `spread` are the posterior's mean and standard deviation, on the scale on which the
        prior is standard normal. They are NaN for a flat prior.
        """
        target = Target(self._spec, self.model._priors)
        return check_priors(target, self._flat, search(target).peaks[0].z)

    def _units(self, seed: Seed = None) -> Units:
        from .arviz_data import Units

        seen, name = self._fitted.observations, response_name(self._spec)
        return Units(self._fitted.model, seen, name, self._sample.coefficients, self._seed(seed))

    def _offered(self) -> dict[str, xr.Dataset]:
        """The groups that can be made from the draws."""
        from . import arviz_data

        posterior = arviz_data.parameters(self._spec, self._sample.coefficients)
        if self._anchored is not None:
            dims = ("chain", "draw", f"{COORDINATES}_dim_0")
            posterior.update(arviz_data.dataset({COORDINATES: (dims, self._anchored.copy())}))
        return {"posterior": posterior, "sample_stats": self._statistics(), **self._units().offered()}

    def _groups(self) -> dict[str, xr.Dataset]:
        return self._offered() | self._stored_groups

    @cached_property
    def _anchored(self) -> np.ndarray | None:
        """The draws of the free variable of `to_pymc()`, without which PyMC would draw it from its prior."""
        if not all(prior.is_usable for prior in self.model._priors.given.values()):
            return None
        target = Target(self._spec, self.model._priors)
        basin = largest_basin(target)
        white = basin.whiten(basin.box.unfold(target.coordinates.contract(self._flat)))
        return white.reshape(*self._sample.coefficients.shape[:2], -1)

    def _to_store(self) -> tuple[Sample, dict[str, xr.Dataset]]:
        from .arviz_data import is_unread

        groups = self._stored_groups
        if "idata" in vars(self):
            offered, groups = self._offered(), compat.groups_of(self.idata)
            if self._asked_for is not None:  # too large to be offered, and as easily made again
                offered["log_likelihood"] = self._asked_for
            groups = {
                k: v
                for k, v in groups.items()
                if not (is_unread(v) or (k in offered and v.equals(offered[k])))
            }
        return replace(self._sample, warnings=self.warnings), groups

    def _heading(self) -> list[str]:
        return [headline(self._spec), *census(self._spec)]
