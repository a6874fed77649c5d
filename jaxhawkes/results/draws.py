"""One region's posterior draws on the host, pooled equally over independent runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxhawkes.data import Series
from jaxhawkes.errors import InputError
from jaxhawkes.inference.posterior import Diagnostics, Posterior
from jaxhawkes.model.timeline import WEEK, Timeline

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
    thursday = 3  # the weekday of 1970-01-01
    weekday = (series.first_day + series.length + np.arange(len(moved)) + thursday) % WEEK
    for day in np.flatnonzero(np.isin(weekday, series.silent_weekdays)):
        moved[day + 1 : day + 2] += moved[day]
        moved[day] = 0
    return moved


def to_arviz(draws: Draws, horizon: int, whole_paths: bool) -> Any:
    """The draws as ArviZ data, with each independent run as a chain."""
    try:
        import arviz
    except ImportError as error:
        raise InputError("to_arviz needs ArviZ: pip install arviz.") from error

    def by_run(values: np.ndarray) -> np.ndarray:
        return values.T.reshape(draws.runs, values.shape[-1] // draws.runs, *values.shape[:-1])

    series = draws.series
    daily = {"R": draws.r, "infections": draws.infections, "reports": draws.reports}
    groups: dict[str, Any] = {
        "posterior": {name: by_run(values) for name, values in (daily | draws.parameters).items()},
        "predictions": {"forecast": by_run(draws.forecast[:horizon])},
        "observed_data": {"count": series.counts},
    }
    labels: dict[str, Any] = {
        "coords": {
            "date": series.dates(np.arange(series.length)),
            "forecast_date": series.dates(series.length + np.arange(horizon)),
            "interval": series.dates(series.offsets),
        },
        "dims": {name: ["date"] for name in daily}
        | {"forecast": ["forecast_date"], "count": ["interval"]},
    }
    if int(arviz.__version__.split(".")[0]) >= 1:
        exported = arviz.from_dict(groups, **labels)
    else:
        exported = arviz.from_dict(**groups, **labels, pred_dims=labels["dims"])
    exported.posterior.attrs["paths"] = (
        "A draw is one path over all dates."
        if whole_paths
        else "A draw is one path within each week from the first date, and not across weeks."
    )
    return exported
