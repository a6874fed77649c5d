"""Forecasts alone, for backtests and hub files, which need none of a fit's tables."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxhawkes import limits
from jaxhawkes.data import Series
from jaxhawkes.errors import FitError, InputError
from jaxhawkes.fitting import checks
from jaxhawkes.fitting.planning import plan_jobs, usable_model
from jaxhawkes.fitting.preparing import last_counted
from jaxhawkes.fitting.running import run_jobs
from jaxhawkes.fitting.settings import Settings, whole_number
from jaxhawkes.model.spec import Model


class Forecast(NamedTuple):
    """Draws by day, or quantiles by week; and the warnings on the fit behind them."""

    values: Float[np.ndarray, "times columns"]
    warnings: list[str]


def forecast_draws(
    series_list: Sequence[Series],
    model: Model | None,
    settings: Settings,
    horizons: int | Sequence[int],
) -> Iterator[Forecast | InputError | FitError]:
    """For each series in turn, its daily forecast or its error.

    A forecast starts on the day after the last count that is not missing in the series as given.
    """
    model = usable_model(model, settings)
    wanted = [
        whole_number("horizon", days, 0, limits.MAX_HORIZON)
        for days in np.broadcast_to(horizons, len(series_list)).tolist()
    ]
    jobs, refused = plan_jobs(series_list, model, settings, wanted)
    for index, job in jobs.items():
        # Cleaning may have taken counts off the end, and those days are forecast too.
        dropped = last_counted(series_list[index]) - last_counted(job.series)
        jobs[index] = dataclasses.replace(job, horizon=job.horizon + max(dropped, 0))
    ready: dict[int, Any] = dict(refused)
    running = run_jobs(jobs, jax.local_devices())
    for due in range(len(series_list)):
        while due not in ready:
            index, job, outcome = next(running)
            if isinstance(outcome, Exception):
                ready[index] = outcome
            else:
                daily = outcome.forecast[job.horizon - wanted[index] : job.horizon]
                ready[index] = Forecast(daily, checks.verdict(job, outcome)[1])
        yield ready.pop(due)
