"""`fit`, and the forecasts alone for backtests."""

import dataclasses
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float
from tqdm import tqdm

from jaxhawkes import limits
from jaxhawkes.data import Series
from jaxhawkes.errors import FitError, FitWarning, InputError
from jaxhawkes.fitting.planning import Job, plan_job
from jaxhawkes.fitting.preparing import check_model, gather, last_counted
from jaxhawkes.fitting.result import Fit, Region
from jaxhawkes.fitting.running import run_jobs
from jaxhawkes.fitting.settings import Settings, whole_number
from jaxhawkes.inference.filters import require_fixed_scales
from jaxhawkes.model.spec import Model

# A fit of more regions keeps only their tables, and recomputes draws when they are asked for.
MOST_REGIONS_WITH_DRAWS = 8


def fit(
    cases: Any,
    model: Model | None = None,
    *,
    preset: str | None = None,
    method: str = "auto",
    engine: str = "auto",
    particles: int | None = None,
    seed: int = 0,
    horizon: int = 14,
    **options: Any,
) -> Fit:
    """Estimate infections and R, and forecast, for every region in `cases`.

    Args:
        cases: What `read_cases` returns, or anything that it takes: a path, a pandas Series or
            DataFrame, or an array.
        model: What is believed. Unset, the kernels and the ascertainment are COVID-19's.
        preset: "paper" for the model and the choices of Lamprinakou, Gandy and McCoy.
        method: "auto", "guided", "kdpf", "apf", "bootstrap", "pmmh" or "nuts".
        engine: "auto", "grid" or "events".
        particles: The total over the independent runs.
        seed: With a region's name and counts, it decides that region's result.
        horizon: Days to forecast.
        **options: Any other field of `Settings`.

    Raises:
        InputError: The data or an option cannot be used.
        FitError: The fit of the only region failed. With several regions, a failure is recorded
            in `Fit.summary` and the rest finish.
    """
    options |= {"preset": preset, "method": method, "engine": engine, "particles": particles}
    settings = Settings.from_options(seed=seed, horizon=horizon, **options)
    model = _checked(model, settings)
    found, skipped = gather(cases)
    alone, keep = len(found) + len(skipped) == 1, len(found) <= MOST_REGIONS_WITH_DRAWS
    regions: dict[int, Region] = {}
    with _progress(len(found), settings.progress) as bar:
        horizons = [settings.horizon] * len(found)
        for index, job, outcome in _outcomes(found, model, settings, horizons):
            if not isinstance(outcome, Exception):
                regions[index] = Region.fitted(job, outcome, keep)
            elif alone:
                raise outcome
            else:
                regions[index] = Region.failed(str(outcome))
            bar.update()
    named = {series.region: regions[index] for index, series in enumerate(found)}
    named |= {name: Region.failed(reason) for name, reason in skipped.items()}
    _warn(named)
    return Fit(model, settings.resolved(model.window), named)


def forecast_draws(
    series_list: Sequence[Series],
    model: Model | None,
    settings: Settings,
    horizons: int | Sequence[int],
) -> Iterator[Float[np.ndarray, "days draws"] | InputError | FitError]:
    """For each series in turn, its daily forecast or its error, without building any table.

    A forecast starts on the day after the last count that is not missing in the series as given.
    """
    model = _checked(model, settings)
    wanted = [
        whole_number("horizon", days, 0, limits.MAX_HORIZON)
        for days in np.broadcast_to(horizons, len(series_list)).tolist()
    ]
    ready: dict[int, Any] = {}
    due = 0
    for index, job, outcome in _outcomes(series_list, model, settings, wanted, as_given=True):
        if not isinstance(outcome, Exception):
            outcome = outcome.forecast[job.horizon - wanted[index] : job.horizon]
        ready[index] = outcome
        while due in ready:
            yield ready.pop(due)
            due += 1


def _checked(model: Any, settings: Settings) -> Model:
    model = check_model(model, settings.preset)
    method = settings.resolved(model.window).method
    if method in ("apf", "bootstrap"):
        require_fixed_scales(model, "auxiliary" if method == "apf" else method)
    return model


def _outcomes(
    found: Sequence[Series],
    model: Model,
    settings: Settings,
    horizons: Sequence[int],
    as_given: bool = False,
) -> Iterator[tuple[int, Any, Any]]:
    """As `run_jobs`, after the refusals. `as_given` counts horizons from the uncleaned end."""
    jobs: dict[int, Job] = {}
    for index, (series, horizon) in enumerate(zip(found, horizons, strict=True)):
        try:
            job = plan_job(series, model, settings, horizon)
        except InputError as error:
            yield index, None, error
            continue
        dropped = last_counted(series) - last_counted(job.series) if as_given else 0
        jobs[index] = dataclasses.replace(job, horizon=horizon + max(dropped, 0))
    yield from run_jobs(jobs)


def _progress(regions: int, wanted: bool) -> Any:
    shown = wanted and sys.stderr is not None and sys.stderr.isatty()
    return tqdm(total=regions, desc="Fitting", unit="region", leave=False, disable=not shown)


def _warn(regions: dict[str, Region]) -> None:
    entries = {name: region.entry for name, region in regions.items()}
    messages = next(iter(entries.values()))["warnings"]
    if len(entries) > 1:
        parts = []
        for key, words in (("error", "failed"), ("warnings", "have warnings")):
            if names := [name for name, entry in entries.items() if entry[key]]:
                listed = ", ".join(map(str, names[:5])) + (", ..." if len(names) > 5 else "")
                parts.append(f"{len(names)} of {len(entries)} regions {words} ({listed})")
        messages = [f"{'; '.join(parts)}. See fit.summary['regions']."] if parts else []
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
