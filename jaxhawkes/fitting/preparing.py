"""From whatever the user gave to series that can be fitted, or a clear refusal."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxhawkes import data, limits
from jaxhawkes.data import Series
from jaxhawkes.errors import InputError
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import Timeline, build_timeline, observed

FEWEST_COUNTS = 3
FEWEST_DAYS = 7


def gather(cases: Any) -> tuple[list[Series], dict[str, str]]:
    """Each region's series, and the reason for each region that could not be read."""
    if isinstance(cases, Series):
        cases = [cases]
    if isinstance(cases, list | tuple) and cases and all(isinstance(s, Series) for s in cases):
        found, skipped = list(cases), {}
        if len({series.region for series in found}) < len(found):
            raise InputError("Two series have the same region. Give each its own name.")
        if len({series.dated for series in found}) > 1:
            raise InputError("Some series have dates and some have none. Fit them separately.")
    else:
        cases = cases if isinstance(cases, data.Cases) else data.read_cases(cases)
        found, skipped = cases.series(), dict(cases.skipped)
    if not 0 < len(found) <= limits.MAX_REGIONS:
        raise InputError(f"A fit takes 1 to {limits.MAX_REGIONS:,} regions, not {len(found):,}.")
    return found, skipped


def check_model(model: Any, preset: str | None) -> Model:
    """The model given, or else the preset's."""
    if model is None:
        return Model.paper() if preset == "paper" else Model()
    if not isinstance(model, Model):
        raise InputError(f"model must be a jaxhawkes.Model, not {model!r}.")
    return model


def last_counted(series: Series) -> int:
    """The day after the last count that is not missing, on the scale of `first_day`."""
    ends = np.cumsum(series.days)[~np.isnan(series.counts)]
    return series.first_day + int(ends.max(initial=0))


def prepare(series: Series, model: Model, clean: bool) -> tuple[Series, Model]:
    """The series cleaned and trimmed, and the model with its completeness moved to the new end."""
    if series.length > limits.MAX_DAYS:
        raise InputError(
            f"The series spans {series.length:,} days, above the limit of {limits.MAX_DAYS:,}. "
            "Check for a mistyped year, or choose a period with --start and --end."
        )
    if np.any(np.abs(series.counts) > limits.MAX_COUNT):
        raise InputError(f"A count is above the limit of {limits.MAX_COUNT:,}. Check the column.")
    published = last_counted(series)
    series = data.clean(series) if clean else series
    for part in filter(None, (series, series.earlier)):
        if np.any(part.counts < 0):
            date = part.dates(part.offsets[np.argmax(part.counts < 0)])
            raise InputError(f"The count of {date} is negative. Correct it, or leave cleaning on.")
    series = _trimmed(series)
    counts = np.isfinite(observed(series, model).counts).sum()
    if counts < FEWEST_COUNTS or series.length < FEWEST_DAYS:
        raise InputError(
            f"Too few counts to estimate R: {counts} over {series.length} days"
            f"{', once summed into weeks' if model.weekly else ''}. At least {FEWEST_COUNTS} "
            f"over {FEWEST_DAYS} days are needed, and several weeks to learn much."
        )
    if not np.nansum(series.counts) > 0:
        raise InputError(
            "Every count is zero, so there is no transmission to estimate R from. "
            "Check the count column, or choose a period with cases."
        )
    dropped = max(published - last_counted(series), 0)
    if dropped and model.completeness:
        model = model.replace(completeness=model.completeness[dropped:])
    return series, model


def _trimmed(series: Series) -> Series:
    known = np.flatnonzero(~np.isnan(series.counts))
    if not known.size:
        raise InputError("Every count is missing. Check the count column and the dates chosen.")
    first, stop = known[0], known[-1] + 1
    before, after = int(series.days[:first].sum()), int(series.days[stop:].sum())
    notes = []
    if before:
        notes.append(f"There is no count before {series.dates(before)}, so the fit starts there.")
    if after:
        notes.append(
            f"There is no count after {series.dates(series.length - after - 1)}, so the fit ends "
            "there and the forecast starts on the next day."
        )
    return replace(
        series,
        first_day=series.first_day + before,
        days=series.days[first:stop],
        counts=series.counts[first:stop],
        imported=None if series.imported is None else series.imported[first:stop],
        covariates={name: values[first:stop] for name, values in series.covariates.items()},
        warnings=(*series.warnings, *notes),
    )


def timeline(cases: Any, model: Model, daily: bool = False) -> Timeline:
    """One region's counts, cleaned as `fit` cleans them, in the form that the methods take.

    `daily` cuts every step to one day, as `guided` and the gradient methods need.
    """
    found, _ = gather(cases)
    if len(found) > 1:
        raise InputError(
            f"A timeline holds one region, not {len(found)}. "
            f"Choose one, as in read_cases(..., region={found[0].region!r})."
        )
    return build_timeline(*prepare(found[0], check_model(model, None), clean=True), daily=daily)
