"""The process near a reference path: linear in flat coordinates, with Gaussian pseudo-counts.

A state is the vector [walk and other scalars, log due, log infections from the newest day back,
weekday and covariate effects]. A step makes its `head` anew, moves the window on and keeps the rest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxhawkes.engines.base import Infections
from jaxhawkes.engines.grid import Expected
from jaxhawkes.engines.process import Constants, Noise, Process, StartNoise, State
from jaxhawkes.model import counts
from jaxhawkes.model.timeline import WEEK, Steps

_FLOOR = 1e-4  # keeps the log of no infections finite
# Added to a count and to its mean: the guide then says little where counts are too few for it.
_PSEUDO_COUNT = 0.5
# A particle's distance from the reference is linear below this many infections, and log above.
_LINEAR_BELOW = 5.0


class Reference(NamedTuple):
    """A path about which to linearise. It need not obey the process: the gaps are carried along."""

    start_noise: Float[Array, " start"]
    states: Float[Array, "steps size"]  # before each step
    noise: Float[Array, "steps noises"]
    log_means: Float[Array, " steps"]


class Layout:
    """The translation between a process's states and noise, and flat vectors."""

    def __init__(self, process: Process) -> None:
        model, steps = process.model, process.timeline.steps
        self.process = process.on(Expected(getattr(process.engine, "same_day", True)))
        self.has_trend = model.trend_sd is not None
        self.has_reporting = model.reporting_noise is not None
        self.walks = 1 + self.has_trend + self.has_reporting
        self.per_day = 1 if model.superspreading is None else 2
        self.head = self.walks + 1 + self.per_day
        self.window_end = self.walks + 1 + self.per_day * process.timeline.window
        self.weekdays = 0 if steps.weekday is None else WEEK
        self.size = self.window_end + self.weekdays + steps.covariates.shape[-1]
        self.noises = self.walks + self.process.engine.channels(process.lags)  # type: ignore[attr-defined]
        self.start_noises = self.walks + 2 + self.size - self.window_end

    def _walks(self, rows: Array) -> tuple[Array, Array | None, Array | None]:
        trend = rows[1] if self.has_trend else None
        return rows[0], trend, rows[self.walks - 1] if self.has_reporting else None

    def _constants(self, rows: Array, scales: Float[Array, " learned"]) -> Constants:
        each = jnp.broadcast_to(scales[:, None], (len(scales), rows.shape[-1]))
        return Constants(each, rows[: self.weekdays], rows[self.weekdays :])

    def start_noise(self, rows: Float[Array, "start particles"], scales: Array) -> StartNoise:
        seeds, rest = rows[self.walks : self.walks + 2], rows[self.walks + 2 :]
        return StartNoise(*self._walks(rows), seeds, self._constants(rest, scales))

    def noise(self, rows: Float[Array, "noises particles"]) -> Noise:
        return Noise(*self._walks(rows), rows[None, self.walks :])

    def _parts(self, state: State) -> tuple[Array, Array, Array]:
        """The scalars, the positive amounts and the constants."""
        scalars = [x for x in (state.log_r, state.trend, state.reporting) if x is not None]
        days = jnp.stack([x[::-1] for x in state.infections[:2] if x is not None], axis=1)
        amounts = jnp.concatenate([state.due[None], days.reshape(-1, len(state.due))]) + _FLOOR
        return jnp.stack(scalars), amounts, jnp.concatenate(state.constants[1:])

    def flatten(self, state: State) -> Float[Array, "size particles"]:
        scalars, amounts, constants = self._parts(state)
        return jnp.concatenate([scalars, jnp.log(amounts), constants])

    def distance(self, state: State, centre: Float[Array, " size"]) -> Array:
        """`flatten(state) - centre` to first order, but tame where a particle has no infections."""
        scalars, amounts, constants = self._parts(state)
        centre = centre[:, None]
        usual = jnp.exp(centre[self.walks : self.window_end])
        ratio = (amounts + _LINEAR_BELOW) * (1 / (usual + _LINEAR_BELOW))
        return jnp.concatenate(
            [
                scalars - centre[: self.walks],
                jnp.log(ratio) * (1 + _LINEAR_BELOW / usual),
                constants - centre[self.window_end :],
            ]
        )

    def state(self, rows: Float[Array, "size particles"], scales: Array) -> State:
        amounts = jnp.exp(rows[self.walks : self.window_end]) - _FLOOR
        days = amounts[1:].reshape(-1, self.per_day, rows.shape[-1])[::-1]
        infections = Infections(days[:, 0], days[:, 1] if self.per_day == 2 else None)
        constants = self._constants(rows[self.window_end :], scales)
        return State(*self._walks(rows), amounts[0], constants, infections)

    def first(self, start_noise: Float[Array, " start"], scales: Array) -> Float[Array, " size"]:
        """The smooth first state."""
        noise = self.start_noise(start_noise[:, None], scales)
        seeds = self.process.seed_means(noise.seeds)
        infections = Infections(seeds, seeds if self.per_day == 2 else None)
        return self.flatten(self.process.start_from(noise, infections))[:, 0]

    def step(self, point: Float[Array, " noises+size"], scales: Array, step: Steps) -> Array:
        """From a step's noise and state: the log mean of its count, then the next state's head."""
        noise, state = point[: self.noises, None], point[self.noises :, None]
        after, record = self.process.advance(self.noise(noise), self.state(state, scales), step)
        log_mean = jnp.log(record.mean + _PSEUDO_COUNT)
        return jnp.concatenate([log_mean, self.flatten(after)[: self.head, 0]])

    def carried(self, state: Float[Array, " size"]) -> Float[Array, " size-head"]:
        """The part of the next state that is copied from this one."""
        kept = state[self.walks + 1 : self.window_end - self.per_day]
        return jnp.concatenate([kept, state[self.window_end :]])

    def uncarried(self, rows: Float[Array, "size-head+1 columns"]) -> Array:
        """The transpose of `carried`, onto [noise, state, 1]."""
        kept = self.window_end - self.head
        front = jnp.zeros((self.noises + self.walks + 1, rows.shape[1]))
        oldest = jnp.zeros((self.per_day, rows.shape[1]))
        return jnp.concatenate([front, rows[:kept], oldest, rows[kept:]])


