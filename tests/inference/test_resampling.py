import jax
import numpy as np
import pytest

from jaxhawkes.errors import InputError
from jaxhawkes.inference.resampling import RESAMPLERS, effective_size, normalise, resampler

PARTICLES, SIZE, RUNS = 12, 20, 4_000


def random_weights(seed):
    """From even to very uneven, with zeros anywhere, the ends included."""
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(PARTICLES, rng.choice([0.3, 1, 30])))
    weights[rng.permutation(PARTICLES)[: rng.integers(PARTICLES)]] = 0
    return weights / weights.sum()


@pytest.mark.parametrize("name", RESAMPLERS)
def test_offspring_follow_the_weights(name):
    pick = jax.jit(jax.vmap(lambda key, logs: resampler(name)(key, logs, SIZE), (0, None)))
    for seed in range(25):
        weights = random_weights(seed)
        with np.errstate(divide="ignore"):
            chosen = np.asarray(pick(jax.random.split(jax.random.key(seed), RUNS), np.log(weights)))
        offspring = (chosen[..., None] == np.arange(PARTICLES)).sum(axis=1)
        assert (np.diff(chosen) >= 0).all()
        assert (offspring.sum(axis=1) == SIZE).all()
        assert not offspring[:, weights == 0].any()
        variance = SIZE * weights * (1 - weights)
        gap = np.abs(offspring.mean(axis=0) - SIZE * weights)
        assert (gap <= 4.5 * np.sqrt(variance / RUNS) + 1 / RUNS).all()
        if name == "systematic":
            assert (np.abs(offspring - SIZE * weights) < 1 + 1e-4).all()
        else:
            large = variance > 1
            np.testing.assert_allclose(offspring.var(axis=0)[large], variance[large], rtol=0.12)


def test_tiny_weights_normalise():
    log_weights, total = normalise(np.log([1.0, 1.0, 2.0]) - 500)
    assert total == pytest.approx(np.log(4) - 500)
    assert effective_size(log_weights) == pytest.approx(16 / 6, rel=1e-3)


def test_weights_of_zero_leave_equal_weights_and_no_likelihood():
    log_weights, total = normalise(np.full(3, -np.inf))
    assert total == -np.inf
    np.testing.assert_allclose(np.exp(log_weights), 1 / 3, rtol=1e-6)


def test_a_mistyped_scheme_is_refused():
    with pytest.raises(InputError, match="Did you mean 'systematic'"):
        resampler("sistematic")
