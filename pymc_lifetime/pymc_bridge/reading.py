"""Another sampler's draws, read and held against the model's data and its modes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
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

_NOTABLE = 0.02  # a mode with this share of the mass must not be missed
_MISSED = 0.2  # a mode is missed if it has less than this fraction of the draws that it is due
_WRONG = 0.2  # any mode has the wrong mass if its share of the draws is out by this much


def read_groups(idata: Any) -> dict[str, Any]:
    """The groups of an ArviZ object by name, or none if it has no posterior.

    Selecting one chain, as by `idata.sel(chain=0)`, drops the dimension "chain", which is put back here.
    """
    groups = compat.groups_of(idata) if hasattr(idata, "posterior") else {}
    return {
        name: group.expand_dims("chain") if "draw" in group.dims and "chain" not in group.dims else group
        for name, group in groups.items()
    }


def read_draws(snapshot: Snapshot, groups: dict[str, Any]) -> Sample:
    """Another sampler's draws as a `Sample` of one mode, once they are seen to be of this model.

    All draws are labelled as mode 0, with the whole mass. `with_modes` can then tell the modes apart.
    """
    if missing := [rv.name for rv in snapshot.free if rv.name not in groups.get("posterior", ())]:
        raise ValueError(f"`idata` has no posterior draws of {listing(missing)}. Pass those of this model.")
    _require_same_data(snapshot, groups)
    posterior = groups["posterior"]
    draws = {rv: _in_model_order(snapshot, rv, posterior[rv.name]) for rv in snapshot.free}
    for rv, values in draws.items():
        if values.shape[2:] != snapshot.shapes[rv]:
            raise ValueError(
                f"{rv.name!r} has the shape {snapshot.shapes[rv]}, but in `idata` it has {values.shape[2:]}."
            )
    chains_and_draws = draws[snapshot.free[0]].shape[:2]
    flat = snapshot.join({rv: values.reshape(-1, *values.shape[2:]) for rv, values in draws.items()})
    coefficients = flat.reshape(*chains_and_draws, -1)
    statistics = statistics_of(of_same_draws(groups.get("sample_stats"), posterior))
    statistics["mode"] = np.zeros(chains_and_draws, int)
    # With one basin, which has all the mass, the pooled chains are also that basin's own run.
    mixing = diagnostics.mixing(snapshot, coefficients, coefficients[None], np.ones(1))
    # The third argument is each chain's estimate of the basin's mass, and the last is the warnings.
    return Sample(coefficients, statistics, np.ones((1, chains_and_draws[0])), mixing, [])


def _in_model_order(snapshot: Snapshot, rv: Variable, draws: Any) -> np.ndarray:
    """A variable's draws as (chain, draw, ...), though they were transposed or sorted by their labels."""
    dimensions = snapshot.dims(rv, len(snapshot.shapes[rv]))
    for name in set(dimensions) & set(draws.indexes) & set(snapshot.coords):
        labels = list(snapshot.coords[name])
        if draws.indexes[name].is_unique and set(labels) == set(draws.indexes[name]):
            draws = draws.isel({name: draws.indexes[name].get_indexer(labels)})
    is_named = {"chain", "draw", *dimensions} == set(draws.dims)
    # If the dimensions do not bear the model's names, they are taken to be in the model's order.
    return draws.transpose("chain", "draw", *(dimensions if is_named else [...])).to_numpy()


def of_same_draws(group: Any, posterior: Any) -> Any:
    """A group's values at the posterior's chains and draws, or None if it lacks some of them.

    The user may have thinned or sliced the posterior alone, and other groups must pair with its draws.
    """
    if group is None or not {"chain", "draw"} <= set(group.dims):
        return None
    labels = {name: posterior[name].to_numpy() for name in ("chain", "draw")}
    if all(np.array_equal(group[name], wanted) for name, wanted in labels.items()):
        return group
    return group.sel(labels) if all(np.isin(labels[name], group[name]).all() for name in labels) else None


