"""Made-up tables in the shape of a fit's, so that text, plots and report are tested without JAX."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

Z = {"q0.025": -1.96, "q0.1": -1.28, "q0.25": -0.67, "q0.5": 0, "q0.75": 0.67, "q0.975": 1.96}
FIRST = np.datetime64("2022-01-03")


def region_summary(r=1.3, trend="growing", growing=0.98, date="2022-02-10", days=1, **changes):
    headline = {
        "date": date,
        "days": days,
        "r": {"median": r, "lower": r - 0.2, "upper": r + 0.25},
        "probability_growing": growing,
        "trend": trend,
        "doubling_days": 17.6 if trend.endswith("growing") else None,
        "halving_days": 9.2 if trend.endswith("shrinking") else None,
        "next_week": {
            "date": 57 if isinstance(date, int) else "2022-02-28",
            "median": 1000 * r + 4,
            "lower": 500 * r,
            "upper": 2000 * r,
        },
    }
    return {
        "status": "ok",
        "error": None,
        "method": "kdpf",
        "engine": "grid",
        "particles": 10_000,
        "headline": headline,
        "parameters": {"smoothness": {"q0.025": 20.0, "q0.5": 50.0, "q0.975": 120.0}},
        "diagnostics": {"min_ess": 812.0, "min_ancestors": 95, "monte_carlo_error": 0.04},
        "adjustments": [],
        "warnings": [],
    } | changes


def failed_summary(error="The filter collapsed on 2022-02-01."):
    return {"status": "failed", "error": error, "headline": None, "warnings": [], "adjustments": []}


def summary(regions, paper_defaults=("generation", "delay", "ascertainment")):
    return {
        "format": 1,
        "versions": {"jaxhawkes": "0.1.0"},
        "settings": {"model": {"ascertainment": 0.4}},
        "assumptions": ["The generation interval has mean 6.7 days."],
        "paper_defaults": list(paper_defaults),
        "regions": regions,
    }


def made_up_fit(names=("Ashford",), lengths=(1,) * 56, dated=True, failed=(), weekly_r=False):
    """Region i has R = 0.7 + 0.1 (i % 8) at its headline. The last nine days are projections."""
    rng = np.random.default_rng(0)
    lengths = np.array(lengths)
    starts, total = np.cumsum(lengths) - lengths, lengths.sum()
    daily = (np.arange(total), np.ones(total, int))
    weekly = (np.arange(0, total, 7), np.minimum(7, total - np.arange(0, total, 7)))

    def table(name, start, days, median=None, spread=0.1, **columns):
        bands = {} if median is None else {q: median * np.exp(z * spread) for q, z in Z.items()}
        date = (FIRST + start).astype("datetime64[s]") if dated else start + 1
        return pd.DataFrame({"region": name, "date": date, "days": days, **bands, **columns})

    def rate(start, days):
        return days * (100 + 50 * np.sin((start + days / 2) / 15))

    estimates, forecasts, counts, diagnostics, parameters, regions = [], [], [], [], [], {}
    for index, name in enumerate(names):
        counts.append(table(name, starts, lengths, count=rng.poisson(rate(starts, lengths)) * 1.0))
        if name in failed:
            regions[name] = failed_summary()
            continue
        r = 0.7 + 0.1 * (index % 8)
        steps = weekly if weekly_r else daily
        for variable, (start, days), median in [
            ("R", steps, r + 0.2 * np.sin((steps[0] - total + 10) / 12)),
            ("infections", weekly, 2 * rate(*weekly)),
            ("infections", daily, 2 * rate(*daily)),
            ("reports", (starts, lengths), rate(starts, lengths)),
        ]:
            share = np.clip((total - start - days / 2) / 18, 0, 1)
            spread = 0.08 + 0.3 * (1 - share)
            estimates.append(
                table(name, start, days, median, spread, variable=variable, projection=share < 0.5)
            )
        for step in (7, 1) if lengths[-1] == 1 else (7,):
            ahead = np.arange(0, 14, step)
            median = rate(total + ahead, step)
            forecasts.append(table(name, total + ahead, step, median, 0.2 + ahead / 30))
        diagnostics.append(table(name, *steps, ess=800.0 + steps[0], ancestors=95 + steps[0]))
        for parameter, median in (("smoothness", 50), ("dispersion", 0.01)):
            bands = {q: median * np.exp(z / 2) for q, z in Z.items()}
            parameters.append({"region": name, "parameter": parameter, **bands})
        trend, growing = ("growing", 0.98) if r > 1.05 else ("shrinking", 0.02)
        date = str(FIRST + total - 10) if dated else int(total - 9)
        regions[name] = region_summary(r, trend, growing, date)

    def joined(frames):
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    forecast = joined(forecasts)
    return SimpleNamespace(
        estimates=joined(estimates),
        forecast=lambda: forecast,
        counts=joined(counts),
        diagnostics=joined(diagnostics),
        parameters=pd.DataFrame(parameters),
        summary=summary(regions),
    )
