"""The drawing of counts, infections and R on matplotlib axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxhawkes.results import plots_data, wording
from jaxhawkes.results.plots_data import Curves, Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette for colour-blind readers. No meaning rests on colour alone.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555555"


def axes(ax: Axes | None, height: float = 3) -> Axes:
    """`ax`, or else those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7, height), layout="constrained")[1]


def times(days: Any, dated: bool) -> Any:
    """Day numbers as matplotlib should see them."""
    return (np.asarray(days) * 24).astype(np.int64).astype("datetime64[h]") if dated else days


def time_axis(ax: Axes, dated: bool) -> None:
    from matplotlib import dates, ticker

    if not dated:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
        ax.set_xlabel("Day")
        return
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b\n%Y", "%d %b\n%Y", "%H:%M", "%H:%M", "%S"]
    zeros = ["", "%b\n%Y", "%d %b\n%Y", "%d %b\n%Y", "%H:%M", "%H:%M"]
    ax.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, formats=formats, zero_formats=zeros, show_offset=False)
    )


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)


def legend(ax: Axes) -> Axes:
    """A legend above the axes, where it hides nothing."""
    inches = ax.bbox.width / ax.figure.dpi
    columns = max(1, int(inches / 1.05))
    spacing: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.8, "handletextpad": 0.5}
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=8, **spacing
    )
    return ax


def _outline(
    rows: Rows, values: Float[np.ndarray, "rows columns"], dated: bool
) -> tuple[Any, Float[np.ndarray, "columns points"]]:
    """A point for a day, and a level stretch for a longer interval."""
    half = np.where(rows.days > 1, rows.days / 2, 0.0)
    middle = rows.start + (rows.days - 1) / 2
    x = np.stack([middle - half, middle + half], axis=1).ravel()
    return times(x, dated), np.repeat(values, 2, axis=0).T


def _bands(
    ax: Axes,
    rows: Rows,
    unit: int | None,
    dated: bool,
    projected: int | None = None,
    forecast: bool = False,
) -> None:
    if not len(rows.start):
        return
    colour = ORANGE if forecast else BLUE
    x, (low, lower, median, upper, high) = _outline(
        rows, rows.values if unit is None else rows.per(unit), dated
    )
    for bottom, top, alpha, level in ((low, high, 0.17, 95), (lower, upper, 0.33, 50)):
        label = None if forecast else f"{level}% interval"
        ax.fill_between(x, bottom, top, color=colour, alpha=alpha, linewidth=0, label=label)
    if forecast:
        ax.plot(x, median, "--", color=colour, linewidth=1.5, label="Forecast")
        return
    firm = len(x) if projected is None else 2 * int(np.sum(rows.start < projected))
    ax.plot(x[:firm], median[:firm], color=colour, linewidth=1.5, label="Median")
    if projected is not None:
        ax.plot(x[max(firm - 1, 0) :], median[max(firm - 1, 0) :], "--", color=colour, lw=1.5)
        span = times(np.array([projected, rows.start[-1] + rows.days[-1]]) - 0.5, dated)
        label = "Projection"
        ax.axvspan(
            *span, facecolor="0.95", edgecolor="0.8", hatch="///", lw=0, zorder=0, label=label
        )


def _truth(
    ax: Axes, truth: pd.DataFrame | None, column: str, region: Curves, unit: int = 1
) -> float:
    """Draws the truth over the days shown, and returns its highest value."""
    if truth is None or column not in truth:
        return 0.0
    days = plots_data.day_numbers(truth)
    shown = [rows for rows in (region.r, region.forecast) if len(rows.start)]
    inside = (days >= shown[0].start[0]) & (days < shown[-1].start[-1] + shown[-1].days[-1])
    values = truth[column].to_numpy(float)[inside] * unit
    ax.plot(times(days[inside], region.dated), values, ":", color="black", lw=1.6, label="Truth")
    return 1.05 * np.nanmax(values, initial=0.0)


def _finish(ax: Axes, region: Curves, label: str, top: float) -> Axes:
    from matplotlib import ticker

    ax.set_ylim(0, top)
    ax.set_ylabel(label, fontsize=9.5)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(
        ticker.EngFormatter(sep="") if top >= 1e5 else ticker.StrMethodFormatter("{x:,g}")
    )
    ax.margins(x=0.01)
    time_axis(ax, region.dated)
    tidy(ax)
    return ax


def counts(ax: Axes, region: Curves, truth: pd.DataFrame | None) -> Axes:
    seen = region.counts
    ax.plot(
        times(seen.start + (seen.days - 1) / 2, region.dated),
        seen.per(region.unit)[:, 0],
        "o",
        color="0.15",
        markersize=3.5 if len(seen.start) < 60 else 2,
        zorder=3,
        label="Reported",
    )
    _bands(ax, region.reports, region.unit, region.dated)
    _bands(ax, region.forecast, region.unit, region.dated, forecast=True)
    top = max(_truth(ax, truth, "reports", region, region.unit), plots_data.counts_ceiling(region))
    return _finish(ax, region, f"Cases {plots_data.per(region.unit)}", top)


def infections(ax: Axes, region: Curves, truth: pd.DataFrame | None) -> Axes:
    unit, projected = region.infections_unit, region.infections_projected
    _bands(ax, region.infections, unit, region.dated, projected)
    top = max(_truth(ax, truth, "infections", region, unit), plots_data.infections_ceiling(region))
    given = f"if {wording.share(region.ascertainment)} are reported"
    return _finish(ax, region, f"Infections {plots_data.per(unit)},\n{given}", top)


def r(ax: Axes, region: Curves, truth: pd.DataFrame | None) -> Axes:
    _bands(ax, region.r, None, region.dated, region.r_projected)
    ax.axhline(1, color=GREY, linewidth=0.8)
    top = max(_truth(ax, truth, "R", region), plots_data.r_ceiling(region))
    return _finish(ax, region, "Reproduction number R", top)
