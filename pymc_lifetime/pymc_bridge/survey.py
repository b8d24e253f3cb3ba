"""The search for the modes of a PyMC model, of whose coordinates nothing is known beforehand.

The "frame" is the origin and the units of the coordinates. A "pinned" coordinate is held at the origin during
the search. Pins are needed in a hierarchical model, whose density can rise without bound as the scale of some
effects goes to 0. That narrow "funnel" draws a climb into it, though it holds almost no mass.
"""

from __future__ import annotations

import numpy as np

from ..bayes.basins import Basin, find_basins
from ..bayes.mode_regions import DIVISIONS
from ..bayes.nuts import run_compiled
from ..bayes.settings import read_settings
from ..errors import NoEstimateError
from ..search.landscape import Landscape
from ..search.newton import Optimiser, curvature
from .causes import unsearched_causes
from .numbers import rests_on
from .space import GraphSpace

_UNIT = 3.0  # standard deviations; the search counts on coordinates that are no wider than about one unit
_JITTERS = (1.0, 2.0, 4.0, 8.0)  # the distances at which starts are sought where PyMC's own has no density
_TRIES = 50  # the points that are tried at each of those distances
_MORE_STARTS = 2  # random starts of the search, beside the centre of the frame
_PILOT = read_settings(draws=150, tune=200, chains=1, max_treedepth=7)
_FAR = 3.0  # a scale's peak this many standard deviations from the pilot's median is far from the mass
_NEEDLE = 10.0  # any small variable's peak this many standard deviations away is a needle
_LAPLACE_ERROR = 0.1  # Laplace's approximation may be out by this much for each coordinate of a hierarchy


@np.errstate(all="ignore")
def survey(space: GraphSpace, rng: np.random.Generator, draws: np.ndarray | None = None) -> list[Basin]:
    """Find the basins of the posterior, which are the regions around its modes.

    First the origin, the units and the pins of `space` are set, in place. They come from `draws`, as (draw,
    coordinate), if another sampler gave some. Otherwise they come from a climb, and from a short run of NUTS
    if there may be a funnel.
    """
    if draws is None:
        _settle(space, rng)
        draws = _pilot(space, rng) if _may_have_a_funnel(space) else None
    if draws is not None:
        _follow(space, draws)
    # Further starts differ from the origin only in the coordinates that curvatures cover.
    jitter = rng.normal(size=(_MORE_STARTS, space.size)) * (np.arange(space.size) < space.dense)
    starts = [np.zeros(space.size), *([] if _is_hierarchical(space) else jitter)]
    return find_basins(space, Landscape(_optimiser(space), space.axes, starts, limits=False))


def _is_hierarchical(space: GraphSpace) -> bool:
    """Whether the curvature at a mode is a poor guide to the posterior.

    That is so if some coordinates are pinned, or if there are too many for a full matrix of curvatures.
    """
    return bool(space.pinned) or space.dense < space.size


def unchecked(space: GraphSpace) -> list[str]:
    """The reasons, in words for a warning, why the survey may have missed a mode."""
    reasons = [
        f"{s.name} differs from row to row, and only its mean was scanned"
        for s in space.scanned
        if not s.is_shared
    ]
    reasons += unsearched_causes(space.snapshot.log_density)
    if len(space.scanned) > DIVISIONS:
        reasons.append(f"more than {DIVISIONS} parameters can each have several modes")
    if space.scanned and space.feeds_a_shape[list(space.pinned)].any():
        reasons.append("the latent variables can fit each row exactly, so the shapes were held in the search")
    return reasons


def _optimiser(space: GraphSpace) -> Optimiser:
    """An optimiser of the whole density, in the space's present frame and with its present pins."""
    return space.optimiser(space.density, space.lower, space.upper)


def _hyperparameters(space: GraphSpace) -> np.ndarray:
    """The coordinates of the free variables that enter the prior of another."""
    snapshot = space.snapshot
    parents = rests_on([x for rv in snapshot.free for x in rv.owner.inputs], snapshot.free)
    return space.mask(snapshot.value_variable[rv] for rv in parents)


def _transformed(space: GraphSpace) -> np.ndarray:
    """The coordinates of the free variables that PyMC transforms, such as positive ones."""
    snapshot = space.snapshot
    return space.mask(x for rv, x in snapshot.value_variable.items() if snapshot.model.rvs_to_transforms[rv])


def _may_have_a_funnel(space: GraphSpace) -> bool:
    """Whether the model has hyperparameters, or a vector long enough to hold the effects of groups."""
    return any(_hyperparameters(space)) or any(value.size > 2 for value in space.snapshot.start.values())


