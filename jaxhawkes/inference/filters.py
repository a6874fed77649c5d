"""The paper's filters: the bootstrap filter, the APF and the KDPF."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxhawkes.data.series import WEEK
from jaxhawkes.engines.base import Engine
from jaxhawkes.engines.grid import Expected, convolve, lag_matrices
from jaxhawkes.engines.process import REPORTING_MEMORY, Constants, Noise, Process, Record, State
from jaxhawkes.errors import InputError, unknown
from jaxhawkes.inference.loop import Parts, run_filter
from jaxhawkes.inference.posterior import Posterior
from jaxhawkes.inference.resampling import resampler
from jaxhawkes.inference.smoothing import smooth
from jaxhawkes.model import counts
from jaxhawkes.model.pytree import Scalar
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps, Timeline

LOOKAHEADS = ("mean", "draw")
# A look-ahead must never rule a particle out, or the likelihood estimate would be biased.
_SMALLEST_MEAN = 1e-3
# Of the average: this bounds the weight of a particle that fits against the odds.
_LEAST_PROMISE = 0.05
_STATIC = ("engine", "particles", "draws", "lag", "resampling")


def _promise_of_mean(process: Process, state: State, step: Steps) -> Float[Array, " particles"]:
    """The count's density around the next state's mean, widened by that state's variance."""
    zero, width = jnp.zeros_like(state.log_r), step.completeness.shape[-1]
    engine = Expected(same_day=getattr(process.engine, "same_day", True))
    still = jnp.zeros((width, engine.channels(process.lags), len(zero)))
    # A step of no length leaves R at its mean.
    _, record = process.on(engine).advance(
        Noise(zero, zero, still), state, step._replace(walk=0 * step.walk)
    )
    mean = jnp.maximum(record.mean, _SMALLEST_MEAN)
    _, within = lag_matrices(process.lags.delay, width)
    reported = process.model.ascertainment * (step.completeness @ within)
    new, scatter = convolve(jnp.stack([reported, reported**2]), record.flow.infections)
    walk_variance = step.walk / (WEEK * process.scale("smoothness", state.constants))
    widening = (new / mean) ** 2 * walk_variance + scatter / mean**2
    if state.reporting is not None:
        fresh = -jnp.expm1(-2 * step.days / REPORTING_MEMORY)
        widening += fresh * process.scale("reporting_noise", state.constants) ** 2
    dispersion = process.dispersion(state, step)
    widened = dispersion + (1 + dispersion) * widening
    return counts.log_density(step.count, mean, widened)


def _promise(
    key: PRNGKeyArray,
    process: Process,
    state: State,
    log_weights: Array,
    step: Steps,
    lookahead: str,
) -> Float[Array, " particles"]:
    if lookahead not in LOOKAHEADS:
        raise unknown("look-ahead", lookahead, LOOKAHEADS)
    if lookahead == "mean":
        promise = _promise_of_mean(process, state, step)
        average = jax.nn.logsumexp(log_weights + promise)
        return jnp.logaddexp(promise, average + math.log(_LEAST_PROMISE))
    _, record = process.draw_step(key, state, step)
    return process.log_likelihood(state, jnp.maximum(record.mean, _SMALLEST_MEAN), step)


def prior_parts(process: Process, lookahead: str | None) -> Parts:
    """Propose from the model: the APF, or with no look-ahead the bootstrap filter."""

    def look_ahead(key: Array, state: State, log_weights: Array, step: Steps, _: None) -> Any:
        if lookahead is None:
            return jnp.zeros_like(state.log_r), None
        return _promise(key, process, state, log_weights, step, lookahead), None

    def propose(key: Array, state: State, step: Steps, _: None) -> tuple[State, Record, float]:
        return *process.draw_step(key, state, step), 0.0

    return Parts(look_ahead, propose)


