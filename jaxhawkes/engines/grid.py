"""The `grid` engine: infections counted by day, at a cost that does not grow with them."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxhawkes.engines import draws
from jaxhawkes.engines.base import Flow, Infections, Lags
from jaxhawkes.model import kernels
from jaxhawkes.model.pytree import Scalar
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps

# Same-day offspring per infection are capped, since at 1 a day's chain would never end.
MOST_SAME_DAY = 0.9


@dataclass(frozen=True)
class Grid:
    """Infections per day. `same_day=False` saves a draw where same-day offspring are negligible."""

    same_day: bool = True

    @classmethod
    def for_model(cls, model: Model) -> "Grid":
        """The cheapest grid that is right for a model with known kernel parameters."""
        return cls(same_day=bool(kernels.daily_pmf(model.generation)[0] > 1e-4))

    def tables(self, model: Model, window: int) -> None:
        return None

    def start(
        self,
        key: PRNGKeyArray,
        lags: Lags,
        daily: Float[Array, "window particles"],
        times: Float[Array, " seeds"] | None,
    ) -> Infections:
        if lags.superspreading is None:
            return Infections(daily, None)
        normals = jax.random.normal(key, (2, *daily.shape))
        return Infections(daily, self.infectivity(normals, daily, lags.superspreading))

    def channels(self, lags: Lags) -> int:
        """Normals a day: for each generation a count, and two for its infectivity."""
        return (1 + self.same_day) * (1 if lags.superspreading is None else 3)

    def noise(
        self, key: PRNGKeyArray, lags: Lags, width: int, particles: int
    ) -> Float[Array, "width channels particles"]:
        return jax.random.normal(key, (width, self.channels(lags), particles))

    def count(self, normal: Array, rate: Array) -> Array:
        """The infections that a rate gives."""
        return draws.poisson(normal, rate)

    def infectivity(self, normals: Array, count: Array, dispersion: Scalar) -> Array:
        """The summed infectiousness of `count` people."""
        return count * draws.unit_gamma(normals, dispersion * count)

    def advance(
        self,
        noise: Float[Array, "width channels particles"],
        lags: Lags,
        infections: Infections,
        r: Float[Array, " particles"],
        imports: Scalar,
        step: Steps,
    ) -> tuple[Infections, Flow]:
        width = step.completeness.shape[-1]
        past = infections.daily if infections.infectivity is None else infections.infectivity
        before, within = lag_matrices(lags.generation, width)
        offspring = jnp.minimum(r * lags.generation[0], MOST_SAME_DAY)

        def generation(normals: Array, rate: Array) -> tuple[Array, Array]:
            count = self.count(normals[0], rate)
            if lags.superspreading is None:
                return count, count
            return count, self.infectivity(normals[1:], count, lags.superspreading)

        def day(so_far: list[Array], inputs: Any) -> tuple[list[Array], None]:
            index, normals, pressure, earlier_days = inputs
            if width > 1:
                pressure += convolve(earlier_days, so_far[-1])
            rate = jnp.where(index < step.days, r * pressure + imports, 0.0)
            normals = normals.reshape(1 + self.same_day, -1, *r.shape)
            count, infectivity = generation(normals[0], jnp.minimum(rate, draws.LARGEST_RATE))
            if self.same_day:
                # All later generations of the day in one draw, with their exact mean.
                more = generation(normals[1], infectivity * offspring / (1 - offspring))
                count, infectivity = count + more[0], infectivity + more[1]
            today = zip(so_far, (count, infectivity), strict=False)
            return [jax.lax.dynamic_update_index_in_dim(*pair, index, 0) for pair in today], None

        # A draw is only stored here: XLA would repeat it for every row that it was added to.
        blank = [jnp.zeros((width, *r.shape))] * (1 if infections.infectivity is None else 2)
        days = (jnp.arange(width), noise, convolve(before, past), within)
        (counts, *varied), _ = jax.lax.scan(day, blank, days)
        return close_step(lags, infections, counts, varied[0] if varied else None, r, imports, step)

    def take(self, infections: Infections, indices: Int[Array, " chosen"]) -> Infections:
        return take_last(infections, indices)


@dataclass(frozen=True)
class Relaxed(Grid):
    """The grid with continuous infections: log-normal draws with the same mean and variance."""

    def count(self, normal: Array, rate: Array) -> Array:
        return rate * _unit_log_normal(normal, rate)

    def infectivity(self, normals: Array, count: Array, dispersion: Scalar) -> Array:
        return count * _unit_log_normal(normals[0], dispersion * count)


@dataclass(frozen=True)
class Expected(Grid):
    """The grid's mean path at zero noise, and to first order its response to noise."""

    def count(self, normal: Array, rate: Array) -> Array:
        return rate * jnp.exp(normal * jax.lax.rsqrt(rate + 1))

    def infectivity(self, normals: Array, count: Array, dispersion: Scalar) -> Array:
        return count * jnp.exp(normals[0] * jax.lax.rsqrt(dispersion * count + 1))


def _unit_log_normal(normal: Array, precision: Array) -> Array:
    """Mean 1 and variance 1/precision, which levels off where a log-normal would degenerate."""
    variance = jnp.log1p(1 / (precision + 0.05))
    return jnp.exp(jnp.sqrt(variance) * normal - variance / 2)


def take_last(tree: Any, indices: Int[Array, " chosen"]) -> Any:
    """The chosen particles of arrays whose last axis is the particle."""
    return jax.tree.map(lambda leaf: jnp.take(leaf, indices, axis=-1, mode="clip"), tree)


def lag_matrices(
    weights: Float[Array, " window+1"], width: int
) -> tuple[Float[Array, "width window"], Float[Array, "width width"]]:
    """How each day of the window, and each day of the step, acts on each day of the step."""
    window = len(weights) - 1
    lag = window + np.arange(width)[:, None] - np.arange(window + width)
    matrix = jnp.where((lag >= 0) & (lag <= window), weights[np.clip(lag, 0, window)], 0.0)
    return matrix[:, :window], matrix[:, window:]


def convolve(matrix: Float[Array, "rows days"], daily: Array) -> Float[Array, "rows particles"]:
    """A product at full precision: a GPU's default would round counts to three digits."""
    return jnp.matmul(matrix, daily, precision="highest")


def close_step(
    lags: Lags,
    infections: Infections,
    counts: Float[Array, "width particles"],
    infectivity: Float[Array, "width particles"] | None,
    r: Float[Array, " particles"],
    imports: Scalar,
    step: Steps,
) -> tuple[Infections, Flow]:
    """Move the window past a step's new infections, and work out its intensities."""
    window, width = len(infections.daily), len(counts)
    inside = (jnp.arange(width) < step.days)[:, None]

    def act(weights: Array, past: Array, new: Array) -> Array:
        before, within = lag_matrices(weights, width)
        return convolve(before, past) + (within * new if width == 1 else convolve(within, new))

    def moved(past: Array, new: Array) -> Array:
        return jax.lax.dynamic_slice_in_dim(jnp.concatenate([past, new]), step.days, window)

    after = Infections(moved(infections.daily, counts), None)
    if infections.infectivity is None or infectivity is None:
        pressure = act(lags.generation, infections.daily, counts)
    else:
        pressure = act(lags.generation, infections.infectivity, infectivity)
        after = after._replace(infectivity=moved(infections.infectivity, infectivity))
    intensity = jnp.where(inside, r * pressure + imports, 0.0)
    reportable = jnp.where(inside, act(lags.delay, infections.daily, counts), 0.0)
    return after, Flow(counts, infectivity, intensity, reportable)
