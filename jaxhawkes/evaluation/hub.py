"""Forecasts as hubverse model output, named and laid out for submission."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxhawkes.data import Cases, read_cases
from jaxhawkes.data.dates import parse_bound
from jaxhawkes.data.series import WEEK
from jaxhawkes.errors import FitWarning, InputError
from jaxhawkes.evaluation.hub_batch import Task, forecast_table, forecast_tasks
from jaxhawkes.evaluation.scores import LEVELS, QUANTILE_COLUMNS
from jaxhawkes.fitting.preparing import last_counted
from jaxhawkes.fitting.saving import write_together
from jaxhawkes.fitting.settings import Settings
from jaxhawkes.model.spec import Model

TARGET = "wk inc case"


class NoForecast(FitWarning):
    """A region was left out."""


def hub_forecast(
    cases: Any, model: Model | None = None, *, date: Any = None, **options: Any
) -> pd.DataFrame:
    """Fit every region and forecast whole weeks, Sunday to Saturday, for `write_hub`.

    Args:
        cases: What `read_cases` returns, or anything that it takes.
        model: What is believed.
        date: The forecast date, whose week is the first; unset, the day after the last count.
        **options: Fields of `Settings`. There is a week for each seven days of `horizon`.

    Returns:
        `region,forecast_date,horizon,target_end_date` and 23 quantiles. A region that fails is
        left out, with a `FitWarning`; if all do, the first one's error is raised. The
        warnings on a region's fit are issued too.
    """
    settings = Settings.from_options(**options)
    cases = cases if isinstance(cases, Cases) else read_cases(cases)
    if date is None:
        found = cases.series()
        day = max(map(last_counted, found))
    else:
        day = parse_bound(date, "the forecast date", cases.dated)[0]
        found = cases.known_at(date).series()
    tasks = [Task(series, day) for series in found]
    forecasts, errors = [], dict[str, Any](cases.skipped)
    for index, outcome in forecast_tasks(tasks, model, settings).items():
        if isinstance(outcome, Exception):
            errors[found[index].region] = outcome
        else:
            forecasts.append((tasks[index], outcome.values))
            for caution in outcome.warnings:
                warnings.warn(f"{found[index].region}: {caution}", FitWarning, stacklevel=2)
    if not forecasts:
        raise errors[found[0].region]
    for region, error in errors.items():
        warnings.warn(f"{region!r} has no hub forecast. {error}", NoForecast, stacklevel=2)
    return forecast_table(forecasts)


def write_hub(
    forecasts: pd.DataFrame, folder: str | os.PathLike[str], name: str, target: str = TARGET
) -> list[Path]:
    """Write `model-output/NAME/DATE-NAME.csv` under `folder` for each round; return the paths.

    Args:
        forecasts: From `hub_forecast`, or `Backtest.forecasts`.
        folder: The hub's root.
        name: "TEAM-MODEL".
        target: The hub's name for what is forecast.
    """
    needed = {"region", "forecast_date", "horizon", "target_end_date", *QUANTILE_COLUMNS}
    if not needed <= set(getattr(forecasts, "columns", ())):
        raise InputError(
            "Hub files are written from the table of `hub_forecast` or `Backtest.forecasts`. "
            "A fit's own forecast does not have the hub's weeks."
        )
    return write_together(Path(folder).expanduser(), hub_tables(forecasts, name, target))


def hub_tables(forecasts: pd.DataFrame, name: str, target: str) -> dict[str, pd.DataFrame]:
    """Each round's file, by its path in the hub.

    A round is named by the last day of the forecast date's week, which is its horizon 0.
    """
    check_submission(name, pd.api.types.is_datetime64_any_dtype(forecasts["target_end_date"]))
    weeks_later = forecasts["horizon"] - 1
    rounds = forecasts["target_end_date"] - pd.to_timedelta(WEEK * weeks_later, unit="D")
    tables = {}
    for date, rows in forecasts.groupby(rounds):
        latest = rows.groupby("region")["forecast_date"].transform("max")
        rows = rows[rows["forecast_date"] == latest]
        each = rows.iloc[np.repeat(np.arange(len(rows)), len(LEVELS))]
        tables[f"model-output/{name}/{date:%Y-%m-%d}-{name}.csv"] = pd.DataFrame(
            {
                "reference_date": date,
                "target": target,
                "horizon": each["horizon"].to_numpy() - 1,
                "target_end_date": each["target_end_date"].to_numpy(),
                "location": each["region"].to_numpy(),
                "output_type": "quantile",
                "output_type_id": np.tile(LEVELS, len(rows)),
                "value": rows[QUANTILE_COLUMNS].to_numpy().ravel().round(),
            }
        )
    return tables


def check_submission(name: str, dated: bool) -> None:
    """Refuse what no hub would take."""
    if not re.fullmatch(r"\w+-\w+", name, re.ASCII):
        raise InputError(
            "A hub's model is named TEAM-MODEL, each part of letters, digits and underscores, "
            f"such as MyTeam-hawkes, not {name!r}."
        )
    if not dated:
        raise InputError("Hub files need dates, and these counts have none. Add a date column.")
