"""Choosing particles in proportion to their weights. Every scheme returns sorted indices."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxhawkes.errors import unknown

Resampler: TypeAlias = Callable[
    [PRNGKeyArray, Float[Array, " particles"], int], Int[Array, " chosen"]
]


def normalise(
    log_weights: Float[Array, " particles"],
) -> tuple[Float[Array, " particles"], Float[Array, ""]]:
    """Log weights that sum to 1, and the log of their sum; if that is zero, equal weights."""
    total = jax.nn.logsumexp(log_weights)
    alive = jnp.isfinite(total)
    shifted = log_weights - jnp.where(alive, total, 0.0)
    return jnp.where(alive, shifted, -jnp.log(len(log_weights))), total


def effective_size(log_weights: Float[Array, " particles"]) -> Float[Array, ""]:
    """The effective sample size of normalised log weights."""
    return 1 / jnp.exp(2 * log_weights).sum()


def assign_slots(
    first_slot: Int[Array, " particles"], weights: Float[Array, " particles"], size: int
) -> Int[Array, " size"]:
    """Give each particle the slots from its first to the next particle's.

    A scatter and a running maximum take linear time, and cannot land on a weight of zero.
    """
    slots = jnp.where(weights > 0, first_slot, size)
    particle = jnp.arange(len(weights), dtype=jnp.int32)
    first_alive = jnp.argmax(weights > 0).astype(jnp.int32)
    return jax.lax.cummax(jnp.full(size, first_alive).at[slots].max(particle, mode="drop"))


def _mass_before(weights: Float[Array, " particles"]) -> Float[Array, " particles"]:
    running = jnp.cumsum(weights)
    return jnp.append(0.0, running[:-1]) / running[-1]


def systematic(
    key: PRNGKeyArray, log_weights: Float[Array, " particles"], size: int
) -> Int[Array, " size"]:
    """Evenly spaced picks from one random offset."""
    weights = jnp.exp(log_weights)
    first = jnp.ceil(size * _mass_before(weights) - jax.random.uniform(key))
    return assign_slots(first.astype(jnp.int32), weights, size)


def multinomial(
    key: PRNGKeyArray, log_weights: Float[Array, " particles"], size: int
) -> Int[Array, " size"]:
    """Independent picks, drawn already sorted as the spacings of exponentials."""
    weights = jnp.exp(log_weights)
    arrivals = jnp.cumsum(jax.random.exponential(key, (size + 1,)))
    first = jnp.searchsorted(arrivals[:-1] / arrivals[-1], _mass_before(weights))
    return assign_slots(first, weights, size)


RESAMPLERS: dict[str, Resampler] = {"systematic": systematic, "multinomial": multinomial}


def resampler(name: str) -> Resampler:
    """The scheme of that name."""
    if name not in RESAMPLERS:
        raise unknown("resampling scheme", name, RESAMPLERS)
    return RESAMPLERS[name]
