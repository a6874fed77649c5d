"""What the comparison methods take: plain daily counts, and a serial interval."""

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxhawkes.errors import InputError
from jaxhawkes.model.kernels import Kernel


def check_serial_interval(kernel: object) -> None:
    if not isinstance(kernel, Kernel):
        raise InputError(
            "The serial interval must be a kernel, such as Gamma(mean=4.7, sd=2.9) or "
            f"Tabulated([0, 0.5, 0.5]), not {kernel!r}."
        )


def daily_counts(counts: ArrayLike) -> tuple[pd.Index, Float[np.ndarray, " days"]]:
    """The days and the counts: a pandas Series keeps its index, and a list counts days from 0."""
    try:
        series = pd.Series(counts)
        values = series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"Counts must be one list of numbers, one a day: {error}") from error
    if np.any(values < 0) or np.any(np.isinf(values)):
        day = series.index[np.argmax((values < 0) | np.isinf(values))]
        raise InputError(f"The count of {day} is negative or infinite. Correct it first.")
    days = series.index
    if not pd.api.types.is_integer_dtype(days):
        try:
            days = days.to_timestamp() if isinstance(days, pd.PeriodIndex) else days
            days = pd.to_datetime(days, format="ISO8601")
        except (TypeError, ValueError) as error:
            raise InputError("Index the counts by dates or by whole day numbers.") from error
    dated = isinstance(days, pd.DatetimeIndex)
    steps = np.diff(days.tz_localize(None)) / np.timedelta64(1, "D") if dated else np.diff(days)
    if np.any(steps != 1):
        raise InputError(
            f"Counts must be daily and in order, but {days[np.argmax(steps != 1) + 1]} does not "
            "follow the day before. Sort them and add the missing days."
        )
    return days, values
