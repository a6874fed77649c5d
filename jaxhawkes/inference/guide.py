"""A first look at all the counts: a reference path, and where the learned scales lie."""

import itertools
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Float, PRNGKeyArray

from jaxhawkes.engines.grid import Grid
from jaxhawkes.engines.process import Process
from jaxhawkes.errors import InputError
from jaxhawkes.inference.laplace import find_mode, sweep
from jaxhawkes.inference.linearisation import Layout, Reference, rough_reference
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Timeline

_ROUNDS, _STEPS_PER_ROUND = 10, 5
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


def _improve(process: Process, guide: Guide) -> tuple[Guide, Array]:
    """One Newton step on the scales, by differences as wide as their posterior; and its length."""
    count = len(guide.centre)
    pairs = list(itertools.combinations(range(count), 2))
    unit = np.eye(count)
    rays = np.array([*unit, *((unit[i] + unit[j]) / 2**0.5 for i, j in pairs)])
    points = guide.centre + _REACH * np.concatenate([0 * rays[:1], rays, -rays]) @ guide.axes.T

    def log_posterior(scales: Array) -> Array:
        return sweep(Layout(process.at(scales)), guide.reference).log_evidence - scales @ scales / 2

    values = jax.vmap(log_posterior)(points)
    drops = jnp.nan_to_num(values[0] - values[1:], nan=50.0).reshape(2, -1)
    bends = drops.sum(axis=0) / _REACH**2
    curvature = jnp.diag(bends[:count])
    for bend, (i, j) in zip(bends[count:], pairs, strict=True):
        curvature += (
            (bend - (bends[i] + bends[j]) / 2)
            * (1 - unit)
            * (np.outer(unit[i], unit[j]) + np.outer(unit[j], unit[i]))
        )
    # Leaning on the last estimate stops the search from cycling on a skewed posterior.
    curvature = 0.7 * curvature + 0.3 * unit
    slope = (drops[1, :count] - drops[0, :count]) / (2 * _REACH)

    # In prior units, where no direction is allowed to be much wider than the prior.
    inverse = jnp.linalg.inv(guide.axes)
    precisions, directions = jnp.linalg.eigh(inverse.T @ curvature @ inverse)
    axes = directions * jnp.maximum(precisions, 1.0) ** -0.5
    move = axes @ (axes.T @ (inverse.T @ slope))
    move *= jnp.minimum(1.0, 0.8 / jnp.abs(move).max())
    growth = jnp.log(jnp.linalg.norm(inverse @ axes, axis=0))
    # Once settled, keep the axes along which the two sides' widths were measured.
    settled = (jnp.linalg.norm(inverse @ move) < 0.6) & (jnp.abs(growth).max() < 0.35)
    stretch = _REACH / jnp.sqrt(2 * jnp.clip(drops[:, :count], 0.4, 4.0))
    measured = guide._replace(stretch=stretch)
    moved = Guide(guide.reference, guide.centre + move, axes, jnp.ones_like(stretch))
    return jax.tree.map(partial(jnp.where, settled), measured, moved), settled


@partial(jax.jit, static_argnames="engine")
def find_guide(model: Model, engine: Grid, timeline: Timeline) -> Guide:
    """Fit the smooth version of the model. No randomness enters, so runs can share the result."""
    require_daily_grid(engine, timeline, "guided")
    process = Process.build(model, engine, timeline)
    count = len(model.learned)
    guide = Guide(
        rough_reference(Layout(process)),
        jnp.zeros(count),
        0.25 * jnp.eye(count),
        jnp.ones((2, count)),
    )

    def one_round(carry: tuple[Guide, Array, int]) -> tuple[Guide, Array, int]:
        guide, _, done = carry
        steps = _STEPS_PER_ROUND if count else _ROUNDS * _STEPS_PER_ROUND
        guide = guide._replace(
            reference=find_mode(Layout(process.at(guide.centre)), guide.reference, steps)
        )
        guide, settled = _improve(process, guide) if count else (guide, jnp.asarray(True))
        return guide, settled, done + 1

    start = (guide, jnp.asarray(False), 0)
    return jax.lax.while_loop(lambda c: ~c[1] & (c[2] < _ROUNDS), one_round, start)[0]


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
