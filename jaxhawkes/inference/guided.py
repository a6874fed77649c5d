"""The guided filter: a twisted filter whose proposal and look-ahead have seen every count.

It steers only the standard normals that drive the process, and weighs by their two densities.
So it targets exactly the model of the other filters, whole infections and all, however rough
the Gaussian is. The scales are integrated by importance sampling, one island of particles each.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxhawkes.engines.grid import Grid
from jaxhawkes.engines.process import Process, Record, State
from jaxhawkes.inference.guide import Guide, find_guide, require_daily_grid
from jaxhawkes.inference.laplace import Conditional, product, sweep
from jaxhawkes.inference.linearisation import Layout, Reference
from jaxhawkes.inference.loop import Parts, run_filter
from jaxhawkes.inference.posterior import Diagnostics, Posterior
from jaxhawkes.inference.resampling import Resampler, normalise, resampler, systematic
from jaxhawkes.inference.scales import draw_scales
from jaxhawkes.inference.smoothing import smooth
from jaxhawkes.model.pytree import Scalar
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Steps, Timeline

_ISLAND_PARTICLES, _MOST_ISLANDS = 96, 64  # a multiple of a CPU's vector width


def _steered(
    normals: Array, conditional: Conditional, centre: Array, distance: Array
) -> tuple[Float[Array, "noises particles"], Float[Array, " particles"]]:
    """Noise from the guide's Gaussian, and the log of the prior's density over that one."""
    gain, spread = conditional
    noise = (centre + gain[:, -1])[:, None] + product(gain[:, :-1], distance)
    noise += product(spread, normals)
    return noise, (normals**2 - noise**2).sum(axis=0) / 2 + jnp.log(jnp.diag(spread)).sum()


def _island(
    key: PRNGKeyArray,
    process: Process,
    reference: Reference,
    scales: Float[Array, " learned"],
    particles: int,
    draws: int,
    resample: Resampler,
    threshold: Scalar,
) -> Posterior:
    """One twisted filter, at given scales."""
    process = process.at(scales)
    layout = Layout(process)
    found = sweep(layout, reference)

    def look_ahead(key: Array, state: State, _: Array, step: Steps, given: Any) -> tuple:
        cost, centre, *_ = given
        distance = layout.distance(state, centre)
        slope = product(cost[:-1, :-1], distance) / 2 + cost[:-1, -1:]
        # As a product the sum is several times faster on a CPU.
        return -product(jnp.ones(len(slope)), distance * slope), given

    def propose(key: Array, state: State, step: Steps, given: Any) -> tuple[State, Record, Array]:
        _, centre, normals, conditional, noise_centre = given
        noise, log_ratio = _steered(
            normals, conditional, noise_centre, layout.distance(state, centre)
        )
        return *process.advance(layout.noise(noise), state, step), log_ratio

    start_key, seed_key, noise_key, filter_key, smooth_key = jax.random.split(key, 5)
    normals = jax.random.normal(start_key, (layout.start_noises, particles))
    nowhere = jnp.zeros((0, particles))
    noise, log_ratio = _steered(normals, found.start, reference.start_noise, nowhere)
    first = process.start(seed_key, layout.start_noise(noise))
    normals = jax.random.normal(noise_key, (*reference.noise.shape, particles))
    inputs = (found.costs, reference.states, normals, found.steps, reference.noise)
    last, history = run_filter(
        filter_key,
        process,
        Parts(look_ahead, propose, inputs),
        first,
        log_ratio,
        resample,
        threshold,
    )
    # Between counts a twisted filter's weights mean something only with the next look-ahead.
    history = history._replace(ess=jnp.append(history.ess_ahead[1:], history.ess[-1]))
    posterior = smooth(smooth_key, process, first, last, history, draws, None)
    constants = posterior.last.constants._replace(scales=jnp.tile(scales[:, None], draws))
    return posterior._replace(last=posterior.last._replace(constants=constants))


def _merge(key: PRNGKeyArray, islands: Posterior, log_ratios: Array, draws: int) -> Posterior:
    """Draws from all the islands, in proportion to their importance weights."""
    count, _, each = islands.paths.r.shape
    health = islands.diagnostics
    log_shares, total = normalise(islands.log_likelihood + log_ratios)
    chosen = systematic(key, jnp.repeat(log_shares, each), draws)
    paths, seeds, last, parameters = jax.tree.map(
        lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], count * each)[..., chosen],
        (islands.paths, islands.seeds, islands.last, islands.parameters),
    )
    running = jax.nn.logsumexp(jnp.cumsum(health.increments, axis=1) + log_ratios[:, None], axis=0)
    running -= jnp.log(count)
    shares, taken = jnp.exp(log_shares)[:, None], jnp.bincount(chosen // each, length=count)
    diagnostics = Diagnostics(
        increments=jnp.where(jnp.isfinite(running), jnp.diff(running, prepend=0.0), -jnp.inf),
        ess=1 / (shares**2 / health.ess).sum(axis=0),
        ancestors=jnp.minimum(health.ancestors, taken[:, None]).sum(axis=0),
        overflow=health.overflow[0],
        invalid=health.invalid.any(axis=0),
    )
    return Posterior(paths, seeds, last, parameters, total - jnp.log(count), diagnostics)


@partial(jax.jit, static_argnames=("engine", "particles", "draws", "resampling"))
def guided(
    key: PRNGKeyArray,
    model: Model,
    engine: Grid,
    timeline: Timeline,
    *,
    guide: Guide | None = None,
    particles: int = 10_000,
    draws: int | None = None,
    resampling: str = "systematic",
    threshold: Scalar = 0.8,
) -> Posterior:
    """The guided filter, on a daily timeline. Its likelihood estimate is unbiased.

    Draws are whole paths. `guide` is private: `fit` shares one among its runs.
    """
    require_daily_grid(engine, timeline, "guided")
    guide = find_guide(model, engine, timeline) if guide is None else guide
    process = Process.build(model, engine, timeline)
    count = min(max(particles // _ISLAND_PARTICLES, 1), _MOST_ISLANDS) if model.learned else 1
    each, draws = particles // count, draws or particles
    scales_key, island_key, merge_key = jax.random.split(key, 3)
    scales, log_ratios = draw_scales(scales_key, guide.scales, count)
    sizes = (each, min(each, draws), resampler(resampling), threshold)

    def one(island: tuple[PRNGKeyArray, Array]) -> Posterior:
        return _island(island[0], process, guide.reference, island[1], *sizes)

    given = (jax.random.split(island_key, count), scales)
    # One at a time, an island stays in a CPU's cache and skips the resampling it does not need.
    islands = jax.lax.map(one, given) if jax.default_backend() == "cpu" else jax.vmap(one)(given)
    return _merge(merge_key, islands, log_ratios, draws)
