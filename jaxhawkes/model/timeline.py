"""Counts laid out as the steps of a filter, in arrays that `jit` and `vmap` accept."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxhawkes import data
from jaxhawkes.data.series import WEEK, Series, weekday_of
from jaxhawkes.model.pytree import pytree
from jaxhawkes.model.seeds import daily_rates, local_trend, shifted_reports
from jaxhawkes.model.spec import Model

_MOST_PADDING = 128  # steps
# NumPy arrays on the host, which become JAX's inside a method.
Array: TypeAlias = Any


class Steps(NamedTuple):
    """Stretches of up to a week in which R is constant and no count's interval ends early.

    Steps of 0 days pad the end, and change nothing.
    """

    start: Int[Array, "*steps"]  # first day
    days: Int[Array, "*steps"]
    walk: Float[Array, "*steps"]  # the length in days of a step of R that begins here, else 0
    closes: Bool[Array, "*steps"]  # whether a count's interval ends here
    # That count; NaN if it is missing or none ends here.
    count: Float[Array, "*steps"]  # type: ignore[assignment]
    noise_scale: Float[Array, "*steps"]  # the usual interval's length over this one's
    completeness: Float[Array, "*steps width"]  # by day; 0 past the step's end
    weekday: Int[Array, "*steps width"] | None  # Monday is 0; None without weekday effects
    imports: Float[Array, "*steps"]  # imported reports per day, dated by infection
    covariates: Float[Array, "*steps covariates"]  # less their values on the first day


@pytree
class Timeline:
    """Everything that a method needs to know about one series."""

    steps: Steps
    seed_reports: Float[Array, " window"]  # the reports that each seed day is taken to cause
    covariate_sd: Float[Array, " covariates"]
    rough_reports: Float[Array, " steps"]  # the same for each step's days: a starting guess

    @property
    def window(self) -> int:
        """Days of past infections that a particle keeps."""
        return self.seed_reports.shape[-1]

    @property
    def width(self) -> int:
        """The most days that a step can have: 1 or 7."""
        return self.steps.completeness.shape[-1]


def usual_days(series: Series) -> int:
    """The interval to which the dispersion refers: a day if a week's worth of counts are daily."""
    days = series.days[np.isfinite(series.counts)] if np.isfinite(series.counts).any() else None
    days = series.days if days is None else days
    return 1 if (days == 1).sum() >= WEEK else int(np.sort(days)[len(days) // 2])


def step_days(series: Series, model: Model) -> int:
    """Days between changes of R."""
    return model.step or min(usual_days(series), WEEK)


def observed(series: Series, model: Model) -> Series:
    """The series over the intervals that the model fits."""
    return data.weekly(series) if model.weekly else series


def completeness_by_day(model: Model, length: int) -> Float[np.ndarray, " days"]:
    """The share of each day's count that has been published, in a series of `length` days."""
    share = np.ones(length)
    share[::-1][: len(model.completeness)] = model.completeness[:length]
    return share


def padded_length(steps: int) -> int:
    """One of a few lengths, so that most series share a compilation.

    It adds at most a quarter, and less to a long series, whose run costs as much as compiling.
    """
    unit = min(max(8, 1 << max(steps.bit_length() - 3, 0)), _MOST_PADDING)
    return -(-steps // unit) * unit


def build_timeline(
    series: Series, model: Model, *, daily: bool = False, pad: bool = False
) -> Timeline:
    """Lay `series` out for `model`, whose kernels must have known parameters.

    `daily` cuts every step to one day, as the guided filter and the gradient methods need.
    """
    counted = observed(series, model)
    shift = model.shift
    length = counted.length
    share = completeness_by_day(model, length)
    covariates = _by_day(series)
    steps = lay_out(
        counted,
        step=step_days(counted, model),
        usual=usual_days(counted),
        weekdays=learns_weekdays(counted, model),
        share=share,
        imports=_imports(series, shift),
        covariates=covariates - covariates[:1],
        daily=daily,
        pad=pad,
    )
    days, rates = daily_rates(series)
    rates[len(rates) - length :] /= share
    spread = covariates.std(axis=0)
    return Timeline(
        steps=steps,
        seed_reports=shifted_reports(series, model.window, shift, not model.seeds.fixed),
        covariate_sd=np.where(spread > 0, spread, 1.0),
        rough_reports=local_trend(days, rates, np.minimum(steps.start + shift, length - 1)),
    )


def learns_weekdays(series: Series, model: Model) -> bool:
    """Whether the counts can show weekday effects, and the model wants them."""
    return model.weekday_sd is not None and series.dated and usual_days(series) < WEEK


def future_steps(series: Series, model: Model, horizon: int) -> Steps:
    """The `horizon` days after `series`, one step and one unknown count a day."""
    counted = observed(series, model)
    future = Series(
        series.region,
        series.first_day + series.length,
        series.dated,
        np.ones(horizon, int),
        np.full(horizon, np.nan),
    )
    covariates = _by_day(series)
    return lay_out(
        future,
        step=step_days(counted, model),
        usual=usual_days(counted),
        weekdays=learns_weekdays(counted, model),
        share=np.ones(horizon),
        imports=np.full(horizon, _imports(series, model.shift)[-WEEK:].mean()),
        covariates=np.tile(covariates[-1] - covariates[0], (horizon, 1)),
        daily=True,
        elapsed=series.length,
    )


def lay_out(
    series: Series,
    *,
    step: int,
    usual: int,
    weekdays: bool,
    share: Float[np.ndarray, " days"],
    imports: Float[np.ndarray, " days"],
    covariates: Float[np.ndarray, "days covariates"],
    daily: bool,
    pad: bool = False,
    elapsed: int = 0,
) -> Steps:
    """Cut the series wherever R steps, a count's interval ends or a week does."""
    length, ends = series.length, np.cumsum(series.days)
    day = np.arange(length)
    walks = ((day + elapsed) % step == 0) & (day + elapsed > 0)
    changes = np.append(False, np.any(covariates[1:] != covariates[:-1], axis=1))
    start = day[daily | walks | changes | (day % WEEK == 0) | np.isin(day, ends)]
    if pad:
        start = np.pad(start, (0, padded_length(len(start)) - len(start)), constant_values=length)
    days = np.diff(start, append=length)
    first = np.minimum(start, length - 1)
    interval = np.searchsorted(ends, first, side="right")
    closes = (days > 0) & (start + days == ends[interval])
    within = np.arange(1 if days.max() == 1 else WEEK)
    inside = within < days[:, None]
    each_day = np.minimum(start[:, None] + within, length - 1)
    return Steps(
        start=start,
        days=days,
        walk=np.where(walks[first] & (days > 0), float(step), 0.0),
        closes=closes,
        count=np.where(closes, series.counts[interval], np.nan),
        noise_scale=usual / series.days[interval],
        completeness=np.where(inside, share[each_day], 0.0),
        weekday=weekday_of(series.first_day + each_day) if weekdays else None,
        imports=(imports[each_day] * inside).sum(axis=1) / np.maximum(days, 1),
        covariates=covariates[first],
    )


def _by_day(series: Series) -> Float[np.ndarray, "days covariates"]:
    """Covariates by day; a missing value takes the last known one, or the first."""
    columns = np.zeros((len(series.days), len(series.covariates)))
    for index, values in enumerate(series.covariates.values()):
        known = np.flatnonzero(np.isfinite(values))
        if known.size:
            latest = np.searchsorted(known, np.arange(len(values)), side="right") - 1
            columns[:, index] = values[known[np.maximum(latest, 0)]]
    return np.repeat(columns, series.days, axis=0)


def _imports(series: Series, shift: int) -> Float[np.ndarray, " days"]:
    """Imported reports moved back to their infection; the unseen last days keep the recent rate."""
    if series.imported is None:
        return np.zeros(series.length)
    rates = np.repeat(np.nan_to_num(series.imported) / series.days, series.days)
    return np.append(rates, np.full(shift, rates[-WEEK:].mean()))[shift:]
