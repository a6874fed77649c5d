"""An iterated Kalman smoother: the mode of the smooth model, and the Gaussian about it.

Quadratics are matrices on vectors that end in 1, so one matrix holds curvature, slope and value.
Every pass costs time and memory in proportion to the series' length.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxhawkes.inference.gaussian.linearisation import Coordinates, Linear, Reference
from jaxhawkes.inference.gaussian.loops import in_blocks, scan_used, used_steps
from jaxhawkes.model.infections import product

CONVERGED = 0.05  # the largest change in any day's log infections
_LONGEST_MOVE = 1.0  # of any log quantity in one Gauss-Newton step
_FEW_ROWS = 6


class Conditional(NamedTuple):
    """Noise less its reference, as `gain @ [distance, 1] + spread @ standard normals`."""

    gain: Float[Array, "*steps noises size+1"]
    spread: Float[Array, "*steps noises noises"]  # triangular


class Sweep(NamedTuple):
    """The Gaussian approximation, given all the observations."""

    start: Conditional
    steps: Conditional
    costs: Any  # by step and on request: -2 log density of the observations still to come
    start_map: Float[Array, "size start+1"]
    linear: Linear
    evidence: Float[Array, " steps"]  # terms that add up to the log evidence


class Mode(NamedTuple):
    """Where the search for the mode ended."""

    reference: Reference
    log_evidence: Float[Array, ""]
    change: Float[Array, ""]  # that one more step would make; under `CONVERGED` at the mode


def _outer_sum(left: Array, right: Array) -> Array:
    """`left.T @ right`. With a few rows, one fused loop is several times faster than a product."""
    if len(left) > _FEW_ROWS:
        return product(left.T, right)
    return reduce(jnp.add, (a[:, None] * b for a, b in zip(left, right, strict=True)))


def eliminate(rows: Float[Array, "count columns"], least: float) -> Float[Array, "count columns"]:
    """Divide `rows` by the Cholesky factor of their leading square, whose pivots exceed `least`.

    Row by row: for so few rows a LAPACK call costs more than the arithmetic.
    """
    count, index = len(rows), jnp.arange(len(rows))

    def one_row(at: int | Array, rows: Array) -> Array:
        row = rows[at] * jax.lax.rsqrt(jnp.maximum(rows[at, at], least))
        later = jnp.where(index > at, row[:count], 0.0)
        return jnp.where((index == at)[:, None], row, rows - later[:, None] * row)

    if count <= _FEW_ROWS:
        return reduce(lambda rows, at: one_row(at, rows), range(count), rows)
    return jax.lax.fori_loop(0, count, one_row, rows)


def _integrate_out(
    cost: Array, centre: Float[Array, " noises"]
) -> tuple[Array, Conditional, Array]:
    """Add the leading variables' standard normal prior to a cost, and integrate them out."""
    count, size = len(centre), len(cost)
    rows = cost[:count] + jnp.eye(count, size) + centre[:, None] * (jnp.arange(size) == size - 1)
    # The prior alone gives a pivot of 1; less is rounding.
    rows = eliminate(jnp.concatenate([rows, jnp.eye(count)], axis=1), 1.0)
    whitened, spread = rows[:, count:size], rows[:, size:].T
    rest = cost[count:, count:] - _outer_sum(whitened, whitened)
    # The constant leaves the matrix, where it would swamp the small terms.
    last = jnp.arange(size - count) == size - count - 1
    conditional = Conditional(-_outer_sum(spread.T, whitened), spread)
    return jnp.where(last[:, None] & last, 0.0, rest), conditional, rest[-1, -1]


def log_volume(conditional: Conditional) -> Float[Array, "*steps"]:
    """The log determinant of the spread."""
    return jnp.log(jnp.diagonal(conditional.spread, axis1=-2, axis2=-1)).sum(axis=-1)


