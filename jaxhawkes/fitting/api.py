"""`fit`: from counts and options to a `Fit`, in one process or several."""

import dataclasses
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from jaxhawkes.data import Series
from jaxhawkes.errors import FitWarning, InputError
from jaxhawkes.fitting import distributed
from jaxhawkes.fitting.planning import plan_jobs, usable_model
from jaxhawkes.fitting.preparing import gather
from jaxhawkes.fitting.result import Fit, Region
from jaxhawkes.fitting.running import run_jobs
from jaxhawkes.fitting.settings import Settings
from jaxhawkes.model.spec import Model
from jaxhawkes.results.summary import plain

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
    model = usable_model(model, settings)
    found, skipped = gather(cases)
    if jax.process_count() == 1:
        regions = _fit_regions(found, model, settings, jax.local_devices(), len(found))
    else:
        regions = _fit_together(found, model, settings)
    if len(found) + len(skipped) == 1 and regions[0].error:
        raise regions[0].error
    named = {series.region: regions[index] for index, series in enumerate(found)}
    named |= {name: Region.failed(InputError(reason)) for name, reason in skipped.items()}
    _warn(named)
    return Fit(model, settings.resolved(model.window), named)


def _fit_regions(
    found: Sequence[Series], model: Model, settings: Settings, devices: Sequence[Any], total: int
) -> list[Region]:
    """Fit `found`, which are some of `total` regions, on `devices`."""
    regions: dict[int, Region] = {}
    by_run = len(found) == 1
    shown = settings.progress and distributed.is_first() and sys.stderr and sys.stderr.isatty()
    with tqdm(
        total=settings.resolved(model.window).runs if by_run else len(found),
        desc="Fitting",
        unit="run" if by_run else "region",
        leave=False,
        disable=not shown,
    ) as bar:

        def tick(runs: int) -> None:
            if bar.n >= bar.total:  # a retry
                bar.reset()
            bar.update(runs)

        jobs, refused = plan_jobs(found, model, settings, [settings.horizon] * len(found))
        regions |= {index: Region.failed(error) for index, error in refused.items()}
        bar.update(len(refused))
        for index, job, outcome in run_jobs(jobs, devices, tick if by_run else None):
            if isinstance(outcome, Exception):
                regions[index] = Region.failed(outcome)
            else:
                regions[index] = Region.fitted(job, outcome, total <= MOST_REGIONS_WITH_DRAWS)
            bar.update(not by_run)
    return [regions[index] for index in range(len(found))]


def _fit_together(found: Sequence[Series], model: Model, settings: Settings) -> list[Region]:
    """Deal the regions out among the processes; if they are too few, spread their runs."""
    counts = [(s.region, s.first_day, s.length, float(np.nansum(s.counts))) for s in found]
    distributed.require_agreement(
        (counts, plain(model), dataclasses.replace(settings, progress=False))
    )
    processes, own = jax.process_count(), jax.process_index()
    if len(found) < processes:
        with distributed.watching():
            return _fit_regions(found, model, settings, jax.devices(), len(found))
    mine = _fit_regions(found[own::processes], model, settings, jax.local_devices(), len(found))
    parts = distributed.share(mine)
    return [parts[index % processes][index // processes] for index in range(len(found))]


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
