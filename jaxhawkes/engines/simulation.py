"""Running the process forward with no counts to follow: simulations and forecasts."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxhawkes.data.series import WEEK
from jaxhawkes.engines.base import Engine
from jaxhawkes.engines.grid import Grid
from jaxhawkes.engines.process import Process, Record, State
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps, Timeline


class Paths(NamedTuple):
    """Draws of the epidemic by day. Days past the series' end, if it is padded, mean nothing."""

    r: Float[Array, "days draws"]
    infections: Float[Array, "days draws"]
    intensity: Float[Array, "days draws"]  # infections expected, given those before
    reports: Float[Array, "days draws"]  # expected
    infectivity: Float[Array, "days draws"] | None  # with superspreading
    births: Any  # by step, from an engine that records individual infections


class Simulation(NamedTuple):
    """Epidemics drawn from a model."""

    counts: Float[Array, "steps draws"]  # NaN where no count's interval ends
    paths: Paths
    first: State
    overflow: Array  # whether the engine ran out of room in any draw


def by_day(records: Record, steps: Steps) -> Paths:
    """Records stacked by step, laid out by day."""
    count, width = steps.completeness.shape
    day = jnp.arange(count * width)
    step = jnp.minimum((steps.start + steps.days <= day[:, None]).sum(axis=1), count - 1)
    step = day if width == 1 else step
    within = jnp.minimum(day - steps.start[step], width - 1)
    flow = records.flow
    daily = (flow.infections, flow.intensity, records.reports, flow.infectivity)
    spread = jax.tree.map(lambda x: x[:, 0] if width == 1 else x[step, within], daily)
    return Paths(records.r if width == 1 else records.r[step], *(*spread, flow.births))


def run_forward(
    key: PRNGKeyArray,
    process: Process,
    state: State,
    steps: Steps,
    damping: Float[Array, " draws"] | float = 0.0,
    levels: Float[Array, "steps draws"] | None = None,
) -> Simulation:
    """Move `state` through `steps`, drawing a count wherever an interval ends.

    Log R loses the share `damping` each week, and `levels` multiply the counts' means.
    """

    def one_step(state: State, inputs: Any) -> tuple[State, Any]:
        (move_key, count_key), step, level = inputs
        shift = (step.covariates[:, None] * process.effects(state.constants)).sum(axis=0)
        kept = (1 - damping) ** (step.walk / WEEK)
        state = state._replace(log_r=(state.log_r + shift) * kept - shift)
        state, record = process.draw_step(move_key, state, step)
        mean = record.mean if level is None else record.mean * level
        count = process.draw_count(count_key, state, mean, step)
        return state, (jnp.where(step.closes, count, jnp.nan), record)

    inputs = (jax.random.split(key, (len(steps.days), 2)), steps, levels)
    _, (counts, records) = jax.lax.scan(one_step, state, inputs)
    overflow = records.flow.overflow
    lost = jnp.asarray(False) if overflow is None else overflow.any()
    return Simulation(counts, by_day(records, steps), state, lost)


@partial(jax.jit, static_argnames=("engine", "draws"))
def simulate_paths(
    key: PRNGKeyArray, model: Model, engine: Engine, timeline: Timeline, *, draws: int = 1
) -> Simulation:
    """Epidemics from the prior, over the intervals of `timeline`."""
    process = Process.build(model, engine, timeline)
    start_key, run_key = jax.random.split(key)
    return run_forward(run_key, process, process.draw_start(start_key, draws), timeline.steps)


@partial(jax.jit, static_argnames="engine")
def forecast_counts(
    key: PRNGKeyArray, model: Model, engine: Grid, timeline: Timeline, last: State, future: Steps
) -> Float[Array, "days draws"]:
    """Counts on the `future` days, from the equally weighted last states of a posterior."""
    process = Process.build(model, engine, timeline)
    if model.forecast_at_mean and model.learned:
        log_sd = jnp.stack([getattr(model, name).log_sd for name in model.learned])[:, None]
        scales = last.constants.scales
        mean = jnp.log(jnp.exp(log_sd * scales).mean(axis=1, keepdims=True)) / log_sd
        at_mean = last.constants._replace(scales=jnp.broadcast_to(mean, scales.shape))
        last = last._replace(constants=at_mean)
    damping_key, drift_key, run_key = jax.random.split(key, 3)
    damping = model.damping * jax.random.uniform(damping_key, last.log_r.shape)
    daily_sd = model.reporting_drift / jnp.sqrt(WEEK * process.scale("smoothness", last.constants))
    drift = daily_sd * jax.random.normal(drift_key, (len(future.days), len(damping)))
    levels = jnp.exp(jnp.cumsum(drift, axis=0))
    return run_forward(run_key, process, last, future, damping, levels).counts
