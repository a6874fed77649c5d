"""What the plots and the report draw: one region's rows, on one time axis and in one unit."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

# The median between the bounds of the 95% and 50% intervals.
QUANTILES = ["q0.025", "q0.25", "q0.5", "q0.75", "q0.975"]


class Tables(Protocol):
    """The tables of a fit."""

    @property
    def estimates(self) -> pd.DataFrame: ...
    @property
    def counts(self) -> pd.DataFrame: ...
    @property
    def parameters(self) -> pd.DataFrame: ...
    @property
    def diagnostics(self) -> pd.DataFrame: ...
    @property
    def summary(self) -> Mapping[str, Any]: ...
    def forecast(self) -> pd.DataFrame: ...


class Rows(NamedTuple):
    """Values over intervals. Dates are days since 1970, or the day numbers of an undated series."""

    start: Int[np.ndarray, " rows"]
    days: Int[np.ndarray, " rows"]
    values: Float[np.ndarray, "rows columns"]

    def take(self, index: Any) -> "Rows":
        return Rows(self.start[index], self.days[index], self.values[index])

    def per(self, unit: int) -> Float[np.ndarray, "rows columns"]:
        """Totals as rates per `unit` days, so that a short interval does not look like a fall."""
        return self.values * (unit / self.days)[:, None]


class Curves(NamedTuple):
    """One region. No two intervals of a curve overlap; all but `counts` hold `QUANTILES`."""

    counts: Rows
    reports: Rows
    forecast: Rows
    infections: Rows
    r: Rows
    unit: int  # the commonest length of a count
    infections_unit: int
    ascertainment: float
    r_projected: int | None  # the first day that is a projection
    infections_projected: int | None
    dated: bool


def is_dated(frame: pd.DataFrame) -> bool:
    return not pd.api.types.is_numeric_dtype(frame["date"])


def day_numbers(frame: pd.DataFrame) -> Int[np.ndarray, " rows"]:
    dates = frame["date"].to_numpy()
    return (dates.astype("datetime64[D]") if is_dated(frame) else dates).astype(np.int64)


def _split(frame: pd.DataFrame, keys: list[str], columns: list[str]) -> dict[Any, Rows]:
    """One pass over a table, as a filter for each of hundreds of regions takes seconds."""
    if frame.empty:
        return {}
    values = frame[columns].to_numpy(float, na_value=np.nan)
    rows = Rows(day_numbers(frame), frame["days"].to_numpy(np.int64), values)
    groups = frame.groupby(keys, sort=False, observed=True).indices
    return {key: rows.take(index) for key, index in groups.items()}


def _tile(rows: Rows, unit: int, lengths: Mapping[int, int] | None = None) -> Rows:
    """Rows that do not overlap, of the length wanted at each start (else `unit`) or the nearest."""
    wanted = [lengths.get(start, unit) for start in rows.start.tolist()] if lengths else unit
    order = np.lexsort((np.abs(rows.days - np.asarray(wanted)), rows.start))
    kept, free = [], -np.inf
    starts, days = rows.start.tolist(), rows.days.tolist()
    for index in order.tolist():
        if starts[index] >= free:
            kept.append(index)
            free = starts[index] + days[index]
    return rows.take(np.array(kept, int))


def _commonest(days: Int[np.ndarray, " rows"]) -> int:
    return int(np.bincount(days, weights=days).argmax()) if len(days) else 1


def _projections(rows: Rows) -> tuple[Rows, int | None]:
    """The quantiles alone, and the day after the last interval that is no projection."""
    informed = np.flatnonzero(rows.values[:, -1] == 0)
    first = informed[-1] + 1 if len(informed) else 0
    start = int(rows.start[first]) if first < len(rows.start) else None
    return rows._replace(values=rows.values[:, :-1]), start


def curves(fit: Tables, regions: list[str]) -> dict[str, Curves]:
    """What to draw for each of `regions`; a region that failed has its counts at most."""

    def chosen(frame: pd.DataFrame) -> pd.DataFrame:
        return frame if frame.empty else frame[frame["region"].isin(regions)]

    estimates = _split(chosen(fit.estimates), ["region", "variable"], [*QUANTILES, "projection"])
    forecasts = _split(chosen(fit.forecast()), ["region"], QUANTILES)
    counts = _split(chosen(fit.counts), ["region"], ["count"])
    dated = fit.counts.empty or is_dated(fit.counts)
    none = Rows(np.zeros(0, int), np.zeros(0, int), np.zeros((0, len(QUANTILES) + 1)))
    result = {}
    for name in regions:
        seen = counts.get(name, none)
        unit = _commonest(seen.days)
        lengths = dict(zip(seen.start.tolist(), seen.days.tolist(), strict=True))
        reports, _ = _projections(_tile(estimates.get((name, "reports"), none), unit, lengths))
        # Weekly counts say nothing of single days, whose pattern would only echo the steps of R.
        step = 7 if unit >= 7 else 1
        infections, infections_projected = _projections(
            _tile(estimates.get((name, "infections"), none), step)
        )
        r, r_projected = _projections(_tile(estimates.get((name, "R"), none), 1))
        # Where weekends are reported on Monday, a daily forecast would show spikes that the
        # rescaled counts do not.
        ahead = 1 if unit == 1 and (seen.days[-7:] == 1).all() else 7
        result[name] = Curves(
            counts=seen.take(np.isfinite(seen.values[:, 0])),
            reports=reports,
            forecast=_tile(forecasts.get(name, none), ahead),
            infections=infections,
            r=r,
            unit=unit,
            infections_unit=_commonest(infections.days),
            ascertainment=fit.summary["settings"]["model"]["ascertainment"],
            r_projected=r_projected,
            infections_projected=infections_projected,
            dated=dated,
        )
    return result


def per(unit: int) -> str:
    return {1: "per day", 7: "per week"}.get(unit, f"per {unit} days")


def _ceiling(rows: Rows, unit: int | None, projected: int | None, seen: float = 0.0) -> float:
    """The top of an axis. Only the far tail of a projection is cut, as it can dwarf the rest."""
    if not len(rows.start):
        return 1.08 * seen or 1.0
    values = rows.values if unit is None else rows.per(unit)
    values = np.where(np.isfinite(values), values, 0.0)
    informed = values[rows.start < (np.inf if projected is None else projected), -1]
    firm = max(seen, informed.max(initial=0.0), values[:, 2].max())
    return float(1.08 * max(firm, min(values[:, -1].max(), 1.6 * firm))) or 1.0


def counts_ceiling(region: Curves) -> float:
    """The top of the axis that counts, expected reports and the forecast share."""
    seen = max(
        region.counts.per(region.unit)[:, 0].max(initial=0.0),
        np.nan_to_num(region.reports.per(region.unit)[:, -1], posinf=0.0).max(initial=0.0),
    )
    first = int(region.forecast.start[0]) if len(region.forecast.start) else None
    return _ceiling(region.forecast, region.unit, first, max(seen, 1.0))


def infections_ceiling(region: Curves) -> float:
    return _ceiling(region.infections, region.infections_unit, region.infections_projected)


def r_ceiling(region: Curves) -> float:
    """The top of the axis of R, which always shows the line at 1."""
    return _ceiling(region.r, None, region.r_projected, 1.2)
