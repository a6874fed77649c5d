"""A first look at all the counts: a reference path, and where the learned scales lie."""

import itertools
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxhawkes.engines.grid import Grid
from jaxhawkes.engines.process import Process
from jaxhawkes.errors import InputError
from jaxhawkes.inference.laplace import find_mode, sweep
from jaxhawkes.inference.linearisation import Layout, Reference, rough_reference
from jaxhawkes.inference.scales import ScaleMap, interpolate, quantiles
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Timeline

_ROUNDS, _STEPS_PER_ROUND = 18, 5
_SURVEYS = 3  # first rounds that span the prior and take the best point, so as to pass local modes
_REACH = 1.5  # of the finite differences, in posterior sd
_MAPPINGS = 4  # rounds after the search, each at points drawn from the map so far
_FLATTENING = 0.4
_EVEN_STRIDES = 1.2207440846 ** -np.arange(
    1.0, 4
)  # a Kronecker sequence, which fills a cube evenly


class Guide(NamedTuple):
    """The mode of the smooth model, and the scales' mode, curvature and map, in prior units."""

    reference: Reference
    centre: Float[Array, " learned"]
    axes: Float[Array, "learned learned"]  # columns, each one posterior sd long
    scales: ScaleMap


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
    done: Bool[Array, ""]
    rounds: Int[Array, ""]


class _Evidence(NamedTuple):
    points: Float[Array, "rounds points learned"]
    values: Float[Array, "rounds points"]  # NaN until that round has run
    mappings: Int[Array, ""]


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
    moved = guide._replace(centre=guide.centre + move, axes=axes)
    return _Search(_where(settled, guide, moved), radius, move, settled, search.rounds)


def _search_points(search: _Search) -> Float[Array, "points learned"]:
    count = len(search.guide.centre)
    # Each survey is narrower, and reflects another axis so as to try other diagonals.
    wide = jnp.diag(jnp.where(jnp.arange(count) == count - search.rounds, -1, 1))
    axes = jnp.where(search.rounds < _SURVEYS, wide * 0.7**search.rounds, search.guide.axes)
    return search.guide.centre + _stencil(count)[0] @ axes.T


def _searched(search: _Search, points: Array, log_evidence: Float[Array, " points"]) -> _Search:
    """The search, one round later."""
    values = log_evidence - (points**2).sum(axis=1) / 2
    values = jnp.where(jnp.isfinite(values), values, values[0] - 50)
    best = search._replace(guide=search.guide._replace(centre=points[values.argmax()]))
    later = _where(search.rounds < _SURVEYS, best, _newton(search, values))
    return later._replace(
        rounds=search.rounds + 1, done=later.done | (search.rounds == _ROUNDS - 1)
    )


def _mapping_points(found: ScaleMap, rounds: Int[Array, ""]) -> Float[Array, "points learned"]:
    count = len(found.centre)
    index = np.arange(_MAPPINGS * len(_stencil(count)[0]))[:, None]
    levels = ((0.5 + index * _EVEN_STRIDES[:count]) % 1).reshape(_MAPPINGS, -1, count)
    own = jnp.asarray(levels)[rounds % _MAPPINGS]
    return quantiles(found.flattened(_FLATTENING), own, jnp.full_like(own, 0.5))[0]


def _one_round(process: Process, carry: tuple[_Search, _Evidence]) -> tuple[_Search, _Evidence]:
    """Evaluate the evidence at a few scales: first to find their mode, then to map them.

    Both share one loop, as compiling the sweep a second time would take longer than running it.
    """
    search, seen = carry
    guide, mapping = search.guide, search.done
    steps = jnp.where(mapping, 0, _STEPS_PER_ROUND)
    reference = find_mode(Layout(process.at(guide.centre)), guide.reference, steps)
    points = _where(mapping, _mapping_points(guide.scales, seen.mappings), _search_points(search))
    values = jax.vmap(lambda x: sweep(Layout(process.at(x)), reference).log_evidence)(points)
    search = _where(mapping, search, _searched(search, points, values))

    # The search's last round is kept too: it has the final reference.
    row = seen.mappings + mapping
    seen = _Evidence(seen.points.at[row].set(points), seen.values.at[row].set(values), row)
    first = ScaleMap.around(
        search.guide.centre, _REACH * jnp.linalg.norm(search.guide.axes, axis=1)
    )
    cells = _where(mapping, guide.scales.recentred(), first)
    scales = interpolate(cells, process.model, jnp.vstack(seen.points), seen.values.ravel())
    return search._replace(guide=search.guide._replace(reference=reference, scales=scales)), seen


def _where(condition: Bool[Array, ""], chosen: Any, otherwise: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), chosen, otherwise)


@partial(jax.jit, static_argnames="engine")
def find_guide(model: Model, engine: Grid, timeline: Timeline) -> Guide:
    """Fit the smooth version of the model. No randomness enters, so runs can share the result."""
    require_daily_grid(engine, timeline, "guided")
    process = Process.build(model, engine, timeline)
    count, layout = len(model.learned), Layout(process)
    reference, centre = rough_reference(layout), jnp.zeros(count)
    guide = Guide(reference, centre, 0.2 * jnp.eye(count), ScaleMap.around(centre, centre + 1))
    if not count:
        return guide._replace(reference=find_mode(layout, reference, _ROUNDS * _STEPS_PER_ROUND))

    shape = (1 + _MAPPINGS, *_stencil(count)[0].shape)
    search = _Search(guide, jnp.ones(()), centre, jnp.asarray(False), jnp.asarray(0))
    seen = _Evidence(jnp.zeros(shape), jnp.full(shape[:2], jnp.nan, float), jnp.asarray(0))
    search, _ = jax.lax.while_loop(
        lambda carry: carry[1].mappings < _MAPPINGS, partial(_one_round, process), (search, seen)
    )
    return search.guide
