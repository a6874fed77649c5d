"""The model as a Markov process of particles: where they start, and how one step moves them.

Both are functions of standard normal noise, so a simulation draws it, the guided filter steers
it and a gradient passes through it. The particle axis is always last.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxhawkes.data.series import WEEK
from jaxhawkes.engines import draws
from jaxhawkes.engines.base import Engine, Flow, Infections, Lags
from jaxhawkes.engines.grid import take_last
from jaxhawkes.model import counts
from jaxhawkes.model.kernels import lag_weights
from jaxhawkes.model.priors import from_normal
from jaxhawkes.model.pytree import Scalar, pytree, static
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps, Timeline

# The days in which a change in reporting fades to 1/e.
REPORTING_MEMORY = 5.0
# R is held where arithmetic stays finite; no epidemic comes near either end.
_LOG_R_RANGE = (-12.0, 6.0)
# Under a mesh with an axis of this name, the particles are split along it.
PARTICLE_AXIS = "particles"


class Constants(NamedTuple):
    """A particle's unknown constants, each in units of its prior: standard normal at first."""

    scales: Float[Array, "learned particles"]  # in the order of `Model.learned`
    weekday: Float[Array, "weekdays particles"]  # 7 rows, or none
    effects: Float[Array, "covariates particles"]


class State(NamedTuple):
    """All that a particle's future depends on."""

    log_r: Float[Array, " particles"]  # the walk, without covariates
    pending: Float[Array, " particles"] | None  # change in log R that inertia still holds back
    reporting: Float[Array, " particles"] | None  # in units of `reporting_noise`
    due: Float[Array, " particles"]  # expected reports of the count's interval so far
    constants: Constants
    infections: Infections


class StartNoise(NamedTuple):
    """The standard normals behind a first state."""

    r: Float[Array, " particles"]
    reporting: Float[Array, " particles"] | None
    seeds: Float[Array, "2 particles"]  # level and growth
    constants: Constants


class Noise(NamedTuple):
    """The randomness of one step: standard normals, and whatever the engine asks for."""

    walk: Float[Array, " particles"]
    reporting: Float[Array, " particles"] | None
    infections: Any


class Record(NamedTuple):
    """What a step leaves behind for the results."""

    r: Float[Array, " particles"]
    reports: Float[Array, "width particles"]  # expected, with weekday effects and completeness
    mean: Float[Array, " particles"]  # of the count that closes here
    flow: Flow


