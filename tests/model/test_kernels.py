import jax
import numpy as np
import pytest
import scipy.optimize
import scipy.stats

from jaxhawkes.errors import InputError
from jaxhawkes.model import kernels
from jaxhawkes.model.kernels import Gamma, LogNormal, Tabulated, Weibull

FAMILIES = {
    Gamma: scipy.stats.gamma,
    LogNormal: scipy.stats.lognorm,
    Weibull: scipy.stats.weibull_min,
}
each_family = pytest.mark.parametrize("family", FAMILIES)
each_shape = pytest.mark.parametrize(("mean", "sd"), [(6.7, 1.8), (2.6, 1.5), (3, 4), (12, 1)])
traced = jax.jit(lambda kernel, lags: kernel.survival(lags))


def in_scipy(family, mean, sd):
    """SciPy's distribution with this mean and sd, found by search and not by our formulas."""
    law = FAMILIES[family]
    bracket = (0.01, 3) if family is LogNormal else (0.3, 300)
    shape = scipy.optimize.brentq(lambda a: law.std(a) / law.mean(a) - sd / mean, *bracket)
    return law(shape, scale=mean / law.mean(shape))


@each_family
@each_shape
def test_survival_and_span_match_scipy(family, mean, sd):
    kernel, law, lags = family(mean, sd), in_scipy(family, mean, sd), np.linspace(-1, 40, 165)
    np.testing.assert_allclose(kernels.host_survival(kernel, lags), law.sf(lags), atol=1e-8)
    np.testing.assert_allclose(traced(kernel, lags), law.sf(lags), atol=1e-4)
    assert kernels.span(kernel) == np.ceil(law.isf(kernels.TAIL_MASS))


@each_family
@each_shape
def test_daily_weights_are_the_kernel_from_a_uniform_time_of_day(family, mean, sd):
    law, weights = in_scipy(family, mean, sd), kernels.daily_pmf(family(mean, sd), 300)
    lags, hours = np.arange(301), (np.arange(500)[:, None] + 0.5) / 500
    expected = (law.cdf(lags + 1 - hours) - law.cdf(lags - hours)).mean(axis=0)
    np.testing.assert_allclose(weights, expected, atol=2e-4)
    assert weights @ lags == pytest.approx(mean, rel=1e-3)


def test_a_table_keeps_its_days():
    table = Tabulated([0.2, 0.0, 0.5, 0.3])
    np.testing.assert_allclose(kernels.daily_pmf(table), table.pmf, atol=1e-12)
    np.testing.assert_allclose(kernels.daily_pmf(kernels.NO_DELAY, 2), [1, 0, 0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gamma(-1, 2), "mean must be above 0"),
        (lambda: Weibull(5, float("nan")), "sd must be"),
        (lambda: LogNormal("5", 1), "must be a number"),
        (lambda: Tabulated([0.5, 0.2]), "sums to 0.7"),
        (lambda: Tabulated([1.5, -0.5]), "none negative"),
        (lambda: kernels.span(Gamma(400, 50)), "in days"),
    ],
)
def test_a_bad_kernel_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
