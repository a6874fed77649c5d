"""The map of the scales against quadrature, on a curved ridge that no Gaussian covers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

import jaxhawkes as jh
from jaxhawkes.inference.scales import ScaleMap, draw_scales, interpolate

MODEL = jh.Model(smoothness=25.0)
LINE = np.linspace(-6, 6, 601)
GRID = np.stack(np.meshgrid(LINE, LINE, indexing="ij"), axis=-1).reshape(-1, 2)
CELLS = ScaleMap.around(np.array([0.2, 0.8]), np.array([0.8, 0.8]))


def log_evidence(scales):
    """Of 200 normal errors, whose variance of 0.03 is the sum of the two noises."""
    variance = 0.005 * np.exp(2 * scales[:, 0]) + (0.05 * np.exp(0.8 * scales[:, 1])) ** 2
    return -100 * (np.log(variance / 0.03) + 0.03 / variance - 1)


MASSES = np.exp(log_evidence(GRID)) * scipy.stats.norm.pdf(GRID).prod(axis=1) * 0.02**2


@jax.jit
def drawn(points, values):
    return draw_scales(jax.random.key(0), interpolate(CELLS, MODEL, points, values), 20_000)


def weighted(values_at):
    reach = MASSES**0.4
    points = np.random.default_rng(0).choice(GRID, 35, p=reach / reach.sum())
    scales, log_ratios = jax.device_get(drawn(points, values_at(points)))
    return scales, np.exp(log_evidence(scales.astype(float)) + log_ratios)


@pytest.mark.parametrize(
    "values_at",
    [
        log_evidence,
        lambda points: np.where(np.arange(35) % 5, log_evidence(points), np.nan),
        lambda points: np.full(35, np.nan),
    ],
    ids=["all known", "some failed", "all failed"],
)
def test_any_map_gives_the_exact_evidence_and_tails(values_at):
    scales, weights = weighted(values_at)
    for event in (lambda x: x[:, 0] < 9, lambda x: x[:, 0] < -1, lambda x: x[:, 1] < -1):
        terms = weights * event(scales)
        error = terms.std() / len(terms) ** 0.5
        assert abs(terms.mean() - MASSES @ event(GRID)) < 4 * error < 0.5 * terms.mean()


def test_a_few_points_map_the_ridge_closely():
    _, weights = weighted(log_evidence)
    assert weights.mean() ** 2 / (weights**2).mean() > 0.8


def test_nothing_is_drawn_where_nothing_is_learned():
    nothing = ScaleMap.around(jnp.zeros(0), jnp.zeros(0))
    scales, log_ratios = draw_scales(jax.random.key(0), nothing, 3)
    assert scales.shape == (3, 0)
    assert not log_ratios.any()