@pytree
class Process:
    """A model bound to an engine and a series, with its tables worked out."""

    model: Model
    timeline: Timeline
    lags: Lags
    engine: Engine = static(None)

    @classmethod
    def build(cls, model: Model, engine: Engine, timeline: Timeline) -> "Process":
        window = timeline.window
        lags = Lags(
            lag_weights(model.generation, window),
            lag_weights(model.reporting, window),
            model.superspreading,
            engine.tables(model, window),
        )
        return cls(model, jax.tree.map(jnp.asarray, timeline), lags, engine)

    def on(self, engine: Engine) -> "Process":
        """The same process on a grid engine, which needs no tables."""
        return dataclasses.replace(self, engine=engine)

    def at(self, scales: Float[Array, " learned"]) -> "Process":
        """The same process with its learned scales fixed at these values, in prior units."""
        model = self.model
        values = zip(model.learned, scales, strict=True)
        fixed = {name: from_normal(getattr(model, name), value) for name, value in values}
        return dataclasses.replace(self, model=model.replace(**fixed))

    def scale(self, name: str, constants: Constants) -> Float[Array, " #particles"]:
        """One of the model's scales: for each particle if it is learned, else once for all."""
        value = getattr(self.model, name)
        if name in self.model.learned:
            return from_normal(value, constants.scales[self.model.learned.index(name)])
        return jnp.full(1, value)

    def effects(self, constants: Constants) -> Float[Array, "covariates particles"]:
        """The change in log R per unit of each covariate."""
        return constants.effects * self.model.effect_sd / self.timeline.covariate_sd[:, None]

    def weekday_factors(self, constants: Constants) -> Float[Array, "7 particles"]:
        """Each weekday's reports over the week's average."""
        assert self.model.weekday_sd is not None
        return WEEK * jax.nn.softmax(constants.weekday * self.model.weekday_sd, axis=0)

    def start_noise(self, key: PRNGKeyArray, particles: int) -> StartNoise:
        model, steps = self.model, self.timeline.steps
        sizes = [len(model.learned), 0 if steps.weekday is None else WEEK]
        normals = jax.random.normal(key, (4 + sum(sizes) + steps.covariates.shape[-1], particles))
        constants = Constants(*jnp.split(normals[4:], [sizes[0], sum(sizes)]))
        reporting = None if model.reporting_noise is None else normals[1]
        return StartNoise(normals[0], reporting, normals[2:4], constants)

    def seed_means(self, noise: Float[Array, "2 particles"]) -> Float[Array, "window particles"]:
        """Infections on each day before the start, before they are rounded to whole people."""
        seeds, window = self.model.seeds, self.timeline.window
        if seeds.times is not None:
            day = jnp.floor(seeds.times).astype(int) + window
            daily = jnp.zeros(window).at[day].add(1.0 * (day >= 0), mode="clip")
        elif seeds.daily is not None:
            daily = jnp.pad(jnp.asarray(seeds.daily, float), (window, 0))[-window:]
        else:
            daily = self.timeline.seed_reports / self.model.ascertainment
        if seeds.fixed or seeds.times is not None:
            return jnp.broadcast_to(daily[:, None], (window, noise.shape[-1]))
        # Growth turns about the seeds that the first counts say most about.
        age = jnp.arange(-window, 0.0)[:, None] + jnp.arange(window + 1) @ self.lags.delay / 2
        spread = seeds.level_sd * noise[0] + seeds.growth_sd * noise[1] * jnp.maximum(age, -42.0)
        return daily[:, None] * jnp.exp(spread)

    def start_from(self, noise: StartNoise, infections: Infections) -> State:
        log_r = jnp.log(from_normal(self.model.initial_r, noise.r))
        due = jnp.zeros_like(log_r)
        pending = None if self.model.inertia is None else due
        return State(log_r, pending, noise.reporting, due, noise.constants, infections)

    def start(self, key: PRNGKeyArray, noise: StartNoise) -> State:
        """First states; `key` rounds the seeds to whole people, without bias, and places them."""
        round_key, place_key = jax.random.split(key)
        means = jnp.minimum(self.seed_means(noise.seeds), draws.LARGEST_RATE)
        whole = jnp.floor(means)
        daily = whole + (jax.random.uniform(round_key, means.shape) < means - whole)
        seeds = self.engine.start(place_key, self.lags, daily, self.model.seeds.times)
        return _sharded(self.start_from(noise, seeds))

    def draw_start(self, key: PRNGKeyArray, particles: int) -> State:
        """First states from the prior."""
        noise_key, seed_key = jax.random.split(key)
        return self.start(seed_key, self.start_noise(noise_key, particles))

    def noise(self, key: PRNGKeyArray, state: State, step: Steps) -> Noise:
        own_key, engine_key = jax.random.split(key)
        particles, width = len(state.log_r), step.completeness.shape[-1]
        rows = 1 + (state.reporting is not None)
        normals = jax.random.normal(own_key, (rows, particles))
        return Noise(
            normals[0],
            None if state.reporting is None else normals[-1],
            self.engine.noise(engine_key, self.lags, width, particles),
        )

    def advance(self, noise: Noise, state: State, step: Steps) -> tuple[State, Record]:
        """One step of every particle."""
        model, constants = self.model, state.constants
        pending, reporting = state.pending, state.reporting
        shape = WEEK * self.scale("smoothness", constants) / jnp.maximum(step.walk, 1.0)
        change = jnp.where(step.walk > 0, draws.log_unit_gamma(noise.walk, shape), 0.0)
        if pending is not None and model.inertia is not None:
            held = jnp.exp(-step.walk / model.inertia)
            change, pending = (1 - held) * (pending + change), held * (pending + change)
        log_r = jnp.clip(state.log_r + change, *_LOG_R_RANGE)
        shift = (step.covariates[:, None] * self.effects(constants)).sum(axis=0)
        r = jnp.exp(jnp.clip(log_r + shift, *_LOG_R_RANGE))

        imports = model.import_rate + step.imports / model.ascertainment
        infections, flow = self.engine.advance(
            noise.infections, self.lags, state.infections, r, imports, step
        )

        reports = model.ascertainment * step.completeness[:, None] * flow.reportable
        if step.weekday is not None:
            reports *= self.weekday_factors(constants)[step.weekday]
        if reporting is not None and noise.reporting is not None:
            reporting = _fade(reporting, noise.reporting, step.days, REPORTING_MEMORY)
            spread = self.scale("reporting_noise", constants)
            reports *= jnp.exp(spread * reporting - spread**2 / 2)
        mean = state.due + reports.sum(axis=0)
        due = jnp.where(step.closes, 0.0, mean)
        return State(log_r, pending, reporting, due, constants, infections), Record(
            r, reports, mean, flow
        )

    def draw_step(self, key: PRNGKeyArray, state: State, step: Steps) -> tuple[State, Record]:
        """One step from the prior."""
        return self.advance(self.noise(key, state, step), state, step)

    def dispersion(self, state: State, step: Steps) -> Float[Array, " particles"]:
        """v for this step's count: a longer interval averages its days' noise."""
        return self.scale("dispersion", state.constants) * step.noise_scale

    def log_likelihood(
        self, state: State, mean: Float[Array, " particles"], step: Steps
    ) -> Float[Array, " particles"]:
        """The log probability of the step's count; 0 if it has none."""
        return counts.log_density(step.count, mean, self.dispersion(state, step))

    def draw_count(
        self, key: PRNGKeyArray, state: State, mean: Float[Array, " particles"], step: Steps
    ) -> Float[Array, " particles"]:
        """A count around `mean`."""
        normals = jax.random.normal(key, (3, *mean.shape))
        dispersion = jnp.maximum(self.dispersion(state, step), counts.POISSON_DISPERSION)
        return draws.poisson(normals[2], mean * draws.unit_gamma(normals[:2], 1 / dispersion))

    def take(self, state: State, indices: Int[Array, " chosen"]) -> State:
        """The chosen particles."""
        rest = take_last(state._replace(infections=None), indices)  # type: ignore[arg-type]
        return rest._replace(infections=self.engine.take(state.infections, indices))


def _sharded(state: State) -> State:
    """The state split over `PARTICLE_AXIS`, if there is one; the compiler takes it from there."""
    if PARTICLE_AXIS not in jax.sharding.get_abstract_mesh().auto_axes or state.infections.events:
        return state

    def split(leaf: Array) -> Array:
        spec = jax.P(*[None] * (leaf.ndim - 1), PARTICLE_AXIS)
        return jax.lax.with_sharding_constraint(leaf, spec)

    return jax.tree.map(split, state)


def _fade(value: Array, normal: Array, days: Scalar, memory: float) -> Array:
    """A stationary autoregression with unit variance, `days` later."""
    kept = jnp.exp(-days / memory)
    return kept * value + jnp.sqrt(jnp.maximum(1 - kept**2, 0.0)) * normal