def pseudo_counts(
    process: Process, scales: Array, log_means: Float[Array, " steps"]
) -> tuple[Array, Array, Array]:
    """Each count's negative log density at `log_means`, with its slope and its curvature.

    With anomalies, the two kinds of count are averaged by their posterior shares, as in EM.
    """
    steps, anomalies = process.timeline.steps, process.model.anomalies
    seen = ~jnp.isnan(steps.count)
    count, mean = jnp.where(seen, steps.count, 0.0) + _PSEUDO_COUNT, jnp.exp(log_means)
    constants = Constants(scales[:, None], *[jnp.zeros((0, 1))] * 2)
    dispersion = process.scale("dispersion", constants) * steps.noise_scale
    if anomalies is None:
        joint, dispersions = counts.log_density(count, mean, dispersion)[None], dispersion[None]
    else:
        joint = counts.log_densities(count, mean, dispersion, anomalies)
        dispersions = jnp.stack([dispersion, dispersion * counts.ANOMALY_INFLATION])
    shares, inflation = jax.nn.softmax(joint, axis=0), 1 + dispersions * mean
    slope = (shares * (mean - count) / inflation).sum(axis=0)
    curvature = (shares * mean / inflation * (1 + dispersions * count) / inflation).sum(axis=0)
    value = -jax.nn.logsumexp(joint, axis=0)
    return jnp.where(seen, value, 0), jnp.where(seen, slope, 0), jnp.where(seen, curvature, 0)


def rough_reference(layout: Layout) -> Reference:
    """A first path from the smoothed counts, moved back by the delay."""
    process = layout.process
    steps, scales = process.timeline.steps, jnp.zeros(len(process.model.learned))
    start_noise = jnp.zeros(layout.start_noises)
    infections = process.timeline.rough_reports / process.model.ascertainment + _FLOOR

    def one_step(state: Array, inputs: tuple[Array, Steps]) -> tuple[Array, Array]:
        today, step = inputs
        amounts = jnp.exp(state[layout.walks : layout.window_end])
        days = jnp.append(today, amounts[1 :: layout.per_day])
        log_r = jnp.clip(jnp.log(today / (days @ process.lags.generation)), -1.5, 1.5)
        reports = process.model.ascertainment * (days @ process.lags.delay)
        due = jnp.where(step.closes, _FLOOR, amounts[0] + reports)
        amounts = jnp.log(jnp.append(due, jnp.full(layout.per_day, today)))
        walks = jnp.zeros(layout.walks).at[0].set(log_r)
        return jnp.concatenate([walks, amounts, layout.carried(state)]), state

    _, states = jax.lax.scan(one_step, layout.first(start_noise, scales), (infections, steps))
    log_means = jnp.log(jnp.nan_to_num(steps.count) + _PSEUDO_COUNT)
    return Reference(start_noise, states, jnp.zeros((len(states), layout.noises)), log_means)
