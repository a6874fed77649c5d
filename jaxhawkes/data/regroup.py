"""Regrouping a series' intervals."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from jaxhawkes.data.series import WEEK, Series


def join(series: Series, opens: Bool[np.ndarray, " intervals"]) -> Series:
    """Start a new interval wherever `opens` is true; the others join the one before.

    Counts add up, and are missing if any part is. Covariates are averaged over the days.
    """
    starts = np.flatnonzero(opens)

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts)

    def mean(values: np.ndarray) -> np.ndarray:
        weight = total(series.days * np.isfinite(values))
        return total(np.nan_to_num(values) * series.days) / np.where(weight > 0, weight, np.nan)

    return replace(
        series,
        days=total(series.days),
        counts=total(series.counts),
        imported=None if series.imported is None else total(series.imported),
        covariates={name: mean(values) for name, values in series.covariates.items()},
    )


def start_at(series: Series, interval: int) -> Series:
    """The series from this interval on, with those before it as `earlier`."""

    def part(rows: slice, earlier: Series | None) -> Series:
        return replace(
            series,
            first_day=series.first_day + int(series.offsets[rows][0]),
            days=series.days[rows],
            counts=series.counts[rows],
            imported=None if series.imported is None else series.imported[rows],
            covariates={name: values[rows] for name, values in series.covariates.items()},
            earlier=earlier,
        )

    return part(slice(interval, None), part(slice(interval), None)) if interval else series


def weekly(series: Series) -> Series:
    """Sum the counts into weeks from the first day.

    No count is lost or shared out: a week with missing days is split into its observed and
    missing runs, and an interval that straddles two weeks stays whole.
    """
    offsets, missing = series.offsets, np.isnan(series.counts)
    week = offsets // WEEK
    straddles = (offsets + series.days - 1) // WEEK > week
    opens = np.ones(len(offsets), dtype=bool)
    opens[1:] = (week[1:] != week[:-1]) | (missing[1:] != missing[:-1])
    # A short straddler, such as a weekend, moves the boundary; a week or more stands alone.
    opens |= straddles & (series.days >= WEEK)
    return join(series, opens)
