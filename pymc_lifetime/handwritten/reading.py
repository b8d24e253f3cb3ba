"""Another sampler's draws, read and held against the model's data and its modes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from .. import compat
from ..bayes import diagnostics
from ..bayes.basins import Basin, rough_masses
from ..bayes.pymc_sampler import statistics_of
from ..bayes.result import Sample
from ..data.table import listing
from .numbers import AtDraws, value_of
from .snapshot import Snapshot
from .space import GraphSpace
from .survey import survey

#: A mode with this much mass is missed if it has a fifth of its due; any is, if its share is this far out.
_NOTABLE, _MISSED, _WRONG = 0.02, 0.2, 0.2


def read_draws(snapshot: Snapshot, idata: Any) -> Sample:
    """The draws as one mode."""
    groups = compat.groups_of(idata) if hasattr(idata, "posterior") else {}
    if missing := [rv.name for rv in snapshot.free if rv.name not in groups.get("posterior", ())]:
        raise ValueError(f"`idata` has no posterior draws of {listing(missing)}. Pass those of this model.")
    _require_same_data(snapshot, groups)
    draws = {
        rv: groups["posterior"][rv.name].transpose("chain", "draw", ...).to_numpy() for rv in snapshot.free
    }
    for rv, values in draws.items():
        if values.shape[2:] != snapshot.shapes[rv]:
            raise ValueError(
                f"{rv.name!r} has the shape {snapshot.shapes[rv]}, but in `idata` it has {values.shape[2:]}."
            )
    runs = draws[snapshot.free[0]].shape[:2]
    flat = snapshot.join({rv: values.reshape(-1, *values.shape[2:]) for rv, values in draws.items()})
    coefficients = flat.reshape(*runs, -1)
    statistics = {k: v for k, v in statistics_of(idata).items() if v.shape == runs} | {
        "mode": np.zeros(runs, int)
    }
    mixing = diagnostics.mixing(snapshot, coefficients, coefficients[None], np.ones(1))
    return Sample(coefficients, statistics, np.ones((1, runs[0])), mixing, [])


def _require_same_data(snapshot: Snapshot, groups: dict[str, Any]) -> None:
    then = dict(groups.get("constant_data", {}).items())
    now = {x.name: constant.data for x, constant in snapshot.data.items()}
    for rv, graph in snapshot.values.items():
        # With a status beside it, an observed variable is in this library's layout: one unit at a time.
        if rv.name in groups.get("observed_data", ()) and rv.name not in then:
            then[rv.name], now[rv.name] = groups["observed_data"][rv.name], value_of(graph)
    if changed := [
        name for name in now if name in then and not _are_alike(now[name], np.asarray(then[name]))
    ]:
        raise ValueError(
            f"The model's {listing(changed)} is not what was sampled. Put the data back with pm.set_data; "
            "new rows go to the answers, as `newdata`."
        )


def _are_alike(a: np.ndarray, b: np.ndarray) -> bool:
    return a.size == b.size and np.allclose(a.ravel(), b.ravel(), rtol=1e-6, atol=0, equal_nan=True)


@np.errstate(all="ignore")
def with_modes(space: GraphSpace, sample: Sample) -> Sample:
    """The same draws, each labelled with its basin, and a warning if the basins do not get their due."""
    chains, draws = sample.coefficients.shape[:2]
    values = _unconstrained(space.snapshot, np.concatenate(sample.coefficients))
    first = space.points([value[:draws] for value in values])
    basins = survey(space, np.random.default_rng(0), first[np.isfinite(first).all(axis=1)])
    z = space.points(values)
    inside = np.array([*(basin.box.holds(z) for basin in basins), np.ones(len(z), dtype=bool)])
    mode = inside.argmax(axis=0)  # the last is wherever there is no mass to speak of
    shares, masses = np.bincount(mode, minlength=len(inside)) / len(z), np.append(rough_masses(basins), 0)
    wrong = ((masses > _NOTABLE) & (shares < _MISSED * masses)) | (np.abs(shares - masses) > _WRONG)
    wrong[-1] |= shares[-1] > _NOTABLE
    labels = np.unique(mode, return_inverse=True)[1].reshape(chains, draws)
    warnings = sample.warnings + [_missed(space, basins, shares, masses)] * bool(wrong.any())
    return replace(sample, statistics=sample.statistics | {"mode": labels}, warnings=warnings)


def _unconstrained(snapshot: Snapshot, coefficients: np.ndarray) -> list[np.ndarray]:
    """The draws of each value variable."""

    def forward(rv: Variable) -> Variable:
        transform = snapshot.model.rvs_to_transforms[rv]
        return pt.as_tensor(rv if transform is None else transform.forward(rv, *rv.owner.inputs))

    graphs = snapshot.frozen([forward(snapshot.model.values_to_rvs[x]) for x in snapshot.start])
    return AtDraws(graphs, list(snapshot.places.values()))(*snapshot.split(coefficients).values())


def _missed(space: GraphSpace, basins: list[Basin], shares: np.ndarray, masses: np.ndarray) -> str:
    each = [
        f"the mode at {space.describe(basin.point(basin.centre))} holds about {mass:.0%} of the posterior "
        f"and {share:.0%} of the draws"
        for basin, mass, share in zip(basins, masses, shares, strict=False)
    ]
    return (
        f"The draws miss a mode, or give it the wrong mass: {'; '.join(each)}. Chains seldom cross between "
        "modes, and R-hat need not show it. Use lt.sample(model), which weighs them."
    )
