"""The Gaussian approximation to the posterior: its mode, by an iterated Kalman smoother.

Quadratics are matrices on vectors that end in 1, so one matrix holds curvature, slope and value.
Every pass is one scan, and costs time and memory in proportion to the series' length.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxhawkes.inference.linearisation import Layout, Reference, pseudo_counts

_LONGEST_MOVE = 1.0  # of any log quantity in one Gauss-Newton step
_CONVERGED = 0.02
_FEW_ROWS = 6


class Conditional(NamedTuple):
    """Noise less its reference, as `gain @ [distance, 1] + spread @ standard normals`."""

    gain: Float[Array, "*steps noises size+1"]
    spread: Float[Array, "*steps noises noises"]  # triangular


class Sweep(NamedTuple):
    """The Gaussian approximation, given all the counts."""

    start: Conditional
    steps: Conditional
    costs: Float[Array, "steps size+1 size+1"]  # -2 log density of the counts still to come
    start_map: Float[Array, "size start+1"]
    maps: Float[Array, "steps 1+head noises+size+1"]  # the linearised steps
    log_evidence: Float[Array, ""]


def product(left: Array, right: Array) -> Array:
    """A matrix product at full precision on any device."""
    return jnp.matmul(left, right, precision="highest")


def _outer_sum(left: Array, right: Array) -> Array:
    """`left.T @ right`. With a few rows, one fused loop is several times faster than a product."""
    if len(left) > _FEW_ROWS:
        return product(left.T, right)
    return reduce(jnp.add, (a[:, None] * b for a, b in zip(left, right, strict=True)))


def _integrate_out(
    cost: Array, centre: Float[Array, " noises"]
) -> tuple[Array, Conditional, Array]:
    """Add the leading variables' standard normal prior to a cost, and integrate them out.

    Elimination row by row: for so few rows a LAPACK call costs more than the arithmetic.
    """
    count, size = len(centre), len(cost)
    rows = cost[:count] + jnp.eye(count, size) + centre[:, None] * (jnp.arange(size) == size - 1)
    rows = jnp.concatenate([rows, jnp.eye(count)], axis=1)
    index = jnp.arange(count)

    def eliminate(at: int | Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, log_determinant = carry
        # The prior alone gives a pivot of 1; less is rounding.
        pivot = jnp.maximum(rows[at, at], 1.0)
        row = rows[at] * jax.lax.rsqrt(pivot)
        later = jnp.where(index > at, row[:count], 0.0)
        rows = jnp.where((index == at)[:, None], row, rows - later[:, None] * row)
        return rows, log_determinant + jnp.log(pivot)

    rows, log_determinant = jax.lax.fori_loop(
        0, count, eliminate, (rows, jnp.zeros(())), unroll=count <= _FEW_ROWS
    )
    whitened, spread = rows[:, count:size], rows[:, size:].T
    rest = cost[count:, count:] - _outer_sum(whitened, whitened)
    constant = rest[-1, -1] + centre @ centre + log_determinant
    # The constant leaves the matrix, where it would swamp the small terms.
    last = jnp.arange(size - count) == size - count - 1
    rest = jnp.where(last[:, None] & last, 0.0, rest)
    return rest, Conditional(-_outer_sum(spread.T, whitened), spread), constant


def sweep(layout: Layout, reference: Reference) -> Sweep:
    """Linearise about `reference`, and gather the counts' information from the last day back."""
    steps, head = layout.process.timeline.steps, layout.head
    values, slopes = jax.vmap(layout.linearise)(reference.noise, reference.states, steps)
    next_heads = jnp.concatenate([reference.states[1:, :head], values[-1:, 1:]])
    gaps = values - jnp.concatenate([reference.log_means[:, None], next_heads], axis=1)
    maps = jnp.concatenate([slopes, gaps[:, :, None]], axis=2)
    value, slope, curvature = pseudo_counts(layout.process.model, steps, reference.log_means)
    one = 1.0 * (jnp.arange(maps.shape[-1]) == maps.shape[-1] - 1)

    def one_step(later: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple]:
        step_map, centre, slope, curvature = inputs
        # The cost is step_map.T @ half, plus its transpose, plus what the step only carries over.
        # Transposing a whole matrix instead would take longer than all the rest.
        half = layout.uncarried(later[:head, head:], axis=1)
        half += _outer_sum(later[:head, :head], step_map[1:]) / 2
        half = jnp.vstack([curvature / 2 * step_map[0] + slope * one, half])
        cost = layout.uncarried(layout.uncarried(later[head:, head:], axis=1), axis=0)
        cost += product(jnp.vstack([step_map, half]).T, jnp.vstack([half, step_map]))
        cost, conditional, constant = _integrate_out(cost, centre)
        return cost, (cost, conditional, constant)

    nothing = jnp.zeros((layout.size + 1, layout.size + 1))
    inputs = (maps, reference.noise, slope, curvature)
    cost, (costs, conditionals, constants) = jax.lax.scan(one_step, nothing, inputs, reverse=True)

    gap = layout.first(reference.start_noise) - reference.states[0]
    start_slopes = jax.jacfwd(layout.first)(reference.start_noise)
    start_map = jnp.concatenate([start_slopes, gap[:, None]], axis=1)
    whole = jnp.concatenate([start_map, one[None, -start_map.shape[1] :]])
    _, start, constant = _integrate_out(
        product(whole.T, product(cost, whole)), reference.start_noise
    )
    log_evidence = -(constants / 2 + value).sum() - constant / 2
    return Sweep(start, conditionals, costs, start_map, maps, log_evidence)


def newton_move(layout: Layout, found: Sweep) -> Reference:
    """From the reference to the mean of the Gaussian."""
    start_noise = found.start.gain[:, 0]

    def one_step(state: Array, inputs: tuple[Array, Array]) -> tuple[Array, tuple[Array, ...]]:
        gain, step_map = inputs
        noise = product(gain, jnp.append(state, 1.0))
        made = product(step_map, jnp.concatenate([noise, state, jnp.ones(1)]))
        return jnp.concatenate([made[1:], layout.carried(state)]), (state, noise, made[0])

    first = product(found.start_map, jnp.append(start_noise, 1.0))
    _, moves = jax.lax.scan(one_step, first, (found.steps.gain, found.maps))
    return Reference(start_noise, *moves)


def find_mode(layout: Layout, reference: Reference, most_steps: int | Array) -> Reference:
    """Damped Gauss-Newton steps: each is bounded, and halved when it undoes the last."""

    def one_step(carry: tuple) -> tuple:
        reference, last, damping, _, taken = carry
        move = newton_move(layout, sweep(layout, reference))
        bounded = jax.tree.map(lambda x: jnp.clip(x, -_LONGEST_MOVE, _LONGEST_MOVE), move)
        watched = bounded.states[:, layout.head - 1]  # the log of each day's infections
        undone = watched @ last < -0.5 * (last @ last)
        damping = jnp.where(undone, damping / 2, jnp.minimum(damping * 1.25, 1.0))
        # A step that failed numerically is not taken.
        moved = jax.tree.map(lambda x, dx: x + damping * jnp.nan_to_num(dx), reference, bounded)
        return moved, watched, damping, jnp.abs(watched).max(), taken + 1

    def unsettled(carry: tuple) -> Array:
        return (carry[3] > _CONVERGED) & (carry[4] < most_steps)

    start = (reference, jnp.zeros(len(reference.states)), jnp.ones(()), jnp.ones(()), 0)
    return jax.lax.while_loop(unsettled, one_step, start)[0]
