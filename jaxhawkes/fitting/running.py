"""Running jobs in batches of one shape, and again where a result calls for it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import jax

from jaxhawkes.engines.grid import Grid
from jaxhawkes.errors import FitError, InputError
from jaxhawkes.fitting import checks, stages
from jaxhawkes.fitting.devices import Layout
from jaxhawkes.fitting.planning import Job
from jaxhawkes.model.timeline import future_steps
from jaxhawkes.results.draws import Draws, pool

Outcome = Draws | FitError | InputError


def run_jobs(jobs: Mapping[int, Job]) -> Iterator[tuple[int, Job, Outcome]]:
    """Each job's index, the job as it last ran, and its draws or error, in no set order."""
    groups = defaultdict(list)
    for index, job in jobs.items():
        groups[job.shape].append(index)
    for indices in groups.values():
        first = jobs[indices[0]]
        layout = Layout(tuple(jax.local_devices()[: first.runs * len(indices)]))
        for index in indices:
            job = jobs[index]
            draws = _run(job, layout)
            yield index, job, checks.failure(job, draws) or draws


def _run(job: Job, layout: Layout) -> Draws:
    future = future_steps(job.series, job.model, job.forecast_days)
    runs: list[Any] = []
    with jax.enable_x64(job.plan.float64):
        for at in range(0, job.runs, layout.width):
            part = range(at, min(at + layout.width, job.runs))
            units = [
                (job.key("fit", r), job.key("forecast", r), job.timeline, future) for r in part
            ]
            key, forecast_key, timeline, ahead = layout.stack(units)
            posterior, chain = layout.start(stages.infer, job.plan, job.model, key, timeline, None)
            counts = layout.start(
                stages.forecast,
                Grid.for_model(job.model),
                job.model,
                forecast_key,
                timeline,
                ahead,
                posterior.last,
            )
            runs += layout.collect((posterior, chain, counts), len(part))
    return pool(job.series, job.timeline, *zip(*runs, strict=True))