def liu_west_parts(process: Process, lookahead: str, discount: Scalar) -> Parts:
    """The APF, with the constants shrunk toward their mean and jittered before each count."""
    shrinkage = (3 * discount - 1) / (2 * discount)

    def shrunk(state: State, kept: Array, centre: Any) -> State:
        towards = jax.tree.map(lambda x, m: m + kept * (x - m), state.constants, centre)
        return state._replace(constants=towards)

    def look_ahead(key: Array, state: State, log_weights: Array, step: Steps, _: None) -> Any:
        weights = jax.nn.softmax(log_weights)
        kept = jnp.where(jnp.isnan(step.count), 1.0, shrinkage)
        centre = jax.tree.map(lambda x: (x * weights).sum(-1, keepdims=True), state.constants)
        unbiased = 1 / jnp.maximum(1 - (weights**2).sum(), 0.5)
        variance = jax.tree.map(
            lambda x, m: unbiased * ((x - m) ** 2 * weights).sum(-1, keepdims=True),
            state.constants,
            centre,
        )
        promise = _promise(key, process, shrunk(state, kept, centre), log_weights, step, lookahead)
        return promise, (kept, centre, variance)

    def propose(key: Array, state: State, step: Steps, memo: Any) -> tuple[State, Record, float]:
        kept, centre, variance = memo
        move_key, *keys = jax.random.split(key, 1 + len(state.constants))
        jittered = (
            x + jnp.sqrt((1 - kept**2) * spread) * jax.random.normal(own_key, x.shape)
            for x, spread, own_key in zip(
                shrunk(state, kept, centre).constants, variance, keys, strict=True
            )
        )
        state = state._replace(constants=Constants(*jittered))
        return *process.draw_step(move_key, state, step), 0.0

    return Parts(look_ahead, propose)


def filter_from(
    key: PRNGKeyArray,
    process: Process,
    parts: Parts,
    first: State,
    draws: int | None,
    lag: int | None,
    resampling: str,
    threshold: Scalar,
) -> Posterior:
    """Filter equally weighted first states, and smooth the result."""
    filter_key, smooth_key = jax.random.split(key)
    equal = jnp.zeros_like(first.log_r)
    last, history = run_filter(
        filter_key, process, parts, first, equal, resampler(resampling), threshold
    )
    return smooth(smooth_key, process, first, last, history, draws or len(equal), lag)


def require_fixed_scales(model: Model, method: str) -> None:
    """Refuse to learn d or v by a method that cannot; lesser constants ride on the particles."""
    unknowns = [name for name in ("smoothness", "dispersion") if name in model.learned]
    if unknowns:
        raise InputError(
            f"The {method} filter does not learn {' or '.join(unknowns)}. Give a number for each "
            f"(--{' and --'.join(unknowns)}), or use the method kdpf, pmmh or guided."
        )


@partial(jax.jit, static_argnames=_STATIC)
def bootstrap(
    key: PRNGKeyArray,
    model: Model,
    engine: Engine,
    timeline: Timeline,
    *,
    particles: int = 10_000,
    draws: int | None = None,
    lag: int | None = None,
    resampling: str = "systematic",
    threshold: Scalar = 0.8,
) -> Posterior:
    """The bootstrap filter, for a model with d and v fixed. Its likelihood estimate is unbiased.

    It resamples when the ESS falls below `threshold` times the particles, and returns `draws`
    draws (unset: one a particle), smoothed over `lag` days (unset: whole paths).
    """
    require_fixed_scales(model, "bootstrap")
    process = Process.build(model, engine, timeline)
    start_key, run_key = jax.random.split(key)
    first, parts = process.draw_start(start_key, particles), prior_parts(process, None)
    return filter_from(run_key, process, parts, first, draws, lag, resampling, threshold)


@partial(jax.jit, static_argnames=(*_STATIC, "lookahead"))
def apf(
    key: PRNGKeyArray,
    model: Model,
    engine: Engine,
    timeline: Timeline,
    *,
    particles: int = 10_000,
    draws: int | None = None,
    lag: int | None = None,
    resampling: str = "systematic",
    threshold: Scalar = 0.8,
    lookahead: str = "mean",
) -> Posterior:
    """The auxiliary particle filter: `bootstrap`, resampling by a look at the next count.

    `lookahead` is the next state's `"mean"`, or as in the paper one `"draw"` of it.
    """
    require_fixed_scales(model, "auxiliary")
    process = Process.build(model, engine, timeline)
    start_key, run_key = jax.random.split(key)
    first, parts = process.draw_start(start_key, particles), prior_parts(process, lookahead)
    return filter_from(run_key, process, parts, first, draws, lag, resampling, threshold)


@partial(jax.jit, static_argnames=(*_STATIC, "lookahead"))
def kdpf(
    key: PRNGKeyArray,
    model: Model,
    engine: Engine,
    timeline: Timeline,
    *,
    particles: int = 10_000,
    draws: int | None = None,
    lag: int | None = None,
    resampling: str = "systematic",
    threshold: Scalar = 0.8,
    lookahead: str = "mean",
    discount: Scalar = 0.99,
) -> Posterior:
    """The kernel density particle filter: `apf`, learning the constants as Liu and West do.

    `discount` is the paper's Δ. While anything is learned, the likelihood is approximate.
    """
    process = Process.build(model, engine, timeline)
    start_key, run_key = jax.random.split(key)
    first = process.draw_start(start_key, particles)
    parts = liu_west_parts(process, lookahead, discount)
    return filter_from(run_key, process, parts, first, draws, lag, resampling, threshold)