def sweep(
    flat: Coordinates,
    at: Reference,
    *,
    whole: bool = False,
    costs: bool = False,
    daily: bool = False,
) -> Sweep:
    """Linearise about a reference, and gather the information from the last day back.

    With `whole` it covers the padding too, and a gradient can pass through it.
    """
    steps, head, seen = flat.steps, flat.head, flat.observed
    used, path = None if whole else used_steps(steps), (at._replace(start_noise=None), steps)  # type: ignore[arg-type]
    linearise = jax.vmap(partial(flat.linearise, daily=daily))
    linear = in_blocks(lambda cut: linearise(*jax.tree.map(cut, path)), len(steps.days), used)
    one = 1.0 * (jnp.arange(flat.noises + flat.size + 1) == flat.noises + flat.size)

    def one_step(later: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple]:
        step_map, (_, slope, curvature), centre = inputs
        # The cost is step_map.T @ half, plus its transpose, plus what the step only carries over.
        # Transposing a whole matrix instead would take longer than all the rest.
        half = flat.uncarried(later[:head, head:], axis=1)
        half += _outer_sum(later[:head, :head], step_map[seen:]) / 2
        half = jnp.vstack([curvature[:, None] / 2 * step_map[:seen] + slope[:, None] * one, half])
        cost = flat.uncarried(flat.uncarried(later[head:, head:], axis=1), axis=0)
        cost += product(jnp.vstack([step_map, half]).T, jnp.vstack([half, step_map]))
        cost, conditional, constant = _integrate_out(cost, centre)
        return cost, (cost if costs else None, conditional, constant)

    nothing, inputs = jnp.zeros((flat.size + 1,) * 2), (linear.made, linear.observed, at.noise)
    cost, (kept, conditionals, constants) = scan_used(one_step, nothing, inputs, used, reverse=True)

    gap = flat.first(at.start_noise) - at.states[0]
    start_map = jnp.concatenate([jax.jacfwd(flat.first)(at.start_noise), gap[:, None]], axis=1)
    first = jnp.concatenate([start_map, one[None, -start_map.shape[1] :]])
    _, start, constant = _integrate_out(product(first.T, product(cost, first)), at.start_noise)
    terms = -(constants + (at.noise**2).sum(axis=1)) / 2 - linear.observed[:, 0].sum(axis=1)
    real = steps.days > 0
    safe = conditionals._replace(spread=jnp.where(real[:, None, None], conditionals.spread, 1.0))
    evidence = jnp.where(real, terms + log_volume(safe), 0.0)
    evidence = evidence.at[0].add(log_volume(start) - (constant + (at.start_noise**2).sum()) / 2)
    return Sweep(start, conditionals, kept, start_map, linear, evidence)


def newton_move(flat: Coordinates, found: Sweep) -> Reference:
    """From the reference to the mean of the Gaussian."""
    start_noise = found.start.gain[:, 0]

    def one_step(state: Array, inputs: tuple[Array, Array]) -> tuple[Array, tuple[Array, ...]]:
        gain, step_map = inputs
        noise = product(gain, jnp.append(state, 1.0))
        made = product(step_map, jnp.concatenate([noise, state, jnp.ones(1)]))
        return jnp.concatenate([made[flat.observed :], flat.carried(state)]), (state, noise, made)

    first = product(found.start_map, jnp.append(start_noise, 1.0))
    inputs = (found.steps.gain, found.linear.made)
    return Reference(start_noise, *scan_used(one_step, first, inputs, used_steps(flat.steps))[1])


def find_mode(flat: Coordinates, reference: Reference, most_moves: int | Array) -> Mode:
    """Damped Gauss-Newton steps: each is bounded, and halved when it undoes the last."""
    real = (flat.steps.days > 0)[:, None]

    def one_step(carry: tuple) -> tuple:
        (reference, _, _), last, damping, taken, _ = carry
        found = sweep(flat, reference)

        def moved() -> tuple:
            move = jax.tree.map(
                lambda x: jnp.clip(x, -_LONGEST_MOVE, _LONGEST_MOVE), newton_move(flat, found)
            )
            infections = jnp.where(real, move.made[:, -flat.per_day :], 0.0)
            change, undone = jnp.abs(infections).max(), (infections * last + last**2 / 2).sum() < 0
            share = jnp.where(undone, damping / 2, jnp.minimum(damping * 1.25, 1.0))
            again = (change > CONVERGED) & (taken < most_moves)
            # The evidence belongs to the reference returned, so the last move is not made.
            new = jax.tree.map(
                lambda x, dx: x + again * share * jnp.nan_to_num(dx), reference, move
            )
            return Mode(new, found.evidence.sum(), change), infections, share, taken + 1, again

        def stayed() -> tuple:
            return (
                Mode(reference, found.evidence.sum(), zero),
                last,
                damping,
                taken,
                jnp.bool(False),
            )

        return jax.lax.cond(most_moves > 0, moved, stayed)

    zero, unmoved = jnp.zeros(()), jnp.zeros((len(real), flat.per_day))
    start = (Mode(reference, zero, zero), unmoved, zero + 1, jnp.int32(0), jnp.bool(True))
    return jax.lax.while_loop(lambda carry: carry[-1], one_step, start)[0]
