"""The method of Cori, Ferguson, Fraser and Cauchemez (2013), as EpiEstim computes it."""

import warnings

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import stats

from jaxhawkes.errors import FitWarning, InputError
from jaxhawkes.evaluation.daily import check_serial_interval, daily_counts
from jaxhawkes.model import kernels
from jaxhawkes.model.kernels import Gamma, Kernel, Tabulated

LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
# Cori et al. ask for enough cases to bring the posterior's sd under 0.3 of its mean.
_LARGEST_VARIATION = 0.3


def lag_weights(kernel: Kernel, days: int) -> Float[np.ndarray, " days"]:
    """The chance of each lag from 0, which has none, to `days` - 1.

    A `Gamma` is EpiEstim's: one day plus a gamma, binned so as to keep its mean. A `Tabulated` is
    taken as it is. Other kernels are binned likewise, and their same-day share moves to day 1.
    """
    check_serial_interval(kernel)
    if isinstance(kernel, Gamma):
        if kernel.mean <= 1:
            raise InputError(f"The serial interval's mean must exceed 1 day, not {kernel.mean}.")
        shape, scale = ((kernel.mean - 1) / kernel.sd) ** 2, kernel.sd**2 / (kernel.mean - 1)
        lag = np.arange(-2.0, days)
        below, next_below = (stats.gamma.cdf(lag, a, scale=scale) for a in (shape, shape + 1))
        integrated_cdf = lag * below - shape * scale * next_below
        return np.maximum(np.diff(integrated_cdf, 2), 0.0)
    if isinstance(kernel, Tabulated):
        pmf = np.asarray(kernel.pmf)
        if pmf[0] > 0:
            raise InputError(
                "The method of Cori et al. allows no serial interval of 0 days. Start the table "
                "with a 0, and move that share to day 1."
            )
    else:
        binned = kernels.daily_pmf(kernel)
        pmf = np.concatenate([[0.0, binned[:2].sum()], binned[2:]])
    return np.pad(pmf, (0, days))[:days]


def cori(
    counts: ArrayLike,
    serial_interval: Kernel,
    *,
    window: int = 7,
    prior_mean: float = 5.0,
    prior_sd: float = 5.0,
    imported: ArrayLike | None = None,
) -> pd.DataFrame:
    """R in sliding windows of daily `counts`.

    R is that of the cases *reported* from `start` to `date`, as infectees. No delay is modelled,
    so it describes infections about the mean delay, and half a window, before `date`.
    `imported` is the part of each count that was infected elsewhere, as all of the first day's is.

    Returns:
        `date`, `start`, `dated_by`, `mean`, `sd` and `q0.025` to `q0.975`, for each window that
        ends after the mean serial interval.
    """
    days, cases = daily_counts(counts)
    local = cases - (0.0 if imported is None else _imported(imported, cases))
    if np.isnan(local).any():
        raise InputError(
            f"The count of {days[np.isnan(local).argmax()]} is missing, which the method of Cori "
            "et al. cannot allow for. Fill it in, or use jaxhawkes.fit."
        )
    if not isinstance(window, int | np.integer) or not 1 <= window < len(cases):
        raise InputError(
            f"The window must be a whole number of days, at least 1 and fewer than the "
            f"{len(cases)} counts, not {window!r}."
        )
    if not (0 < prior_mean < np.inf and 0 < prior_sd < np.inf):
        raise InputError(f"The prior needs a positive mean and sd, not {prior_mean}, {prior_sd}.")
    weights = lag_weights(serial_interval, len(cases))
    pressure = np.convolve(cases, weights)[: len(cases)]
    seen, exposed = (sliding_window_view(x[1:], window).sum(axis=1) for x in (local, pressure))
    shape, scale = (prior_mean / prior_sd) ** 2 + seen, 1 / (prior_mean / prior_sd**2 + exposed)
    frame = pd.DataFrame(
        {
            "date": days[window:],
            "start": days[1 : len(cases) - window + 1],
            "dated_by": "report of the infectee",
            "mean": shape * scale,
            "sd": np.sqrt(shape) * scale,
        }
        | {f"q{level}": stats.gamma.ppf(level, shape, scale=scale) for level in LEVELS}
    )
    late_enough = np.arange(window, len(cases)) + 1 > np.arange(len(cases)) @ weights
    thin = late_enough & (shape < _LARGEST_VARIATION**-2)
    if thin.any():
        warnings.warn(
            f"{thin.sum()} windows, the first ending on {days[window + thin.argmax()]}, hold so "
            "few cases that R there owes much to its prior. Use a longer window.",
            FitWarning,
            stacklevel=2,
        )
    return frame[late_enough].reset_index(drop=True)


def _imported(imported: ArrayLike, cases: Float[np.ndarray, " days"]) -> Float[np.ndarray, " days"]:
    _, values = daily_counts(imported)
    if values.shape != cases.shape or np.any(values > cases):
        raise InputError("Imported cases are part of each day's count: give one a day, no larger.")
    return values
