"""Rows of a PyMC model, fitted or new, and their lifetimes at some draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pytensor.graph.basic import Variable

from ..data.observations import Observations
from ..data.pooling import kinds
from ..errors import DataError
from ..families import Distribution
from ..families.arrays import NumPy
from ..likelihood.blocks import pointwise
from ..likelihood.evaluator import fast_distribution
from .row_model import RowModel

_COPIES = 256
_CANDIDATES = 32  # a survivor's latent values are picked from this many draws, by its chance to survive


@dataclass(frozen=True)
class Rows:
    """`number` is a fitted row's position, or the seed from which a new row draws the latents in `drawn`."""

    model: RowModel
    data: Mapping[Variable, np.ndarray]
    number: np.ndarray
    drawn: tuple[Variable, ...] = ()
    is_new: bool = False

    @property
    def count(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(
            self, data={x: values[rows] for x, values in self.data.items()}, number=self.number[rows]
        )

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = self.number * bool(self.drawn if self.is_new else self.model.latent)
        columns = (column for values in self.data.values() for column in values.reshape(self.count, -1).T)
        return kinds([own, *more, *columns], self.count)

    def at_nodes(self) -> tuple[Self, np.ndarray]:
        """Latent variables are integrated by drawing them many times."""
        if not self.drawn:
            return self, np.ones(1)
        copies = self[np.repeat(np.arange(self.count), _COPIES)]
        return replace(copies, number=np.tile(np.arange(_COPIES), self.count)), np.full(_COPIES, 1 / _COPIES)

    def log_likelihood(self, coefficients: np.ndarray, seen: Observations) -> np.ndarray:
        return pointwise(self.model.family, seen, len(coefficients), lambda k: self[k].links(coefficients))

    def fitted_like(self, row: int) -> np.ndarray:
        same = np.ones(self.model.count, dtype=bool)
        for x, values in self.data.items():
            fitted = self.model.columns[x].values if x in self.model.columns else np.full(len(same), np.nan)
            same &= np.isclose(fitted, values[row], rtol=1e-10, atol=1e-14).reshape(len(same), -1).all(axis=1)
        return same

    @np.errstate(all="ignore")
    def links(self, coefficients: np.ndarray, candidate: int = 0) -> dict[str, np.ndarray]:
        """Each parameter's link as (draw, row), with a single row if it is the same for all."""
        model, draws = self.model, self.model.snapshot.split(coefficients)
        latent = (
            self._drawn_latents(draws, len(coefficients), candidate)
            if self.is_new
            else self._own_latents(draws)
        )
        values = model.evaluate(model.outputs, self.count, draws, self.data, latent)
        stated = dict(zip(model.observed.parameters, values, strict=True))
        if self.is_new:
            for name, domain in model.family.stated(stated).items():
                if not np.all(domain.admits(stated[name])):
                    raise DataError(
                        f"For some new rows the model does not give {domain.condition}, in some draws."
                    )
        eta = model.family.links(NumPy, stated)
        return {k: np.broadcast_to(v, (len(coefficients), np.shape(v)[1])) for k, v in eta.items()}

    def _own_latents(self, draws: Mapping[Variable, np.ndarray]) -> dict[Variable, np.ndarray]:
        found = {}
        for x in self.model.latent:
            (every,) = [draws[x]] if x in draws else self.model.whole(x)(*draws.values())
            found[x] = np.moveaxis(every, 1 + self.model.graph.axis[x], 1)[:, self.number]
        return found

    def _drawn_latents(
        self, draws: Mapping[Variable, np.ndarray], size: int, candidate: int
    ) -> dict[Variable, np.ndarray]:
        """A row gets the same draws on every call, and in any company."""
        found: dict[Variable, np.ndarray] = {}
        for k, x in enumerate(self.drawn):
            op, graphs = self.model.priors[x]
            parameters = self.model.evaluate(graphs, self.count, draws, self.data, found)
            each = zip(
                self._generators(candidate, 1 + k),
                *(np.broadcast_to(p, (size, self.count)).T for p in parameters),
                strict=True,
            )
            found[x] = np.column_stack([op.rng_fn(*arguments, (size,)) for arguments in each])
        return found

    def _generators(self, *keys: int) -> list[np.random.Generator]:
        return [np.random.default_rng([number, *keys]) for number in self.number]

    @np.errstate(all="ignore")
    def lives(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        aged = self.drawn and ages is not None and np.any(ages)
        eta = (
            self._of_survivors(coefficients, ages) if aged and ages is not None else self.links(coefficients)
        )
        return fast_distribution(
            self.model.family, {k: np.ascontiguousarray(v.T)[:, None] for k, v in eta.items()}
        )

    def _of_survivors(self, coefficients: np.ndarray, ages: np.ndarray) -> dict[str, np.ndarray]:
        """Survivors have the better latent values: each candidate is kept in proportion to its survival."""
        kept, best = self.links(coefficients), np.array(-np.inf)
        for candidate in range(_CANDIDATES):
            eta = self.links(coefficients, candidate)
            luck = np.column_stack(
                [rng.gumbel(size=len(coefficients)) for rng in self._generators(candidate, 0)]
            )
            score = np.where(ages > 0, Distribution(self.model.family, eta).logsf(ages) + luck, -np.inf)
            kept, best = {k: np.where(score > best, eta[k], kept[k]) for k in eta}, np.maximum(score, best)
        return kept
