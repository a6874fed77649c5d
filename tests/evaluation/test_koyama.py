import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxhawkes.errors import FitWarning, InputError
from jaxhawkes.evaluation import koyama as method
from jaxhawkes.evaluation.koyama import koyama, koyama_forecast
from jaxhawkes.model.kernels import Tabulated

DAYS, PARTICLES = 45, 20_000
NEXT_DAY = Tabulated([0.0, 1.0])


def test_serial_interval_is_the_authors_log_normal_rounded_up():
    expected = np.diff(stats.lognorm.cdf(np.arange(31), 0.322602**0.5, scale=np.exp(1.386262)))
    np.testing.assert_allclose(method.lag_weights(method.SERIAL_INTERVAL), expected, atol=1e-6)


def test_weekday_factors_are_divided_out_unless_one_is_zero():
    week = np.array([20.0, 10, 10, 10, 10, 5, 5])
    np.testing.assert_array_equal(method.without_weekdays(np.resize(week, 24)), 10)
    week[-1] = 0
    np.testing.assert_array_equal(method.without_weekdays(np.tile(week, 3)), np.tile(week, 3))


def test_overdispersion_is_the_excess_over_a_poisson():
    counts = stats.nbinom.rvs(100 / 4, 1 / 5, size=20_000, random_state=0).astype(float)
    # A day is a seventh of its own weekly mean, which hides a seventh of the variance of 5.
    assert method.overdispersion(counts) == pytest.approx(5 * 6 / 7 - 1, abs=0.15)
    assert method.overdispersion(np.full(30, 8.0)) == 0


def test_matches_the_posterior_on_a_grid():
    """With a serial interval of one day, R alone is the state."""
    counts = np.random.default_rng(0).negative_binomial(10, 1 / 4, DAYS).astype(float)
    counts[-1] = np.nan
    gamma, rho = 0.05, method.overdispersion(counts)
    edges = np.concatenate([[-np.inf], np.arange(0.005, 10, 0.01)])
    r = np.maximum(np.arange(len(edges) - 1) * 0.01, 1e-9)
    walk = np.diff(stats.cauchy.cdf(edges[:, None], r, gamma), axis=0)
    fits = stats.nbinom.pmf(counts[1:, None], counts[:-1, None] * r / rho, 1 / (1 + rho))
    fits[-1] = 1
    forward, backward = [fits[0]], [np.ones(len(r))]
    for early, late in zip(fits[1:], fits[:0:-1], strict=True):
        forward.append(early * (walk @ forward[-1]))
        backward.append((late * backward[-1]) @ walk)
    below = np.cumsum(np.array(forward) * backward[::-1], axis=1)
    exact = r[(below < below[:, -1:] / 2).sum(axis=1)]

    options = {"particles": PARTICLES, "gamma": gamma, "weekdays": False}
    runs = [koyama(counts, NEXT_DAY, seed=seed, **options)["q0.5"] for seed in range(8)]
    error = np.std(runs, axis=0, ddof=1) / len(runs) ** 0.5
    assert np.all(np.abs(np.mean(runs, axis=0) - exact) < 0.005 + 5 * error)
    assert error.mean() < 0.01 < exact.std()


@pytest.mark.filterwarnings("ignore::jaxhawkes.errors.FitWarning")
def test_r_belongs_to_the_infectors_day():
    r = np.where(np.arange(DAYS) < 20, 1.25, 0.8)
    counts = np.full(DAYS, 100.0)
    for day in range(3, DAYS):
        counts[day] = np.round(r[day - 3] * counts[day - 3])
    dates, kernel = pd.date_range("2024-01-01", periods=DAYS), Tabulated([0, 0, 0, 1.0])
    found = koyama(pd.Series(counts, dates), kernel, particles=PARTICLES, weekdays=False)
    assert list(found["date"]) == list(dates[:-1])
    assert found["date"][found["q0.5"] < 1].iloc[0] == dates[20]
    np.testing.assert_allclose(found["expected"][30:], counts[30:-1], rtol=0.05)


def test_forecast_holds_the_last_r():
    estimates = pd.DataFrame({"q0.5": [3.0, 2.0]})
    ahead = koyama_forecast([4, 6, 10], estimates, Tabulated([0, 0.5, 0.5]), days=3)
    np.testing.assert_allclose(ahead, [16, 26, 42])
    with pytest.raises(InputError, match="these counts"):
        koyama_forecast([4, 6], estimates)


def test_collapse_is_flagged():
    counts = np.full(DAYS, 1e6)  # far more than the first day's cases could cause
    with pytest.warns(FitWarning, match="effective particles"):
        koyama(counts, particles=PARTICLES, weekdays=False)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"counts": [0, 0, 5]}, "needs a case"),
        ({"gamma": 0}, "positive"),
        ({"particles": 1e5}, "whole number"),
    ],
)
def test_bad_input_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        koyama(**{"counts": [3, 4, 5]} | changes)
