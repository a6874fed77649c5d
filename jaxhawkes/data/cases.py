"""Counts as the reader understood them, for one region or many."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxhawkes.data.cumulative import differences
from jaxhawkes.data.dates import parse_bound
from jaxhawkes.data.regroup import start_at
from jaxhawkes.data.series import Series
from jaxhawkes.errors import InputError

EARLIER_DAYS = 70


@dataclass(frozen=True, eq=False, repr=False)
class Cases:
    """What `read_cases` returns: `table`, `regions`, `notes`, and `series()` for a fit.

    `skipped` maps each region that could not be read to the reason.
    """

    # Sorted by region, day and vintage. Columns: region (categorical), day, days, count, early
    # (before the start), and where given imported, as_of and "covariate NAME".
    _rows: pd.DataFrame
    dated: bool
    notes: tuple[str, ...] = ()
    skipped: dict[str, str] = field(default_factory=dict)
    _cumulative: bool = False  # differenced only once the vintage is chosen

    @cached_property
    def _latest(self) -> pd.DataFrame:
        rows = self._rows
        if "as_of" in rows:
            region, day = rows["region"].cat.codes.to_numpy(), rows["day"].to_numpy()
            rows = rows[np.append((region[1:] != region[:-1]) | (day[1:] != day[:-1]), True)]
        return differences(rows) if self._cumulative else rows

    @cached_property
    def table(self) -> pd.DataFrame:
        """The counts before any cleaning: `region`, `date` (the first day), `days`, `count`."""
        rows = self._latest[~self._latest["early"]]
        day = rows["day"].to_numpy()
        return pd.DataFrame(
            {
                "region": rows["region"].astype(str).array,
                "date": day.astype("datetime64[D]") if self.dated else day,
                "days": rows["days"].to_numpy(),
                "count": rows["count"].to_numpy(),
            }
        )

    @cached_property
    def regions(self) -> tuple[str, ...]:
        """The regions' names, in the order of `table` and `series()`."""
        return tuple(self._latest["region"][~self._latest["early"]].unique())

    def series(self) -> list[Series]:
        """One series for each region, with absent dates as missing intervals."""
        rows = self._latest
        columns = {name: rows[name].to_numpy() for name in rows if name != "region"}
        codes, names = rows["region"].cat.codes.to_numpy(), rows["region"].cat.categories
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        found = []
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
            part = {name: values[start:stop] for name, values in columns.items()}
            if not part["early"].all():
                found.append(_series(names[codes[start]], part, self.dated))
        return found

    def known_at(self, date: Any) -> "Cases":
        """The counts as they stood on `date`.

        With an `as_of` column, each date's latest value published by then. Without one, the
        intervals that ended before `date`.
        """
        rows = self._rows
        day = parse_bound(date, "known_at", self.dated)[0]
        known = rows["as_of"] <= day if "as_of" in rows else rows["day"] + rows["days"] <= day
        if not (known & ~rows["early"]).any():
            raise InputError(f"No count was known on {date}. Choose a later date.")
        return replace(self, _rows=rows[known])

    def __repr__(self) -> str:
        return f"Cases({len(self.regions)} region(s), {len(self.table)} intervals)"


def publication_days(cases: Cases) -> np.ndarray:
    """The days on which versions of the counts came out, in order; none without an `as_of`."""
    return np.unique(cases._rows.get("as_of", [])).astype(int)


def _series(region: str, rows: dict[str, np.ndarray], dated: bool) -> Series:
    first_day = int(rows["day"][~rows["early"]][0])
    recent = rows["day"] >= first_day - EARLIER_DAYS
    rows = {name: values[recent] for name, values in rows.items()}
    day, ends = rows["day"], rows["day"] + rows["days"]
    edges = [day, ends]
    for gap in np.flatnonzero(day[1:] > ends[:-1]):
        edges.append(np.arange(ends[gap], day[gap + 1], rows["days"][gap]))
    bounds = np.unique(np.concatenate(edges))
    filled = {}
    for name, values in rows.items():
        filled[name] = np.full(len(bounds) - 1, np.nan)
        filled[name][np.searchsorted(bounds, day)] = values
    whole = Series(
        region=region,
        first_day=int(bounds[0]),
        dated=dated,
        days=np.diff(bounds),
        counts=filled["count"],
        imported=np.nan_to_num(filled["imported"]) if "imported" in filled else None,
        covariates={
            name.removeprefix("covariate "): values
            for name, values in filled.items()
            if name.startswith("covariate ")
        },
    )
    return start_at(whole, int(np.searchsorted(bounds, first_day)))
