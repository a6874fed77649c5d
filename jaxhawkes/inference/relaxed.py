"""The process with continuous infections, as a smooth map from standard normals to an epidemic.

Driven by its own noise, an epidemic is hopelessly sensitive to its first days. Here the normals
pass through the guide's feedback first. That is a triangular change of variables, so the model
is unchanged, and the normals' posterior is close to their prior.
"""

import dataclasses
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxhawkes.engines.base import Infections
from jaxhawkes.engines.grid import Grid, Relaxed
from jaxhawkes.engines.process import Constants, Process, Record, State
from jaxhawkes.errors import InputError
from jaxhawkes.inference.guide import require_daily_grid
from jaxhawkes.inference.laplace import Conditional, product
from jaxhawkes.inference.linearisation import Layout, Reference
from jaxhawkes.model.pytree import pytree
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Timeline


@pytree
class _GivenEffects(Process):
    """A process whose covariate effects are known, so that their normals act on nothing."""

    given: Float[Array, " covariates"] = dataclasses.field(kw_only=True)

    def effects(self, constants: Constants) -> Float[Array, "covariates particles"]:
        return jnp.broadcast_to(self.given[:, None], constants.effects.shape)


class Feedback(NamedTuple):
    """A Gaussian approximation, as the law of each step's noise given the state before it."""

    reference: Reference
    start: Conditional
    steps: Conditional


class Normals(NamedTuple):
    """All the randomness of an epidemic at given scales."""

    start: Float[Array, "start particles"]
    seeds: Float[Array, "infectivities particles"]  # no rows without superspreading
    steps: Float[Array, "steps noises particles"]


class Run(NamedTuple):
    """Epidemics, with the two factors of their importance weights."""

    first: State
    last: State
    records: Record
    log_ratios: Float[Array, "steps particles"]  # the noise's prior over its steered density
    log_likelihoods: Float[Array, "steps particles"]


def relaxed_process(
    model: Model,
    engine: Grid,
    timeline: Timeline,
    effects: Float[ArrayLike, " covariates"] | None = None,
) -> Process:
    """The process on the relaxed grid; `effects`, if given, replace their prior."""
    require_daily_grid(engine, timeline, "gradient")
    process = Process.build(model, Relaxed(engine.same_day), timeline)
    if effects is None:
        return process
    given = jnp.asarray(effects, float)
    if given.shape != timeline.covariate_sd.shape:
        raise InputError(
            f"effects needs one number for each of the {len(timeline.covariate_sd)} covariates, "
            f"not an array of shape {given.shape}."
        )
    return _GivenEffects(model, process.timeline, process.lags, process.engine, given=given)


def normal_shapes(process: Process) -> dict[str, tuple[int, ...]]:
    """The shape of each field of `Normals`, for one particle."""
    layout, timeline = Layout(process), process.timeline
    return {
        "start": (layout.start_noises,),
        "seeds": (0 if process.model.superspreading is None else timeline.window,),
        "steps": (len(timeline.steps.days), layout.noises),
    }


def _open_loop(normals: Array, conditional: Conditional, centre: Array) -> tuple[Array, Array]:
    """The part of the noise that does not depend on the state, and the map's log determinant."""
    gain, spread = conditional
    volume = jnp.log(jnp.diagonal(spread, axis1=-2, axis2=-1)).sum(axis=-1, keepdims=True)
    return (centre + gain[..., -1])[..., None] + product(spread, normals), volume


def follow(process: Process, feedback: Feedback | None, normals: Normals) -> Run:
    """The epidemics that `normals` give, at fixed scales. With no `feedback` they are the noise."""
    layout, steps, model = Layout(process), process.timeline.steps, process.model
    start_noise, pushes, steering = normals.start, normals.steps, None
    start_volume = volumes = jnp.zeros(())
    if feedback is not None:
        reference = feedback.reference
        start_noise, start_volume = _open_loop(start_noise, feedback.start, reference.start_noise)
        pushes, volumes = _open_loop(pushes, feedback.steps, reference.noise)
        steering = (feedback.steps.gain[..., :-1], reference.states)

    start = layout.start_noise(start_noise)
    seeds, infectivity = process.seed_means(start.seeds), None
    if model.superspreading is not None:
        infectivity = Relaxed().infectivity(normals.seeds[None], seeds, model.superspreading)
    first = process.start_from(start, Infections(seeds, infectivity))

    # Doing a step again for its gradient is faster than storing its many small results.
    @partial(jax.checkpoint, prevent_cse=False)
    def one_step(state: State, inputs: tuple) -> tuple[State, tuple[Record, Array]]:
        step, noise, steering = inputs
        state = state._replace(constants=first.constants)
        if steering is not None:
            gain, centre = steering
            noise += product(gain, layout.distance(state, centre))
        state, record = process.advance(layout.noise(noise), state, step)
        return state._replace(constants=None), (record, noise)  # type: ignore[arg-type]

    # Kept out of the carry, what depends on the constants alone is worked out once.
    moving = first._replace(constants=None)  # type: ignore[arg-type]
    last, (records, noise) = jax.lax.scan(one_step, moving, (steps, pushes, steering))
    log_ratios = (normals.steps**2 - noise**2).sum(axis=1) / 2 + volumes
    start_ratio = (normals.start**2 - start_noise**2).sum(axis=0) / 2 + start_volume
    return Run(
        first,
        last._replace(constants=first.constants),
        records,
        log_ratios.at[0].add(start_ratio),
        jax.vmap(process.log_likelihood, in_axes=(None, 0, 0))(first, records.mean, steps),
    )
