"""The compiled stages of one run. Each takes what is static, the model and the run's arrays."""

import importlib
from typing import Any

import jax
from jaxtyping import Array, Float, PRNGKeyArray, UInt32

from jaxhawkes.engines.grid import Grid
from jaxhawkes.engines.process import State
from jaxhawkes.engines.simulation import forecast_counts
from jaxhawkes.fitting.planning import Plan
from jaxhawkes.fitting.settings import CHAIN_METHODS, GRID_METHODS
from jaxhawkes.inference import filters
from jaxhawkes.inference.guide import Guide, find_guide
from jaxhawkes.inference.guided import guided
from jaxhawkes.inference.posterior import Posterior
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps, Timeline


def typed_key(data: UInt32[Any, " 2"]) -> PRNGKeyArray:
    """A key from the data that `Job.key` gives."""
    return jax.random.wrap_key_data(data, impl="threefry2x32")


def guide(engine: Grid, model: Model, timeline: Timeline) -> Guide:
    """What all the runs of one region share, for the methods that take a guide."""
    return find_guide(model, engine, timeline)


def infer(
    plan: Plan, model: Model, key: UInt32[Array, " 2"], timeline: Timeline, guide: Guide | None
) -> tuple[Posterior, Any]:
    """One run's posterior, and its chain if the method has one."""
    arguments, options = (typed_key(key), model, plan.engine, timeline), dict(plan.options)
    if plan.method in GRID_METHODS:
        options["guide"] = guide
    if plan.method in CHAIN_METHODS:
        # Loaded only here: their diagnostics are slow to import.
        module = importlib.import_module(f"jaxhawkes.inference.{plan.method}")
        return getattr(module, plan.method)(*arguments, chains=1, **options)
    if plan.method == "guided":
        return guided(*arguments, **options), None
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
    return forecast_counts(typed_key(key), model, engine, timeline, last, future)
