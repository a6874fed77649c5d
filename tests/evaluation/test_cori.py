import numpy as np
import pandas as pd
import pytest

from jaxhawkes.errors import FitWarning, InputError
from jaxhawkes.evaluation.cori import cori, lag_weights
from jaxhawkes.model.kernels import Gamma, LogNormal, Tabulated

COUNTS = [4, 2, 5, 7, 6, 11, 9, 15, 18, 17, 26, 31, 28, 40, 37, 45, 39, 33, 36, 27, 22, 25, 14, 16]
COUNTS += [0, 12, 7, 9]
IMPORTED = [4, 1, 0, 2, 0, 0, 3, 0, 0, 1] + [0] * 18

# From estimate_R of EpiEstim 2.2-4: its number of windows, then for the first, eighth and last
# t_end (from 1), the mean, the sd and the quantiles 0.025, 0.5 and 0.975.
EPIESTIM = {
    "parametric": (
        {"serial_interval": Gamma(6.9, 5.6)},
        21,
        [
            (8, 3.88664431, 0.519374693, 2.93592935, 3.86353417, 4.96866249),
            (15, 2.46695009, 0.175318509, 2.13528085, 2.46279822, 2.82221255),
            (28, 0.483419495, 0.0527453912, 0.385594322, 0.481502523, 0.592137017),
        ],
    ),
    "short window and own prior": (
        {"serial_interval": Gamma(8.4, 3.8), "window": 3, "prior_mean": 2, "prior_sd": 1.5},
        20,
        [
            (9, 5.82024849, 0.879659649, 4.22530198, 5.77599237, 7.66662565),
            (16, 3.15878836, 0.283922093, 2.62686219, 3.15028583, 3.73902874),
            (28, 0.345810029, 0.0633711286, 0.23294079, 0.341946819, 0.480624128),
        ],
    ),
    "table and imports": (
        {"serial_interval": Tabulated([0, 0.2, 0.4, 0.25, 0.1, 0.05]), "imported": IMPORTED},
        21,
        [
            (8, 1.59489633, 0.225552402, 1.1837628, 1.58427638, 2.06636678),
            (15, 1.41828654, 0.101048732, 1.22713924, 1.41588745, 1.62306676),
            (28, 0.656763096, 0.0716587286, 0.523859967, 0.65415874, 0.80446433),
        ],
    ),
}


@pytest.mark.parametrize("case", EPIESTIM)
def test_matches_epiestim(case):
    options, windows, expected = EPIESTIM[case]
    found = cori(pd.Series(COUNTS, index=range(1, 29)), **options)
    assert len(found) == windows
    rows = found.iloc[[0, 7, -1]][["date", "mean", "sd", "q0.025", "q0.5", "q0.975"]]
    np.testing.assert_allclose(rows, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("kernel", [Gamma(2.6, 1.5), Gamma(6.9, 5.6), LogNormal(4.7, 2.9)])
def test_serial_interval_keeps_its_mass_and_mean(kernel):
    weights = lag_weights(kernel, 200)
    assert weights[0] == 0
    assert weights.sum() == pytest.approx(1)
    assert weights @ np.arange(200) == pytest.approx(kernel.mean, rel=0.01)


def test_a_window_is_dated_by_its_last_day():
    counts = pd.Series(COUNTS, index=pd.date_range("2024-03-20", periods=28, tz="Europe/London"))
    first = cori(counts, Gamma(4, 2)).iloc[0]
    assert (first["start"], first["date"]) == (counts.index[1], counts.index[7])
    assert "infectee" in first["dated_by"]


def test_few_cases_are_flagged():
    with pytest.warns(FitWarning, match="few cases"):
        cori([1, 0, 0, 1, 0, 1, 0, 0, 2, 0], Gamma(4, 2))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"counts": [*COUNTS, np.nan]}, "28 is missing"),
        ({"counts": [*COUNTS, -1]}, "negative"),
        ({"counts": ["many", "few"]}, "numbers"),
        ({"counts": np.ones((9, 2))}, "one list"),
        ({"counts": COUNTS[:7]}, "window"),
        ({"counts": []}, "window"),
        ({"counts": pd.Series(COUNTS, pd.date_range("2024", periods=28, freq="W"))}, "daily"),
        ({"serial_interval": Gamma(0.9, 1)}, "exceed 1 day"),
        ({"serial_interval": Tabulated([0.5, 0.5])}, "0 days"),
        ({"serial_interval": [0, 0.5, 0.5]}, "Tabulated"),
        ({"imported": np.add(COUNTS, 1)}, "part of"),
        ({"prior_sd": 0}, "positive"),
    ],
)
def test_bad_input_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        cori(**{"counts": COUNTS, "serial_interval": Gamma(4, 2)} | changes)
