"""The hyperparameters' surrogate against quadrature, on a curved ridge that no Gaussian covers."""

import jax
import numpy as np
import pytest
import scipy.stats

import jaxhawkes as jh
from jaxhawkes.inference.gaussian.surrogate import Surrogate

MODEL = jh.Model(smoothness=25.0)
LINE = np.linspace(-6, 6, 601)
GRID = np.stack(np.meshgrid(LINE, LINE, indexing="ij"), axis=-1).reshape(-1, 2)
CENTRE, ROOT = np.array([0.2, 0.8]), np.eye(2)


def log_evidence(points):
    """Of 200 normal errors, whose variance of 0.03 is the sum of the two noises."""
    variance = 0.005 * np.exp(2 * points[:, 0]) + (0.05 * np.exp(0.8 * points[:, 1])) ** 2
    return -100 * (np.log(variance / 0.03) + 0.03 / variance - 1)


MASSES = np.exp(log_evidence(GRID)) * scipy.stats.norm.pdf(GRID).prod(axis=1) * 0.02**2


@jax.jit
def drawn(points, values):
    surrogate = Surrogate.blank(MODEL, 35)._replace(centre=CENTRE, root=ROOT)
    surrogate = surrogate.fitted(points, values, np.zeros(35, int))
    keys = jax.random.split(jax.random.key(0), 625)
    points, log_ratios = jax.lax.map(lambda key: surrogate.draw(key, 32), keys)
    return points.reshape(-1, 2), log_ratios.ravel()


def weighted(values_at):
    reach = MASSES**0.4
    points = np.random.default_rng(0).choice(GRID, 35, p=reach / reach.sum())
    points, log_ratios = jax.device_get(drawn(points, values_at(points)))
    return points, np.exp(log_evidence(points.astype(float)) + log_ratios)


@pytest.mark.parametrize(
    "values_at",
    [
        log_evidence,
        lambda points: np.where(np.arange(35) % 5, log_evidence(points), np.nan),
        lambda points: np.full(35, np.nan),
    ],
    ids=["all known", "some failed", "all failed"],
)
def test_any_surrogate_gives_the_exact_evidence_and_tails(values_at):
    points, weights = weighted(values_at)
    for event in (lambda x: x[:, 0] < 9, lambda x: x[:, 0] < -1, lambda x: x[:, 1] < -1):
        terms = weights * event(points)
        error = terms.std() / len(terms) ** 0.5
        assert abs(terms.mean() - MASSES @ event(GRID)) < 4 * error < 0.5 * terms.mean()


def test_a_few_points_map_the_ridge_closely():
    _, weights = weighted(log_evidence)
    assert weights.mean() ** 2 / (weights**2).mean() > 0.8


def test_nothing_is_drawn_where_nothing_is_learned():
    nothing = Surrogate.blank(MODEL.replace(dispersion=0.1, reporting_noise=None), 1)
    points, log_ratios = nothing.draw(jax.random.key(0), 3)
    assert points.shape == (3, 0)
    assert not log_ratios.any()
