"""The result of a fit: its tables and summary, and what can be drawn or written from them."""

import dataclasses
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from jaxhawkes import limits
from jaxhawkes.errors import FitError, InputError, unknown
from jaxhawkes.fitting import checks, running, saving
from jaxhawkes.fitting.planning import Job
from jaxhawkes.fitting.settings import Settings, whole_number
from jaxhawkes.model.spec import Model
from jaxhawkes.results import summary, tables
from jaxhawkes.results.draws import Draws, to_arviz


@dataclass(frozen=True, eq=False)
class Region:
    """One region's part of a fit. `job` can recompute `draws` where they are not kept."""

    entry: dict[str, Any]
    rows: dict[str, tables.Columns] = field(default_factory=dict)
    job: Job | None = None
    draws: Draws | None = None

    @classmethod
    def failed(cls, reason: str) -> "Region":
        return cls(summary.failed(reason))

    @classmethod
    def fitted(cls, job: Job, draws: Draws, keep_draws: bool) -> "Region":
        rows = tables.region_tables(draws, job.model, job.horizon)
        entry = {
            "status": "ok",
            "error": None,
            "method": job.plan.method,
            "engine": job.engine_name,
            "particles": job.settings.particles,
            "precision": "float64" if job.plan.float64 else "float32",
            "log_likelihood_approximate": job.plan.method == "kdpf" and bool(job.model.learned),
        } | summary.findings(draws, job.model, rows)
        entry["warnings"] += checks.cautions(job, draws)
        return cls(summary.plain(entry), rows, job, draws if keep_draws else None)


class Fit:
    """Estimates and forecasts for one region or many, as `fit` returns them.

    Every table is a tidy DataFrame whose `date` is an interval's first day and `days` its length.
    """

    def __init__(self, model: Model, settings: Settings, regions: dict[str, Region]) -> None:
        self.model = model
        self.settings = settings
        self._regions = regions
        self._fitted = {name: region for name, region in regions.items() if region.job}

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions that have estimates; `summary` also lists those that failed."""
        return tuple(self._fitted)

    def _table(self, table: str) -> pd.DataFrame:
        return tables.frame(table, {name: part.rows[table] for name, part in self._fitted.items()})

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """R by its own steps, and infections and expected reports by day and by week."""
        return self._table("estimates")

    @cached_property
    def intensities(self) -> pd.DataFrame:
        """The infections and the reports expected on each day, given the infections before."""
        return self._table("intensities")

    @cached_property
    def counts(self) -> pd.DataFrame:
        """The counts as they were fitted, after any adjustments."""
        return self._table("counts")

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Smoothness, dispersion, weekday factors and covariates' effects on log R."""
        return self._table("parameters")

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """Each step's effective sample size, distinct ancestors and part of the log-likelihood."""
        return self._table("diagnostics")

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json: settings, assumptions, and each region's headline."""
        options = dataclasses.asdict(self.settings)
        del options["progress"]
        return {
            "format": summary.FORMAT,
            "versions": summary.versions(),
            "settings": {"model": summary.plain(self.model)} | options,
            "assumptions": summary.assumptions(self.model),
            "paper_defaults": summary.paper_defaults(self.model),
            "regions": {name: region.entry for name, region in self._regions.items()},
        }

    def forecast(self, days: int | None = None) -> pd.DataFrame:
        """Reported cases for `days` days after the last count; unset, the fit's horizon."""
        if days is None or days == self.settings.horizon:
            return self._table("forecast")
        days = whole_number("days", days, 0, limits.MAX_HORIZON)
        jobs = {
            i: dataclasses.replace(r.job, horizon=days) for i, r in enumerate(self._fitted.values())
        }
        rows = {i: tables.forecast(d, j.model, days) for i, j, d in running.run_jobs(jobs)}
        return tables.frame("forecast", {name: rows[i] for i, name in enumerate(self._fitted)})

    def plot(self, regions: Any = None) -> Any:
        """A Matplotlib figure of the counts, the infections and R."""
        from jaxhawkes.results.plots import plot_fit

        return plot_fit(self, regions)

    def save(self, folder: str | os.PathLike[str], trees: int = 0) -> list[Path]:
        """Write the tables, the summary, the picture and the report, and return their paths."""
        return saving.save(self, Path(folder), trees)
