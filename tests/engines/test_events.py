import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import queue_sampler
from epidemics import (
    DAYS,
    DRAWS,
    ENGINES,
    MODELS,
    PMF,
    SEED_TIMES,
    SEEDS,
    assert_mean,
    assert_same_mean,
    simulated,
    squared_deviations,
    timeline,
    trees,
)
from jax.extend.random import threefry_2x32

from jaxhawkes.data.series import Series
from jaxhawkes.engines.events import MAX_CAPACITY, Events
from jaxhawkes.engines.events_queue import threefry
from jaxhawkes.engines.events_tables import DAY, Table
from jaxhawkes.engines.simulation import simulate_paths
from jaxhawkes.errors import InputError
from jaxhawkes.model.kernels import Gamma, LogNormal, Weibull, host_survival, span
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import build_timeline

WEEKS = np.arange(0, DAYS + 1, 7)


def by_week(daily):
    return daily[:DAYS].reshape(-1, 7, *daily.shape[1:]).sum(axis=1)


def kernels(model):
    return [queue_sampler.gamma(k.mean, k.sd) for k in (model.generation, model.delay)]


@functools.cache
def reference(name):
    rng, model = np.random.default_rng(3), MODELS[name]
    days = np.repeat(np.arange(-len(SEEDS), 0), SEEDS.astype(int))
    rest = WEEKS, model.initial_r, *kernels(model), model.import_rate
    return [queue_sampler.sample(rng, days + rng.random(len(days)), *rest) for _ in range(400)]


@pytest.mark.parametrize("name", ["paper", "short"])
def test_counts_match_the_queue_sampler_in_mean_and_variance(name):
    run = simulated(name, "events")
    assert not run.overflow
    counts = np.array([np.histogram(times, WEEKS)[0] for times, _ in reference(name)]).T
    reports = MODELS[name].ascertainment * np.array([due for _, due in reference(name)]).T
    for ours, theirs in ((run.paths.infections, counts), (run.paths.reports, reports)):
        assert_same_mean(by_week(ours), theirs)
        assert_same_mean(squared_deviations(by_week(ours)), squared_deviations(theirs))


@pytest.mark.parametrize("name", ["paper", "short"])
def test_times_match_the_queue_sampler(name):
    def profile(times):
        times = times[times >= 0]
        early, hours = np.histogram(times, 28, (0, 14))[0], np.histogram(times % 1, 6, (0, 1))[0]
        return np.append(early, hours - len(times) / 6)

    ours = np.array([profile(times) for times in trees(name, "events", 400).time]).T
    assert_same_mean(ours, np.array([profile(times) for times, _ in reference(name)]).T)


def renewal(model, points=50):
    """Expected infections and reports by day, from the renewal equation on a fine grid."""
    seeds = np.repeat(model.seeds.daily / points, points)
    cells = np.append(seeds, np.zeros(DAYS * points))
    edges = (np.arange(len(cells) + 1) - 0.5) / points
    generation, delay = (np.diff(kernel.cdf(edges)) for kernel in kernels(model))
    for now in range(len(seeds), len(cells)):
        pressure = cells[:now] @ generation[now:0:-1]
        cells[now] = model.initial_r * pressure + model.import_rate / points
    reports = model.ascertainment * np.convolve(cells, delay)[: len(cells)]
    return [part[len(seeds) :].reshape(DAYS, points).sum(axis=1) for part in (cells, reports)]


# Both engines move a kernel's last 0.1%. The grid also blurs times within their day.
@pytest.mark.parametrize(("engine", "slack"), [("events", 0.002), ("grid", 0.01)])
@pytest.mark.parametrize("name", ["paper", "short", "crowded"])
def test_means_solve_the_renewal_equation(name, engine, slack):
    paths = simulated(name, engine).paths
    infections, reports = renewal(MODELS[name])
    assert_mean(by_week(paths.infections), by_week(infections), slack)
    assert_mean(by_week(paths.reports), by_week(reports), slack)
    if engine == "events":
        assert_mean(paths.infections[:DAYS], infections, slack)


