"""The search for the modes of a PyMC model, of whose coordinates nothing is known beforehand."""

from __future__ import annotations

import numpy as np

from ..bayes.basins import Basin, find_basins
from ..bayes.nuts import run_compiled
from ..bayes.settings import read_settings
from ..bayes.strata import DIVISIONS
from ..errors import NoEstimateError
from ..search.landscape import Landscape
from ..search.newton import Optimiser, curvature
from .numbers import rests_on
from .scanned import has_unknown_causes
from .space import GraphSpace

_UNIT = 3.0  # standard deviations; the search counts on coordinates that are no wider than about one unit
_JITTERS, _TRIES = (1.0, 2.0, 4.0, 8.0), 50  # how starts are sought where PyMC's own has no density
_MORE_STARTS = 2
_PILOT = read_settings(draws=150, tune=200, chains=1, max_treedepth=7)
#: A peak this many standard deviations from the pilot's median is far from the mass, or a needle.
_FAR, _NEEDLE = 3.0, 10.0
_DOUBT = 0.1  # Laplace's approximation may be out by this much for each coordinate of a hierarchy


@np.errstate(all="ignore")
def survey(space: GraphSpace, rng: np.random.Generator, draws: np.ndarray | None = None) -> list[Basin]:
    """Fit the space's frame and pins to the posterior, and find its basins. `draws` are known points."""
    if draws is None:
        _settle(space, rng)
        draws = _pilot(space, rng) if _may_have_a_funnel(space) else None
    if draws is not None:
        _follow(space, draws)
    jitter = rng.normal(size=(_MORE_STARTS, space.size)) * (np.arange(space.size) < space.dense)
    starts = [np.zeros(space.size), *([] if _is_hierarchical(space) else jitter)]
    return find_basins(space, Landscape(_optimiser(space), space.axes, starts, limits=False))


def _is_hierarchical(space: GraphSpace) -> bool:
    """Whether the curvature at a mode is a poor guide to the posterior."""
    return bool(space.pinned) or space.dense < space.size


def unchecked(space: GraphSpace) -> list[str]:
    """What the survey could not settle, in words."""
    reasons = [
        f"{s.name} differs from row to row, and only its mean was scanned"
        for s in space.scanned
        if not s.is_shared
    ]
    if has_unknown_causes(space.snapshot.log_density):
        reasons.append("unknown causes can share the failures in several ways, which Model alone searches")
    if len(space.scanned) > DIVISIONS:
        reasons.append(f"more than {DIVISIONS} parameters can each have several modes")
    if space.scanned and space.feeds_a_shape[list(space.pinned)].any():
        reasons.append("the latent variables can fit each row exactly, so the shapes were held in the search")
    return reasons


def _optimiser(space: GraphSpace) -> Optimiser:
    return space.optimiser(space.density, space.lower, space.upper)


def _hyperparameters(space: GraphSpace) -> np.ndarray:
    """The coordinates of the free variables that enter the prior of another."""
    snapshot = space.snapshot
    parents = rests_on([x for rv in snapshot.free for x in rv.owner.inputs], snapshot.free)
    return space.mask(snapshot.model.rvs_to_values[rv] for rv in parents)


def _transformed(space: GraphSpace) -> np.ndarray:
    model = space.snapshot.model
    return space.mask(model.rvs_to_values[rv] for rv in space.snapshot.free if model.rvs_to_transforms[rv])


def _may_have_a_funnel(space: GraphSpace) -> bool:
    return any(_hyperparameters(space)) or any(value.size > 2 for value in space.snapshot.start.values())


def _settle(space: GraphSpace, rng: np.random.Generator) -> None:
    """Climb from PyMC's initial point, and take the units from the curvature there. Twice, since the
    first climb is in the user's units. Hyperparameters stay put, or they might lead into a funnel.
    """
    space.move_frame(_finite_start(space, rng), np.ones(space.size))
    held, widest = (
        (*space.slots, *np.flatnonzero(_hyperparameters(space))),
        np.where(_transformed(space), 1.0, np.inf),
    )
    for _ in range(2):
        top = _optimiser(space).maximise(np.zeros(space.size), held, 1e-3).z
        scale, sd = np.ones(space.size), _deviations(curvature(space.density, top, count=space.dense))
        scale[: space.dense] = np.where(np.isfinite(sd) & (sd > 0), _UNIT * sd, 1.0)
        space.move_frame(top, np.minimum(scale, widest / space.scale))


def _deviations(curvature: np.ndarray) -> np.ndarray:
    """Marginal standard deviations, whatever the units and even where the density is not concave."""
    size = np.sqrt(np.abs(curvature.diagonal()))
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature / np.outer(size, size), posinf=0, neginf=0))
    return np.sqrt(vectors**2 @ (1 / np.maximum(np.abs(values), 1e-8))) / size


def _finite_start(space: GraphSpace, rng: np.random.Generator) -> np.ndarray:
    (start,) = space.points([value[None] for value in space.snapshot.start.values()])
    size = np.where(_transformed(space), 1.0, np.maximum(np.abs(start), 1.0))
    for jitter in (0.0, *_JITTERS):
        points = start + jitter * size * rng.uniform(-1, 1, (_TRIES if jitter else 1, space.size))
        values, gradients = space.density(points)
        if (finite := np.isfinite(values + gradients.sum(axis=1))).any():
            return points[finite][values[finite].argmax()]
    raise NoEstimateError(
        "The model's density is zero or undefined at its initial point and all around it. `model.debug()` "
        "names the variable; give it an `initval`. Lifetimes that end at lam need it above every time."
    )


def _pilot(space: GraphSpace, rng: np.random.Generator) -> np.ndarray:
    """A short run of NUTS, which finds where the mass is even if the peak is elsewhere."""
    space.pinned = dict.fromkeys(np.flatnonzero(_hyperparameters(space)).tolist(), 0.0)
    (basin,) = find_basins(space, Landscape(_optimiser(space), [], [np.zeros(space.size)], limits=False))
    space.pinned = {}
    return run_compiled(basin, _PILOT, rng).w[0]


def _follow(space: GraphSpace, draws: np.ndarray) -> None:
    """Take the frame from draws, and pin the scales of priors, and others whose joint peak is far off."""
    sd, unit = draws.std(axis=0), np.where(np.arange(space.size) < space.dense, _UNIT, 1.0)
    space.move_frame(np.median(draws, axis=0), np.where(sd > 0, unit * sd, 1.0))
    small = space.mask(x for x, value in space.snapshot.start.items() if value.size <= 2)
    scales = (_hyperparameters(space) | _transformed(space)) & ~space.feeds_a_shape
    allowed = np.where(scales, _FAR, np.where(small, _NEEDLE, np.inf))
    allowed[space.dense :] = np.inf
    necks = _hyperparameters(space) & _transformed(space) & ~space.mask(s.variable for s in space.scanned)
    space.pinned = dict.fromkeys(np.flatnonzero(necks[: space.dense]).tolist(), 0.0)
    while _may_have_a_funnel(space):
        top = _optimiser(space).maximise(np.zeros(space.size), space.slots, 1e-3, limit=50)
        excess = unit * np.abs(top.z) / allowed
        if not excess.max() > 1:
            break
        space.pinned[int(excess.argmax())] = 0.0
    space.doubt = _DOUBT * space.size * _is_hierarchical(space)