def _require_same_data(snapshot: Snapshot, groups: dict[str, Any]) -> None:
    """Refuse draws whose stored data differ from the model's present data."""
    # `then` holds the data as they were sampled, and `now` as the model has them, both by name.
    then = dict(groups.get("constant_data", {}).items())
    now = {x.name: constant.data for x, constant in snapshot.data.items()}
    for rv, graph in snapshot.values.items():
        # If "constant_data" has the observed variable's name too, this library wrote it there as a status.
        # The stored times are then one for each unit and not for each row, so they are not compared.
        if rv.name in groups.get("observed_data", ()) and rv.name not in then:
            then[rv.name] = groups["observed_data"][rv.name]
            now[rv.name] = value_of(graph)
    changed = [name for name in now if name in then and not _are_alike(now[name], np.asarray(then[name]))]
    if changed:
        raise ValueError(
            f"The model's {listing(changed)} is not what was sampled. Put the data back with pm.set_data; "
            "new rows go to the answers, as `newdata`."
        )


def _are_alike(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two arrays hold the same numbers, in any shape and to about single precision."""
    return a.size == b.size and np.allclose(a.ravel(), b.ravel(), rtol=1e-6, atol=0, equal_nan=True)


@np.errstate(all="ignore")
def with_modes(space: GraphSpace, sample: Sample) -> Sample:
    """Label each draw with its basin, and warn if a basin's share of the draws is far from its mass.

    A basin is the region around one mode. Chains seldom cross between basins, so the draws of another sampler
    are held against a search for the modes and a rough estimate of each one's mass.
    """
    chains, draws = sample.coefficients.shape[:2]
    values = _unconstrained(space.snapshot, np.concatenate(sample.coefficients))
    # The draws of the first chain give the search its centre and its units.
    first_chain = space.points([value[:draws] for value in values])
    basins = survey(space, np.random.default_rng(0), first_chain[np.isfinite(first_chain).all(axis=1)])
    # The survey has moved the frame of `space`, so the draws are put into its new coordinates.
    z = space.points(values)
    inside = np.array([*(basin.box.holds(z) for basin in basins), np.ones(len(z), dtype=bool)])
    mode = inside.argmax(axis=0)  # the last line of `inside` takes the draws that lie in no basin
    shares = np.bincount(mode, minlength=len(inside)) / len(z)
    masses = np.append(rough_masses(basins), 0)
    is_wrong = ((masses > _NOTABLE) & (shares < _MISSED * masses)) | (np.abs(shares - masses) > _WRONG)
    # A notable share of draws that lie in no basin is reported too.
    is_wrong[-1] |= shares[-1] > _NOTABLE
    # Number the basins that have draws from 0, without gaps.
    labels = np.unique(mode, return_inverse=True)[1].reshape(chains, draws)
    warnings = list(sample.warnings)
    if is_wrong.any():
        warnings.append(_missed(space, basins, shares, masses))
    return replace(sample, statistics=sample.statistics | {"mode": labels}, warnings=warnings)


def _unconstrained(snapshot: Snapshot, coefficients: np.ndarray) -> list[np.ndarray]:
    """The draws of each free variable on PyMC's unconstrained scale, such as the log of a scale."""

    def forward(rv: Variable) -> Variable:
        """The graph of a free variable under PyMC's transform of it, if it has one."""
        transform = snapshot.model.rvs_to_transforms[rv]
        return rv if transform is None else transform.forward(rv, *rv.owner.inputs)

    graphs = snapshot.frozen([forward(rv) for rv in snapshot.value_variable])
    return AtDraws(graphs, list(snapshot.places.values()))(*snapshot.split(coefficients).values())


def _missed(space: GraphSpace, basins: list[Basin], shares: np.ndarray, masses: np.ndarray) -> str:
    """The warning that sets each basin's mass beside its share of the draws.

    `shares` and `masses` end with an entry for the draws in no basin, which is left out.
    """
    comparisons = [
        f"the mode at {space.describe(basin.point(basin.centre))} holds about {mass:.0%} of the posterior "
        f"and {share:.0%} of the draws"
        for basin, mass, share in zip(basins, masses, shares, strict=False)
    ]
    return (
        f"The draws miss a mode, or give it the wrong mass: {'; '.join(comparisons)}. Chains seldom cross "
        "between modes, and R-hat need not show it. Use lt.sample(model), which weighs them."
    )
