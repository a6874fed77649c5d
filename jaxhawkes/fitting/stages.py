"""The compiled stages of one run. Each takes a plan, the model and that run's own arrays."""

from typing import Any

import jax
from jaxtyping import Array, Float, PRNGKeyArray, UInt32

from jaxhawkes.engines.grid import Grid
from jaxhawkes.engines.process import State
from jaxhawkes.engines.simulation import forecast_counts
from jaxhawkes.fitting.planning import Plan
from jaxhawkes.inference import filters
from jaxhawkes.inference.posterior import Posterior
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps, Timeline


def _key(data: UInt32[Array, " 2"]) -> PRNGKeyArray:
    return jax.random.wrap_key_data(data, impl="threefry2x32")


def infer(
    plan: Plan, model: Model, key: UInt32[Array, " 2"], timeline: Timeline, guide: Any
) -> tuple[Posterior, Any]:
    """One run's posterior, and its chain if the method has one."""
    arguments, options = (_key(key), model, plan.engine, timeline), dict(plan.options)
    return getattr(filters, plan.method)(*arguments, **options), None


def forecast(
    engine: Grid,
    model: Model,
    key: UInt32[Array, " 2"],
    timeline: Timeline,
    future: Steps,
    last: State,
) -> Float[Array, "days draws"]:
    """One run's counts on the future days."""
    return forecast_counts(_key(key), model, engine, timeline, last, future)