def _settle(space: GraphSpace, rng: np.random.Generator) -> None:
    """Centre the frame on a peak near PyMC's initial point, and take its units from the curvature there.

    The climb is made twice, since the first is in the user's units. Hyperparameters stay put, or they might
    lead into a funnel.
    """
    space.move_frame(_finite_start(space, rng), np.ones(space.size))
    held = (*space.slots, *np.flatnonzero(_hyperparameters(space)))
    # On a log or logit scale a unit of 1 is already wide, so a flat density must not make it wider.
    widest = np.where(_transformed(space), 1.0, np.inf)
    for _ in range(2):
        # The frame needs only a rough peak, so the tolerance is loose and a climb that stops short is used
        # too. The scanned coordinates are held, since the scan will move them.
        top = _optimiser(space).maximise(np.zeros(space.size), held, 1e-3).z
        sd = _deviations(curvature(space.density, top, count=space.dense))
        scale = np.ones(space.size)
        scale[: space.dense] = np.where(np.isfinite(sd) & (sd > 0), _UNIT * sd, 1.0)
        space.move_frame(top, np.minimum(scale, widest / space.scale))


def _deviations(curvature: np.ndarray) -> np.ndarray:
    """The marginal standard deviations that a matrix of curvatures implies.

    They are the square roots of the diagonal of its inverse. The matrix is first scaled to a unit diagonal,
    so that units do not matter. Its eigenvalues are made positive, since the point need not be a peak.

    A coordinate with no curvature at all gives a result that is not finite, which the caller replaces.
    """
    size = np.sqrt(np.abs(curvature.diagonal()))
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature / np.outer(size, size), posinf=0, neginf=0))
    return np.sqrt(vectors**2 @ (1 / np.maximum(np.abs(values), 1e-8))) / size


def _finite_start(space: GraphSpace, rng: np.random.Generator) -> np.ndarray:
    """PyMC's initial point, or the best random point near it if that has no density or no gradient."""
    (start,) = space.points([value[None] for value in space.snapshot.start.values()])
    # A variable in the user's own units is moved in proportion to its size.
    size = np.where(_transformed(space), 1.0, np.maximum(np.abs(start), 1.0))
    for jitter in (0.0, *_JITTERS):
        points = start + jitter * size * rng.uniform(-1, 1, (_TRIES if jitter else 1, space.size))
        values, gradients = space.density(points)
        finite = np.isfinite(values + gradients.sum(axis=1))
        if finite.any():
            return points[finite][values[finite].argmax()]
    raise NoEstimateError(
        "The model's density is zero or undefined at its initial point and all around it. `model.debug()` "
        "names the variable; give it an `initval`. Lifetimes that end at lam need it above every time."
    )


def _pilot(space: GraphSpace, rng: np.random.Generator) -> np.ndarray:
    """A short run of NUTS, which finds where the mass is even if the peak is elsewhere."""
    # Hyperparameters are pinned only for the climb that gives NUTS its start. NUTS then moves them too.
    space.pinned = dict.fromkeys(np.flatnonzero(_hyperparameters(space)).tolist(), 0.0)
    (basin,) = find_basins(space, Landscape(_optimiser(space), [], [np.zeros(space.size)], limits=False))
    space.pinned = {}
    # The pilot has one chain, whose draws are given as (draw, coordinate).
    return run_compiled(basin, _PILOT, rng).w[0]


def _follow(space: GraphSpace, draws: np.ndarray) -> None:
    """Centre the frame on the median of `draws`, take its units from their spread, and set the pins.

    For a hierarchical model it also sets `doubt`, the allowance for error in a mode's estimated log mass, so
    that a mode is not dropped on a poor approximation.
    """
    sd = draws.std(axis=0)
    unit = np.where(np.arange(space.size) < space.dense, _UNIT, 1.0)
    space.move_frame(np.median(draws, axis=0), np.where(sd > 0, unit * sd, 1.0))
    _pin(space, unit)
    space.doubt = _LAPLACE_ERROR * space.size if _is_hierarchical(space) else 0.0


def _pin(space: GraphSpace, unit: np.ndarray) -> None:
    """Choose the coordinates that the search holds at the origin, which is the median of the draws.

    The scales of priors are pinned at once, since each can make a funnel. Then the density is climbed, and
    the coordinate that ends furthest beyond its allowed distance is pinned, until the peak lies near the
    draws. `unit` is the length of each coordinate's unit, in standard deviations.
    """
    # A variable of one or two elements is too short to hold the effects of groups.
    small = space.mask(x for x, value in space.snapshot.start.items() if value.size <= 2)
    scales = (_hyperparameters(space) | _transformed(space)) & ~space.feeds_a_shape
    # How many standard deviations each coordinate of the peak may lie from the origin.
    allowed = np.where(scales, _FAR, np.where(small, _NEEDLE, np.inf))
    allowed[space.dense :] = np.inf
    # A hyperparameter that PyMC transforms is taken for the scale of a prior, unless it is to be scanned.
    funnels = _hyperparameters(space) & _transformed(space) & ~space.mask(s.variable for s in space.scanned)
    space.pinned = dict.fromkeys(np.flatnonzero(funnels[: space.dense]).tolist(), 0.0)
    # The condition does not change, and only skips the loop for a model with no funnel. The loop ends, since
    # each round pins one more coordinate, whose excess is then 0.
    while _may_have_a_funnel(space):
        top = _optimiser(space).maximise(np.zeros(space.size), space.slots, 1e-3, limit=50)
        excess = unit * np.abs(top.z) / allowed
        if not excess.max() > 1:  # written so that a NaN ends the loop too
            break
        space.pinned[int(excess.argmax())] = 0.0
