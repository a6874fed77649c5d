"""The process near a reference path: linear in flat coordinates, with Gaussian pseudo-counts.

A state is the vector [walk and other scalars, log due, log infections from the newest day back,
weekday and covariate effects]. A step makes its `head` anew, shifts the window and keeps the rest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxhawkes.data.series import WEEK
from jaxhawkes.engines.base import Infections
from jaxhawkes.engines.grid import Expected
from jaxhawkes.engines.process import Constants, Noise, Process, StartNoise, State
from jaxhawkes.model import counts
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps

_FLOOR = 1e-4  # keeps the log of no infections finite
# A particle's distance from the reference is linear below this many infections, and log above.
_LINEAR_BELOW = 5.0


class Reference(NamedTuple):
    """A path about which to linearise. It need not obey the process: the gaps are carried along."""

    start_noise: Float[Array, " start"]
    states: Float[Array, "steps size"]  # before each step
    noise: Float[Array, "steps noises"]
    log_means: Float[Array, " steps"]


class Layout:
    """The translation between states and noise, and flat vectors, for a process at fixed scales."""

    def __init__(self, process: Process) -> None:
        model, steps = process.model, process.timeline.steps
        self.process = process.on(Expected(getattr(process.engine, "same_day", True)))
        self.offset = _offset(steps)
        self.has_pending = model.inertia is not None
        self.has_reporting = model.reporting_noise is not None
        self.walks = 1 + self.has_reporting  # normals a step that are not the engine's
        self.scalars = self.walks + self.has_pending
        self.per_day = 1 if model.superspreading is None else 2
        self.head = self.scalars + 1 + self.per_day
        self.window_end = self.scalars + 1 + self.per_day * process.timeline.window
        self.weekdays = 0 if steps.weekday is None else WEEK
        self.size = self.window_end + self.weekdays + steps.covariates.shape[-1]
        self.noises = self.walks + self.process.engine.channels(process.lags)  # type: ignore[attr-defined]
        self.start_noises = self.walks + 2 + self.size - self.window_end

    def _walks(self, rows: Array) -> tuple[Array, Array | None]:
        return rows[0], rows[1] if self.has_reporting else None

    def _constants(self, rows: Array) -> Constants:
        return Constants(rows[:0], rows[: self.weekdays], rows[self.weekdays :])

    def start_noise(self, rows: Float[Array, "start particles"]) -> StartNoise:
        seeds, rest = rows[self.walks : self.walks + 2], rows[self.walks + 2 :]
        return StartNoise(*self._walks(rows), seeds, self._constants(rest))

    def noise(self, rows: Float[Array, "noises particles"]) -> Noise:
        return Noise(*self._walks(rows), rows[None, self.walks :])

    def _parts(self, state: State, floor: float = _FLOOR) -> tuple[Array, Array, Array]:
        """The scalars, the positive amounts and the constants."""
        days = jnp.stack([x[::-1] for x in _present(state.infections[:2])], axis=1)
        amounts = jnp.concatenate([state.due[None], days.reshape(-1, len(state.due))]) + floor
        return jnp.stack(_present(state[:3])), amounts, jnp.concatenate(state.constants[1:])

    def distance(self, state: State, centre: Float[Array, " size"]) -> Array:
        """The flat state less `centre` to first order, but tame where there are no infections."""
        scalars, amounts, constants = self._parts(state)
        centre = centre[:, None]
        usual = jnp.exp(centre[self.scalars : self.window_end])
        ratio = (amounts + _LINEAR_BELOW) * (1 / (usual + _LINEAR_BELOW))
        return jnp.concatenate(
            [
                scalars - centre[: self.scalars],
                jnp.log(ratio) * (1 + _LINEAR_BELOW / usual),
                constants - centre[self.window_end :],
            ]
        )

    def first(self, start_noise: Float[Array, " start"]) -> Float[Array, " size"]:
        """The smooth first state."""
        noise = self.start_noise(start_noise[:, None])
        seeds = self.process.seed_means(noise.seeds)
        infections = Infections(seeds, seeds if self.per_day == 2 else None)
        scalars, amounts, constants = self._parts(self.process.start_from(noise, infections))
        return jnp.concatenate([scalars, jnp.log(amounts), constants])[:, 0]

    def linearise(
        self, noise: Float[Array, " noises"], state: Float[Array, " size"], step: Steps
    ) -> tuple[Float[Array, " 1+head"], Float[Array, "1+head noises+size"]]:
        """The log mean of a step's count and the next state's head, with their Jacobian."""

        def outcome(noise: Noise, state: State) -> list[Array]:
            after, record = self.process.advance(noise, state, step)
            newest = [x[0] for x in record.flow[:2] if x is not None]
            amounts = [jnp.log(x + _FLOOR) for x in (after.due, *newest)]
            return [jnp.log(record.mean + self.offset), *_present(after[:3]), *amounts]

        # Differentiating by parts, and flattening after, spares the compiler a tangle of slices.
        rows = state[:, None]
        amounts = jnp.exp(rows[self.scalars : self.window_end])
        days = (amounts[1:] - _FLOOR).reshape(-1, self.per_day, 1)[::-1]
        infections = Infections(days[:, 0], days[:, 1] if self.per_day == 2 else None)
        constants = self._constants(rows[self.window_end :])
        pending = rows[1] if self.has_pending else None
        reporting = rows[self.scalars - 1] if self.has_reporting else None
        point = State(rows[0], pending, reporting, amounts[0] - _FLOOR, constants, infections)
        values, pull_back = jax.vjp(outcome, self.noise(noise[:, None]), point)

        def row(chosen: Array) -> Array:
            by_noise, by_state = pull_back(list(chosen[:, None]))
            scalars, by_amounts, by_constants = self._parts(by_state, floor=0.0)
            noises = [jnp.stack(_present(by_noise[:2])), by_noise.infections[0]]
            return jnp.concatenate([*noises, scalars, by_amounts * amounts, by_constants])[:, 0]

        return jnp.concatenate(values), jax.vmap(row)(jnp.eye(len(values)))

    def carried(self, state: Float[Array, " size"]) -> Float[Array, " size-head"]:
        """The part of the next state that is copied from this one."""
        kept = state[self.scalars + 1 : self.window_end - self.per_day]
        return jnp.concatenate([kept, state[self.window_end :]])

    def uncarried(self, matrix: Float[Array, "rows columns"], axis: int) -> Array:
        """The transpose of `carried` along one axis, from [carried, 1] onto [noise, state, 1]."""
        kept, rest = jnp.split(matrix, [self.window_end - self.head], axis)

        def zeros(count: int) -> Array:
            return jnp.zeros((len(matrix), count) if axis else (count, matrix.shape[1]))

        front = zeros(self.noises + self.scalars + 1)
        return jnp.concatenate([front, kept, zeros(self.per_day), rest], axis)


def _present(parts: tuple) -> list[Array]:
    return [part for part in parts if part is not None]


def _offset(steps: Steps) -> Float[Array, ""]:
    """Added to each count and to its mean, so that the guide says little where counts are few.

    With a handful of cases in all, the posterior is far from Gaussian, and a half would steer
    worse than not steering. With more, a larger offset would only blur the guide.
    """
    return jnp.clip(30 / jnp.maximum(jnp.nansum(steps.count), 1), 0.5, 2.0)


def pseudo_counts(
    model: Model, steps: Steps, log_means: Float[Array, " steps"]
) -> tuple[Array, Array, Array]:
    """Each count's negative log density at `log_means`, with its slope and its curvature."""
    seen = ~jnp.isnan(steps.count)
    count, mean = jnp.where(seen, steps.count, 0.0) + _offset(steps), jnp.exp(log_means)
    dispersion = steps.noise_scale * model.dispersion
    inflation = 1 + dispersion * mean
    value = -counts.log_density(count, mean, dispersion)
    slope = (mean - count) / inflation
    curvature = mean / inflation * (1 + dispersion * count) / inflation
    return jnp.where(seen, value, 0), jnp.where(seen, slope, 0), jnp.where(seen, curvature, 0)


