"""report.html: one page that works offline. Its words are plain HTML; Plotly draws its charts."""

import collections
from collections.abc import Iterable
from importlib import resources
from typing import Any

import numpy as np

from jaxhawkes.results import plots_data, text
from jaxhawkes.results.plots_data import Curves, Rows, Tables

# In the order that the table sorts by, each with a sign that needs no colour.
_TRENDS = {
    "growing": "▲",
    "likely growing": "△",
    "unclear": "◇",
    "likely shrinking": "▽",
    "shrinking": "▼",
    "too few cases": "○",
    "failed": "✕",
}
_DIAGNOSTICS = {
    "min_ess": "Smallest effective sample size",
    "min_ancestors": "Fewest distinct ancestors",
    "monte_carlo_error": "Monte Carlo error of R, in posterior standard deviations",
}


def _rows(rows: Rows) -> dict[str, Any]:
    """A curve as JSON, rounded to what the page can show."""
    finite = np.isfinite(rows.values)
    rounded = rows.values.round(1 if rows.values[finite].min(initial=np.inf) >= 10 else 3)
    return {
        "start": rows.start.tolist(),
        "days": rows.days.tolist(),
        "values": np.where(finite, rounded.astype(object), np.array(None)).tolist(),
    }


def _charts(region: Curves) -> dict[str, Any]:
    unit, projected = region.infections_unit, region.infections_projected
    return {
        "dated": region.dated,
        "cases": {
            "counts": _rows(region.counts),
            "estimate": _rows(region.reports),
            "forecast": _rows(region.forecast),
            "unit": region.unit,
            "label": f"Cases {plots_data.per(region.unit)}",
            "top": plots_data.counts_ceiling(region),
        },
        "infections": {
            "estimate": _rows(region.infections),
            "projected": projected,
            "unit": unit,
            "label": f"Infections {plots_data.per(unit)}",
            "top": plots_data.ceiling(region.infections, unit, projected),
        },
        "r": {
            "estimate": _rows(region.r),
            "projected": region.r_projected,
            "label": "R",
            "top": plots_data.r_ceiling(region),
        },
    }


def _entry(name: str, region: text.Region, drawn: Curves) -> dict[str, Any]:
    """What the template shows of a region."""
    ok = region["status"] == "ok"
    cells = text.cells(name, region)
    trend = cells[1]
    keys: list[Any] = [name, -list(_TRENDS).index(trend), "", "", "", ""]
    if ok:
        headline = region["headline"]
        keys[2:] = [
            headline["date"],
            headline["r"]["median"],
            headline["probability_growing"],
            (headline.get("next_week") or {}).get("median", ""),
        ]
    diagnostics = region.get("diagnostics") or {}
    return {
        "name": name,
        "ok": ok,
        "trend": trend,
        "cells": cells,
        "order": [*keys, len(region.get("warnings", ()))],
        "statements": text.statements(region),
        "cautions": text.cautions(region),
        "adjustments": region.get("adjustments", ()),
        "charts": _charts(drawn) if ok else None,
        "method": text.method(region) if ok else "",
        "parameters": region.get("parameters") or {},
        "diagnostics": {
            label: diagnostics[key]
            for key, label in _DIAGNOSTICS.items()
            if diagnostics.get(key) is not None
        },
    }


def _as_of(regions: Iterable[text.Region]) -> str:
    """The date of the table's trends, for which a phone has no column."""
    headlines = [region["headline"] for region in regions if region["status"] == "ok"]
    headlines.sort(key=lambda headline: headline["date"])
    dates = [text.day(headline["date"], headline["days"] - 1) for headline in headlines]
    if len(set(dates)) > 1:
        return f"Trends are as of dates that differ by region, from {dates[0]} to {dates[-1]}."
    return f"Trends are as of {dates[0]}." if dates else ""


def _figure(value: float | None) -> str:
    if value is None:
        return "?"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def render(fit: Tables) -> str:
    """The whole page, to be saved as UTF-8."""
    import jinja2
    from markupsafe import Markup
    from plotly.offline import get_plotlyjs

    summary = fit.summary
    regions = summary["regions"]
    drawn = plots_data.curves(fit, list(regions))
    entries = [_entry(name, region, drawn[name]) for name, region in regions.items()]
    tally = collections.Counter(entry["trend"] for entry in entries)

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else text.printable(value),
    )
    environment.filters["figure"] = _figure
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    assets = resources.files(__package__) / "report_assets"
    page, style, script, charts = (
        (assets / name).read_text(encoding="utf-8")
        for name in ("page.html.jinja", "page.css", "page.js", "charts.js")
    )
    return environment.from_string(page).render(
        regions=entries,
        signs=_TRENDS,
        as_of=_as_of(regions.values()),
        tally={trend: tally[trend] for trend in _TRENDS if tally[trend]},
        notice=text.defaults_notice(summary),
        assumptions=text.assumptions(summary),
        version=summary.get("versions", {}).get("jaxhawkes", ""),
        style=Markup(style),
        plotly=Markup(get_plotlyjs()),
        scripts=[Markup(charts), Markup(script)],
    )
