"""A first look at all the counts: a reference path, and where the learned scales lie."""

import itertools
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxhawkes.engines.grid import Grid
from jaxhawkes.engines.process import Process
from jaxhawkes.errors import InputError
from jaxhawkes.inference.laplace import find_mode, sweep
from jaxhawkes.inference.linearisation import Layout, Reference, rough_reference
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Timeline

_ROUNDS, _STEPS_PER_ROUND = 18, 5
_SURVEYS = 3  # first rounds that span the prior and take the best point, so as to pass local modes
_REACH = 1.5  # of the finite differences, in posterior sd
_WIDENING = 1.1  # so that the proposal of the scales covers their posterior


class Guide(NamedTuple):
    """The mode of the smooth model, and a split normal for the scales, in prior units."""

    reference: Reference
    centre: Float[Array, " learned"]
    axes: Float[Array, "learned learned"]  # columns, each one posterior sd long
    stretch: Float[Array, "2 learned"]  # of each axis, on its positive and its negative side


def require_daily_grid(engine: object, timeline: Timeline, method: str) -> None:
    """Refuse what a method that works on daily totals cannot use."""
    if not isinstance(engine, Grid):
        raise InputError(f"The {method} method works on daily totals: use the grid engine.")
    if timeline.width != 1:
        raise InputError(f"The {method} method needs a timeline built with daily=True.")


class _Search(NamedTuple):
    guide: Guide
    radius: Float[Array, ""]  # of the next move, in prior sd
    last_move: Float[Array, " learned"]
    settled: Bool[Array, ""]
    rounds: Int[Array, ""]


def _stencil(count: int) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """The centre, then both ways along each axis and each pair's diagonal; and those pairs."""
    pairs, unit = list(itertools.combinations(range(count), 2)), np.eye(count)
    rays = np.array([*unit, *((unit[i] + unit[j]) / 2**0.5 for i, j in pairs)])
    return _REACH * np.concatenate([0 * rays[:1], rays, -rays]), pairs


def _newton(search: _Search, values: Float[Array, " points"]) -> _Search:
    """A trust-region step on the scales, by differences as wide as their posterior."""
    guide = search.guide
    count = len(guide.centre)
    unit, drops = np.eye(count), (values[0] - values[1:]).reshape(2, -1)
    bends = drops.sum(axis=0) / _REACH**2
    curvature = jnp.diag(bends[:count])
    for bend, (i, j) in zip(bends[count:], _stencil(count)[1], strict=True):
        both_ways = np.outer(unit[i], unit[j]) + np.outer(unit[j], unit[i])
        curvature += (bend - (bends[i] + bends[j]) / 2) * both_ways
    # Leaning on the last estimate stops the search from cycling on a skewed posterior.
    curvature = 0.7 * curvature + 0.3 * unit
    slope = (drops[1, :count] - drops[0, :count]) / (2 * _REACH)

    # In prior units, where no direction is allowed to be wider than the prior.
    inverse = jnp.linalg.inv(guide.axes)
    precisions, directions = jnp.linalg.eigh(inverse.T @ curvature @ inverse)
    precisions = jnp.maximum(precisions, 1.0)
    ridges = np.append(0.0, np.geomspace(0.25, 1e6, 40))[:, None]
    moves = (directions.T @ (inverse.T @ slope)) / (precisions + ridges)
    move = directions @ moves[jnp.argmax(jnp.linalg.norm(moves, axis=1) <= search.radius)]
    turned = move @ search.last_move < 0
    radius = jnp.where(turned, search.radius / 2, jnp.minimum(1.5 * search.radius, 1.0))
    axes = directions * precisions**-0.5

    growth = jnp.abs(jnp.log(jnp.linalg.norm(inverse @ axes, axis=0))).max()
    settled = (jnp.linalg.norm(inverse @ directions @ moves[0]) < 0.7) & (growth < 0.4)
    # Once settled, keep the axes along which the two sides' widths were measured.
    stretch = _REACH / jnp.sqrt(2 * jnp.clip(drops[:, :count], 0.4, 4.0))
    moved = guide._replace(centre=guide.centre + move, axes=axes)
    guide = jax.tree.map(partial(jnp.where, settled), guide._replace(stretch=stretch), moved)
    return _Search(guide, radius, move, settled, search.rounds)


def _one_round(process: Process, search: _Search) -> _Search:
    """Bring the reference to the mode at the present scales, and look around them."""
    guide, count = search.guide, len(search.guide.centre)
    reference = find_mode(Layout(process.at(guide.centre)), guide.reference, _STEPS_PER_ROUND)
    guide = guide._replace(reference=reference)
    surveying = search.rounds < _SURVEYS
    # Each survey is narrower, and reflects another axis so as to try other diagonals.
    wide = jnp.diag(jnp.where(jnp.arange(count) == count - search.rounds, -1, 1))
    axes = jnp.where(surveying, wide * 0.7**search.rounds, guide.axes)
    points = guide.centre + _stencil(count)[0] @ axes.T

    def log_posterior(scales: Array) -> Array:
        return sweep(Layout(process.at(scales)), reference).log_evidence - scales @ scales / 2

    values = jax.vmap(log_posterior)(points)
    values = jnp.where(jnp.isfinite(values), values, values[0] - 50)
    search = search._replace(guide=guide, rounds=search.rounds + 1)
    best = search._replace(guide=guide._replace(centre=points[values.argmax()]))
    return jax.tree.map(partial(jnp.where, surveying), best, _newton(search, values))


@partial(jax.jit, static_argnames="engine")
def find_guide(model: Model, engine: Grid, timeline: Timeline) -> Guide:
    """Fit the smooth version of the model. No randomness enters, so runs can share the result."""
    require_daily_grid(engine, timeline, "guided")
    process = Process.build(model, engine, timeline)
    count, layout = len(model.learned), Layout(process)
    reference, centre = rough_reference(layout), jnp.zeros(count)
    guide = Guide(reference, centre, 0.2 * jnp.eye(count), jnp.ones((2, count)))
    if not count:
        return guide._replace(reference=find_mode(layout, reference, _ROUNDS * _STEPS_PER_ROUND))

    def unfinished(search: _Search) -> Array:
        return ~search.settled & (search.rounds < _ROUNDS)

    start = _Search(guide, jnp.ones(()), centre, jnp.asarray(False), jnp.asarray(0))
    return jax.lax.while_loop(unfinished, partial(_one_round, process), start).guide


def draw_scales(
    key: PRNGKeyArray, guide: Guide, count: int
) -> tuple[Float[Array, "count learned"], Float[Array, " count"]]:
    """A Latin hypercube of scales, and the log of their prior density over their proposal's."""
    order_key, within_key = jax.random.split(key)
    strata = jnp.tile(jnp.arange(count)[:, None], (1, len(guide.centre)))
    strata = jax.random.permutation(order_key, strata, independent=True)
    within = jax.random.uniform(within_key, strata.shape, minval=1e-5, maxval=1 - 1e-5)
    normals = ndtri((strata + within) / count)
    stretch = _WIDENING * jnp.where(normals > 0, guide.stretch[0], guide.stretch[1])
    scales = guide.centre + (normals * stretch) @ guide.axes.T
    # The axes are orthogonal, so their lengths multiply to the determinant.
    volume = jnp.log(stretch * jnp.linalg.norm(guide.axes, axis=0))
    return scales, (volume + normals**2 / 2 - scales**2 / 2).sum(axis=1)