def rough_reference(layout: Layout) -> Reference:
    """A first path from the smoothed counts, moved back by the delay."""
    process = layout.process
    steps = process.timeline.steps
    start_noise = jnp.zeros(layout.start_noises)
    infections = process.timeline.rough_reports / process.model.ascertainment + _FLOOR

    def one_step(state: Array, inputs: tuple[Array, Steps]) -> tuple[Array, Array]:
        today, step = inputs
        amounts = jnp.exp(state[layout.scalars : layout.window_end])
        days = jnp.append(today, amounts[1 :: layout.per_day])
        log_r = jnp.clip(jnp.log(today / (days @ process.lags.generation)), -1.5, 1.5)
        reports = process.model.ascertainment * (days @ process.lags.delay)
        due = jnp.where(step.closes, _FLOOR, amounts[0] + reports)
        amounts = jnp.log(jnp.append(due, jnp.full(layout.per_day, today)))
        walks = jnp.zeros(layout.scalars).at[0].set(log_r)
        return jnp.concatenate([walks, amounts, layout.carried(state)]), state

    _, states = jax.lax.scan(one_step, layout.first(start_noise), (infections, steps))
    log_means = jnp.log(jnp.nan_to_num(steps.count) + layout.offset)
    return Reference(start_noise, states, jnp.zeros((len(states), layout.noises)), log_means)
