"""Rows of a PyMC model, fitted or new, and their lifetimes at some draws.

A latent variable is a free variable with a value for each row, such as a frailty. A fitted row has its values
in the posterior, and a new row draws them from their prior. `coefficients` are draws, as (draw, coefficient).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pytensor.graph.basic import Variable

from ..data.observations import Observations
from ..data.pooling import kinds
from ..distributions.episodes import EPISODES, distribution_of, split_episodes
from ..errors import DataError
from ..families import Distribution
from ..families.arrays import NumPy
from ..likelihood.blocks import pointwise_of
from ..nodes import Nodes
from .episodes import check_new_episodes
from .row_model import RowModel

_COPIES = 256  # the draws over which a new row's latent values are integrated
_CANDIDATES = 32  # a survivor's latent values are picked from this many draws, by its chance to survive


@dataclass(frozen=True)
class PyMCRows:
    """Some rows of a hand-written model.

    They are the `Rows` of `predictions/fitted.py`, which says what answers ask of each method.

    Attributes:
        data: The arrays that enter the model row by row, each with its rows first.
        number: A fitted row's position, or the seed from which a new row draws its latent values.
        drawn: The latent variables that new rows draw from their priors.
    """

    model: RowModel
    data: Mapping[Variable, np.ndarray]
    number: np.ndarray
    drawn: tuple[Variable, ...] = ()
    is_new: bool = False
    #: Whether units with episodes stay as they are in the first.
    is_initial: bool = False

    @property
    def count(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(
            self, data={x: values[rows] for x, values in self.data.items()}, number=self.number[rows]
        )

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Group the rows that have the same data, latent values and values in the columns `more`.

        The results are the first row of each group, and each row's group. An answer then needs to be computed
        only once for each group.
        """
        has_latents = bool(self.drawn if self.is_new else self.model.latent)
        # Rows have the same latent values only if they have the same number.
        identity = self.number if has_latents else np.zeros_like(self.number)
        columns = (column for values in self.data.values() for column in values.reshape(self.count, -1).T)
        return kinds([identity, *more, *columns], self.count)

    def at_nodes(self) -> tuple[Self, Nodes]:
        """Copies of each row with other latent values, and the equal weights that integrate over them.

        A row's copies lie together, and have the seeds 0, 1, 2, ... Rows that draw no latent values are given
        back as they are, with one node.
        """
        if not self.drawn:
            return self, Nodes.equal(1)
        copies = self[np.repeat(np.arange(self.count), _COPIES)]
        return replace(copies, number=np.tile(np.arange(_COPIES), self.count)), Nodes.equal(_COPIES)

    def log_likelihood(self, coefficients: np.ndarray, observations: Observations) -> np.ndarray:
        """The log-likelihood of one observation for each row, as (draw, row)."""
        return pointwise_of(observations, len(coefficients), lambda some: self[some].by_draw(coefficients))

    @property
    def have_histories(self) -> bool:
        """Whether the rows' conditions change with age, through `episodes`."""
        return EPISODES in self.model.observed.parameters and not self.is_initial

    def at_initial_conditions(self) -> Self:
        """The same rows, as if each stayed in the conditions of its first episode."""
        return replace(self, is_initial=True)

    def reseeded(self, seed: int) -> Self:
        """The same rows, of which the new ones draw other latent values."""
        return replace(self, number=self.number + seed) if self.is_new else self

    def fitted_like(self, row: int) -> np.ndarray:
        """Which of the fitted rows have the same data as this row.

        Plots draw the observed curve of those rows beside this row's prediction.
        """
        same = np.ones(self.model.count, dtype=bool)
        for x, values in self.data.items():
            # A latent value that a new row states has no fitted column, and NaN makes it match no row.
            fitted = self.model.columns[x].values if x in self.model.columns else np.full(len(same), np.nan)
            same &= np.isclose(fitted, values[row], rtol=1e-10, atol=1e-14).reshape(len(same), -1).all(axis=1)
        return same

    @np.errstate(all="ignore")
    def by_draw(self, coefficients: np.ndarray) -> Distribution:
        """The rows' distribution, as (draw, row)."""
        return distribution_of(self.model.family, self._stated(coefficients))

    def _stated(self, coefficients: np.ndarray, candidate: int = 0) -> dict[str, np.ndarray]:
        """The lifetime's parameters and any `episodes` at each draw, by the names that the model gave.

        Each is (draw, row) or (draw, row, episode), with one row if all rows share it. Each value of
        `candidate` gives new rows another independent draw of their latent values.
        """
        model = self.model
        draws = model.snapshot.split(coefficients)
        if self.is_new:
            latent = self._drawn_latents(draws, len(coefficients), candidate)
        else:
            latent = self._own_latents(draws)
        values = model.evaluate(model.outputs, self.count, draws, self.data, latent)
        stated = dict(zip(model.observed.parameters, values, strict=True))
        steady, _ = split_episodes(NumPy, model.family, stated)
        if self.is_new:
            check_new_episodes(stated)
            self._check_domains(steady)
        chosen = steady if self.is_initial else stated
        return {
            name: np.broadcast_to(values, (len(coefficients), *values.shape[1:]))
            for name, values in chosen.items()
        }

    def _check_domains(self, parameters: Mapping[str, np.ndarray]) -> None:
        """Refuse new rows at which the model gives a parameter a value that it cannot have."""
        for name, domain in self.model.family.stated(parameters).items():
            if not np.all(domain.admits(parameters[name])):
                raise DataError(
                    f"For some new rows the model does not give {domain.condition}, in some draws."
                )

    def _own_latents(self, draws: Mapping[Variable, np.ndarray]) -> dict[Variable, np.ndarray]:
        """The fitted rows' latent values in the posterior, with draws and then rows as the first axes."""
        latent = {}
        for x in self.model.latent:
            # A latent variable is either a free variable itself, or is computed from the free variables.
            (all_rows,) = [draws[x]] if x in draws else self.model.whole(x)(*draws.values())
            latent[x] = np.moveaxis(all_rows, 1 + self.model.graph.axis[x], 1)[:, self.number]
        return latent

    def _drawn_latents(
        self, draws: Mapping[Variable, np.ndarray], size: int, candidate: int
    ) -> dict[Variable, np.ndarray]:
        """Draw the new rows' latent values from their priors, one for each of `size` posterior draws.

        Each row has its own seeded generator, so its values do not depend on the call or on the other rows.
        `candidate` selects one of several independent sets of values.
        """
        latent: dict[Variable, np.ndarray] = {}
        for stream, x in enumerate(self.drawn, 1):
            op, graphs = self.model.priors[x]
            parameters = self.model.evaluate(graphs, self.count, draws, self.data, latent)
            by_row = [np.broadcast_to(values, (size, self.count)).T for values in parameters]
            calls = zip(self._generators(candidate, stream), *by_row, strict=True)
            latent[x] = np.column_stack([op.rng_fn(*arguments, (size,)) for arguments in calls])
        return latent

    def _generators(self, *keys: int) -> list[np.random.Generator]:
        """A generator for each row, seeded by the row's number and these keys."""
        return [np.random.default_rng([number, *keys]) for number in self.number]

    @np.errstate(all="ignore")
    def distribution(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        """The rows' distribution, as (row, 1, draw). Latent values are those of units alive at `ages`."""
        if self.drawn and ages is not None and np.any(ages):
            stated = self._of_survivors(coefficients, ages)
        else:
            stated = self._stated(coefficients)
        by_row = {
            name: np.ascontiguousarray(values.swapaxes(0, 1))[:, None] for name, values in stated.items()
        }
        return distribution_of(self.model.family, by_row)

    def _of_survivors(self, coefficients: np.ndarray, ages: np.ndarray) -> dict[str, np.ndarray]:
        """The lifetime's parameters for new rows that are known to be alive at `ages`.

        Survival is evidence about a latent value, since frail units fail early. So several candidates are
        drawn from the prior, and for each draw and row one is picked with a probability in proportion to its
        chance to survive.
        """
        candidates = [self._stated(coefficients, candidate) for candidate in range(_CANDIDATES)]
        logsfs = [distribution_of(self.model.family, stated).logsf(ages) for stated in candidates]
        # Uniform numbers for the pick. Latent variables use the streams from 1, so stream 0 is independent of
        # them. A row of age 0 has no evidence, and keeps the first candidate.
        luck = np.column_stack([rng.uniform(size=len(coefficients)) for rng in self._generators(0, 0)])
        chosen = np.where(ages > 0, Nodes.equal(_CANDIDATES).given(np.array(logsfs)).pick(luck), 0)
        kept = candidates[0]
        for number, stated in enumerate(candidates):
            for name, values in stated.items():
                is_chosen = np.expand_dims(chosen == number, tuple(range(2, values.ndim)))
                kept[name] = np.where(is_chosen, values, kept[name])
        return kept
