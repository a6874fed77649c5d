"""One region's posterior draws on the host, pooled equally over independent runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxhawkes.data.series import Series, weekday_of
from jaxhawkes.inference.posterior import Diagnostics, Posterior
from jaxhawkes.model.timeline import Timeline

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws by day, one run's after another's.

    After fixed-lag smoothing, a draw is one path within each week from the first day, and not
    across weeks. Sums over longer stretches then have too small a spread.
    """

    series: Series
    timeline: Timeline
    r: Float[np.ndarray, "days draws"]
    infections: Float[np.ndarray, "days draws"]
    intensity: Float[np.ndarray, "days draws"]
    reports: Float[np.ndarray, "days draws"]
    forecast: Float[np.ndarray, "future draws"]
    parameters: dict[str, Float[np.ndarray, " draws"]]
    diagnostics: Diagnostics  # each with a first axis of runs
    posteriors: Sequence[Posterior]  # as each run returned them
    chains: Sequence[Any]

    @property
    def runs(self) -> int:
        return len(self.posteriors)

    @cached_property
    def monte_carlo_errors(self) -> Float[np.ndarray, " days"] | None:
        """The standard error of R's mean, from the spread between runs, in posterior sd."""
        if self.runs < 2:
            return None
        means = self.r.reshape(len(self.r), self.runs, -1).mean(axis=2, dtype=float)
        error = means.std(axis=1, ddof=1) / np.sqrt(self.runs)
        return error / np.maximum(self.r.std(axis=1, dtype=float), 1e-6)

    @cached_property
    def log_likelihoods(self) -> Float[np.ndarray, " steps"]:
        """The log of the runs' mean likelihood of the counts up to each step."""
        running = self.diagnostics.increments.cumsum(axis=1, dtype=float)
        return np.logaddexp.reduce(running, axis=0) - np.log(self.runs)


def pool(
    series: Series,
    timeline: Timeline,
    posteriors: Sequence[Posterior],
    chains: Sequence[Any],
    forecasts: Sequence[Float[np.ndarray, "future draws"]],
) -> Draws:
    """The results of the runs as one set of draws."""

    def joined(name: str) -> np.ndarray:
        return np.hstack([getattr(run.paths, name)[: series.length] for run in posteriors])

    named = jax.tree.map(lambda *runs: np.hstack(runs), *[run.parameters for run in posteriors])
    parameters = {name: values for name, values in named.items() if values.ndim == 1}
    for group, prefix, labels in (
        ("weekday", "weekday", WEEKDAYS),
        ("effects", "effect", series.covariates),
    ):
        for label, values in zip(labels, named.get(group, ()), strict=False):
            parameters[f"{prefix}_{label}"] = values
    return Draws(
        series,
        timeline,
        joined("r"),
        joined("infections"),
        joined("intensity"),
        joined("reports"),
        as_reported(series, np.hstack(forecasts)),
        parameters,
        jax.tree.map(lambda *runs: np.stack(runs), *[run.diagnostics for run in posteriors]),
        posteriors,
        chains,
    )


def as_reported(
    series: Series, forecast: Float[np.ndarray, "future draws"]
) -> Float[np.ndarray, "future draws"]:
    """Daily forecasts, with each silent weekday's cases moved to the next reporting day."""
    moved = np.array(forecast, dtype=float)
    weekday = weekday_of(series.first_day + series.length + np.arange(len(moved)))
    for day in np.flatnonzero(np.isin(weekday, series.silent_weekdays)):
        moved[day + 1 : day + 2] += moved[day]
        moved[day] = 0
    return moved
