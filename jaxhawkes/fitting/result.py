"""The result of a fit: its tables and summary, and what can be drawn or written from them."""

import dataclasses
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd

from jaxhawkes import limits
from jaxhawkes.errors import FitWarning
from jaxhawkes.fitting import batches, checks, distributed, lineages, saving
from jaxhawkes.fitting.planning import Job
from jaxhawkes.fitting.settings import CHAIN_METHODS, Settings, whole_number
from jaxhawkes.model.spec import Model
from jaxhawkes.results import summary, tables, text
from jaxhawkes.results.arviz_export import to_arviz
from jaxhawkes.results.draws import Draws
from jaxhawkes.results.trees import Trees, check_size

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Region:
    """One region's part of a fit. `job` can recompute `draws` where they are not kept."""

    entry: dict[str, Any]
    rows: dict[str, tables.Columns] = field(default_factory=dict)
    job: Job | None = None
    draws: Draws | None = None
    error: Exception | None = None

    @classmethod
    def failed(cls, error: Exception) -> "Region":
        return cls(summary.failed(str(error)), error=error)

    @classmethod
    def fitted(cls, job: Job, draws: Draws, keep_draws: bool) -> "Region":
        rows = tables.region_tables(draws, job.model, job.horizon)
        weekdays = job.timeline.steps.weekday is not None
        learns = bool(job.model.learned or job.series.covariates or weekdays)
        jittered = job.plan.method == "kdpf" and learns
        entry: dict[str, Any] = {
            "status": "ok",
            "error": None,
            "method": job.plan.method,
            "engine": job.engine_name,
            "particles": job.settings.particles,
            "precision": "float64" if job.plan.float64 else "float32",
            "log_likelihood_approximate": job.plan.method in CHAIN_METHODS or jittered,
        } | summary.findings(draws, job.model, rows)
        figures, cautions = checks.verdict(job, draws)
        entry["diagnostics"] |= figures
        entry["warnings"] += cautions
        return cls(summary.plain(entry), rows, job, draws if keep_draws else None)


class Fit:
    """Estimates and forecasts for one region or many, as `fit` returns them.

    Every table is a tidy DataFrame whose `date` is an interval's first day and `days` its length.
    """

    def __init__(self, model: Model, settings: Settings, regions: dict[str, Region]) -> None:
        self.model = model
        self.settings = settings
        self._regions = regions
        self._jobs = {name: region.job for name, region in regions.items() if region.job}

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions that have estimates; `summary` also lists those that failed."""
        return tuple(self._jobs)

    def _table(self, table: str) -> pd.DataFrame:
        return tables.frame(table, {name: self._regions[name].rows[table] for name in self._jobs})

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
        rows, cautions = {}, []
        jobs = {name: dataclasses.replace(job, horizon=days) for name, job in self._jobs.items()}
        for name, draws in self._draws(jobs):
            rows[name] = tables.forecast(draws, jobs[name].model, days)
            if caution := checks.explosion(jobs[name], draws):
                cautions.append(f"{name}: {caution}")
        if cautions:
            others = f" The same holds in {len(cautions) - 1} more regions." if cautions[1:] else ""
            warnings.warn(cautions[0] + others, FitWarning, stacklevel=2)
        return tables.frame("forecast", {name: rows[name] for name in self.regions})

    def trees(self, draws: int = 1, region: str | None = None) -> Trees:
        """Who infected whom in one region, in `draws` draws that are plausible under the model."""
        name = summary.chosen_region(self.summary, region)
        return dict(self._trees([name], whole_number("draws", draws, 1, limits.MAX_TREES)))[name]

    def to_arviz(self, region: str | None = None) -> Any:
        """One region's draws as ArviZ data, with each independent run as a chain.

        The paper's filters smooth over a fixed lag: a draw of theirs is one path within each
        week, and not across weeks.
        """
        name = summary.chosen_region(self.summary, region)
        job = self._jobs[name]
        ((_, draws),) = self._draws({name: job})
        return to_arviz(draws, job.horizon, job.plan.whole_paths)

    def plot(self, regions: str | Sequence[str] | None = None, **options: Any) -> "Figure":
        """The counts, the infections and R of the first four regions, or of those named."""
        from jaxhawkes.results.plots import plot_fit

        return plot_fit(self, regions, **options)

    def save(self, folder: str | os.PathLike[str], trees: int = 0) -> list[Path]:
        """Write the tables, summary, picture and report, all or none, and return their paths.

        `trees` draws of who infected whom go to trees.csv. An earlier fit's files are replaced,
        and no other is touched. Of several processes, only the first writes.
        """
        trees = whole_number("trees", trees, 0, limits.MAX_TREES)
        if not distributed.is_first():
            return []
        table = None
        if trees and self.regions:
            frames = {name: own.frame() for name, own in self._trees(self.regions, trees)}
            table = pd.concat(frames, keys=self.regions, names=["region"]).reset_index("region")
            table["time"] = np.floor(table["time"] * 1e6) / 1e6  # never into the next day
        return saving.write(Path(folder).expanduser(), saving.contents(self, table))

    def __repr__(self) -> str:
        return text.describe(self.summary)

    def _repr_html_(self) -> str:
        return text.as_html(self.summary)

    def _draws(self, jobs: dict[str, Job]) -> Iterator[tuple[str, Draws]]:
        """The draws of each region's job: those kept if they serve, or else recomputed."""
        missing = {}
        for name, job in jobs.items():
            kept = self._regions[name].draws
            if kept is None or job.plan != self._jobs[name].plan:
                missing[name] = job
            else:
                yield name, batches.forecast_further(job, kept)
        for name, draws in batches.execute(missing, jax.local_devices()):
            if failure := checks.failure(missing[name], draws):
                raise failure
            yield name, draws

    def _trees(self, names: Sequence[str], draws: int) -> Iterator[tuple[str, Trees]]:
        rows = self.estimates.query("variable == 'infections' and days == 1")
        check_size(rows["mean"][rows["region"].isin(names)].sum(), draws)
        jobs = {name: lineages.tree_job(self._jobs[name], draws) for name in names}
        for name, paths in self._draws(jobs):
            yield name, lineages.trees(jobs[name], paths, draws)
