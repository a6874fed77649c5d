"""Weekly forecasts for many regions and dates, fitted as one batch."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from tqdm import tqdm

from jaxhawkes import data, limits
from jaxhawkes.data.series import WEEK, Series
from jaxhawkes.errors import InputError
from jaxhawkes.evaluation.hub_weeks import target_weeks, weekly_quantiles
from jaxhawkes.evaluation.scores import QUANTILE_COLUMNS
from jaxhawkes.fitting import distributed
from jaxhawkes.fitting.forecasting import Forecast, forecast_draws
from jaxhawkes.fitting.preparing import check_model, last_counted
from jaxhawkes.fitting.settings import Settings
from jaxhawkes.model.spec import Model
from jaxhawkes.results.summary import plain

STALE_DAYS = 28


class Task(NamedTuple):
    """One region's counts as they had been published by a forecast date."""

    published: Series
    day: int

    def weeks(self, horizon: int) -> np.ndarray:
        """The last days of the weeks to forecast: one for each seven days of `horizon`."""
        return target_weeks(self.published, self.day, math.ceil(horizon / WEEK))


def forecast_tasks(
    tasks: Sequence[Task], model: Model | None, settings: Settings
) -> dict[int, Forecast | Exception]:
    """Each task's quantiles by week, or its error, under the task's index."""
    if settings.horizon < 1:
        raise InputError("The horizon is 0 days, so there is nothing to forecast. Try 14.")
    model = check_model(model, settings.preset)
    counts = [(s.region, day, s.length, float(np.nansum(s.counts))) for s, day in tasks]
    distributed.require_agreement(
        (counts, plain(model), dataclasses.replace(settings, progress=False))
    )
    own = range(jax.process_index(), len(tasks), jax.process_count())
    outcomes = _outcomes([tasks[index] for index in own], model, settings)
    # None hides the bar unless standard error is a terminal.
    hidden = None if settings.progress and distributed.is_first() else True
    bar = tqdm(outcomes, "Forecasting", len(own), leave=False, disable=hidden, unit="forecast")
    parts = distributed.share({own[index]: outcome for index, outcome in bar})
    return {index: parts[index % len(parts)][index] for index in range(len(tasks))}


def _outcomes(
    tasks: Sequence[Task], model: Model, settings: Settings
) -> Iterator[tuple[int, Forecast | Exception]]:
    # Cleaning happens here, because the days that it drops from the end need draws too.
    batches: dict[tuple[float, ...], dict[int, Series]] = defaultdict(dict)
    for index, (published, day) in enumerate(tasks):
        age = day - last_counted(published)
        if age > STALE_DAYS:
            yield index, InputError(f"No count was published for the {age} days before the date.")
            continue
        usable = data.clean(published) if settings.clean else published
        dropped = max(last_counted(published) - last_counted(usable), 0)
        batches[model.completeness[dropped:]][index] = usable
    for completeness, batch in batches.items():
        ends = {index: tasks[index].weeks(settings.horizon) for index in batch}
        days = {i: max(int(ends[i][-1]) + 1 - last_counted(batch[i]), WEEK) for i in batch}
        for index in [i for i in batch if days[i] > limits.MAX_HORIZON]:
            del batch[index]
            reason = f"The last week ends over {limits.MAX_HORIZON} days after the last count."
            yield index, InputError(reason)
        shifted = model.replace(completeness=completeness)
        outcomes = forecast_draws(
            list(batch.values()),
            shifted,
            dataclasses.replace(settings, clean=False),
            [days[index] for index in batch],
        )
        for (index, usable), outcome in zip(batch.items(), outcomes, strict=True):
            if not isinstance(outcome, Exception):
                quantiles = weekly_quantiles(
                    tasks[index].published,
                    outcome.values,
                    last_counted(usable),
                    ends[index],
                    shifted,
                    usable.silent_weekdays,
                )
                outcome = outcome._replace(values=quantiles)
            yield index, outcome


def forecast_table(forecasts: Sequence[tuple[Task, np.ndarray]]) -> pd.DataFrame:
    """`region,forecast_date,horizon,target_end_date` and the quantiles, a row for each week."""
    rows = [
        (task.published.region, task.day, horizon, end)
        for task, quantiles in forecasts
        for horizon, end in enumerate(task.weeks(WEEK * len(quantiles)), 1)
    ]
    table = pd.DataFrame(rows, columns=["region", "forecast_date", "horizon", "target_end_date"])
    if forecasts[0][0].published.dated:
        for name in ("forecast_date", "target_end_date"):
            table[name] = table[name].to_numpy().astype("datetime64[D]")
    table[QUANTILE_COLUMNS] = np.concatenate([quantiles for _, quantiles in forecasts]).round(2)
    return table