@pytest.mark.parametrize("name", ["paper", "short"])
def test_the_reporting_mean_comes_from_the_exact_times(name):
    model, drawn, paths = MODELS[name], trees(name, "events", 400), simulated(name, "events").paths
    delay, window = kernels(model)[1], timeline(name).window
    for times in drawn.time[:5]:
        times = times[np.isfinite(times)]
        daily = np.histogram(times, np.arange(DAYS + 1))[0]
        (index,) = np.flatnonzero((paths.infections[:DAYS] == daily[:, None]).all(axis=0))
        reached = delay.cdf(np.minimum(WEEKS[:, None] - times, window)) / delay.cdf(window)
        expected = model.ascertainment * np.diff(reached.sum(axis=1))
        np.testing.assert_allclose(by_week(paths.reports[:, index]), expected, rtol=2e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_table_and_no_delay_follow_the_recursion_by_days(engine):
    model, paths = MODELS["table"], simulated("table", engine).paths
    expected = list(np.histogram(SEED_TIMES, np.arange(-4, 1))[0])
    for _ in range(DAYS):
        first = model.initial_r * PMF[:0:-1] @ expected[-4:] + model.import_rate
        expected.append(first / (1 - model.initial_r * PMF[0]))
    assert_mean(paths.infections[:DAYS], expected[4:])
    np.testing.assert_allclose(paths.reports, model.ascertainment * paths.infections, rtol=1e-5)


def test_overflow_is_flagged_for_good_and_only_where_room_runs_short():
    run = simulated("crowded", "events")
    flags, daily = run.paths.births.overflow, run.paths.infections[:DAYS]
    assert run.overflow
    assert not flags[0].any()
    assert 0.1 < flags[-1].mean() < 0.95
    assert np.all(flags[1:] >= flags[:-1])
    held = daily[7:].sum(axis=0)
    assert held[flags[-1]].min() > ENGINES["events"].capacity / 2
    assert held[~flags[-1]].max() <= ENGINES["events"].capacity < held.max()
    # Those without room carry on, so the spread is still the grid's.
    grid = simulated("crowded", "grid").paths.infections
    assert_same_mean(squared_deviations(by_week(daily)), squared_deviations(by_week(grid)))


def test_empty_steps_change_nothing():
    steps, counts = timeline("table").steps, simulated("table", "events").paths.infections
    assert (steps.days == 0).any()
    assert not counts[steps.days == 0].any()


def test_particles_are_distinct():
    assert np.unique(simulated("paper", "events").paths.infections, axis=1).shape[1] == DRAWS


@pytest.mark.parametrize("kernel", [Gamma(3, 4), LogNormal(5, 2), Weibull(5, 2)])
def test_tables_invert_their_kernel(kernel):
    window, levels = span(kernel), np.linspace(0.001, 0.95, 200)

    @jax.jit
    def lags(kernel):
        return Table.build(kernel, window).lag(jnp.asarray(levels), 0, window * DAY) / DAY

    tail = host_survival(kernel, window)
    found = (host_survival(kernel, np.asarray(lags(kernel), float)) - tail) / (1 - tail)
    np.testing.assert_allclose(found, levels, atol=1e-3)


def test_the_unrolled_hash_is_threefry():
    words = np.random.default_rng(0).integers(0, 2**32, 66, dtype=np.uint32)
    ours = jax.jit(threefry)(words[:2], words[2:34], words[34:])
    np.testing.assert_array_equal(np.concatenate(ours), threefry_2x32(words[:2], words[2:]))


@pytest.mark.parametrize("reports", [0, 10, 1000, 100_000])
def test_capacity_follows_the_counts(reports):
    model = Model.paper()
    line = build_timeline(Series("a", 0, False, np.full(9, 7), np.full(9, 1.0 * reports)), model)
    engine = Events.for_series(model, line, record=True)
    held = reports / model.ascertainment * (line.window + 7) / 7
    assert 1.5 * held < engine.capacity < 4 * held + 512
    larger = engine.enlarged()
    assert (larger.capacity, larger.per_step) == (2 * engine.capacity, 2 * engine.per_step)
    assert larger.memory(100, line) > engine.memory(100, line) > 100 * 4 * engine.capacity


@pytest.mark.parametrize("capacity", [0, 2.5, MAX_CAPACITY + 1])
def test_an_impossible_capacity_is_refused(capacity):
    with pytest.raises(InputError, match="--engine grid"):
        Events(capacity)


@pytest.mark.parametrize("name", ["short", "table"])
def test_it_traces_under_vmap_in_float64(name):
    def run(key):
        return simulate_paths(key, MODELS[name], ENGINES["events"], timeline(name), draws=300)

    with jax.enable_x64():
        shapes = jax.eval_shape(jax.vmap(run), jax.random.split(jax.random.key(0), 3))
    assert shapes.paths.reports.dtype == np.float64
    assert shapes.paths.reports.shape[::2] == (3, 300)
