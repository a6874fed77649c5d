"""Running jobs of one shape through the stages, a batch ahead of the host."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from jaxhawkes.engines.grid import Grid
from jaxhawkes.fitting import stages
from jaxhawkes.fitting.devices import Layout, Program
from jaxhawkes.fitting.memory import choose_layout
from jaxhawkes.fitting.planning import GRID_METHODS, Job
from jaxhawkes.model.timeline import Steps, future_steps
from jaxhawkes.results.draws import Draws, as_reported, pool

Name = TypeVar("Name")


def execute(
    jobs: Mapping[Name, Job], devices: Sequence[Any], tick: Callable[[int], Any] | None = None
) -> Iterator[tuple[Name, Draws]]:
    """Each job's draws, in no set order. `tick` hears of every run that finishes."""
    groups = defaultdict(list)
    for name, job in jobs.items():
        groups[job.shape].append(name)
    for names in groups.values():
        pipeline = Pipeline(jobs[names[0]], len(names), devices)
        waiting: Any = ()
        for batch in _pieces(names, pipeline.regions):
            started = pipeline.start([jobs[name] for name in batch])
            # The devices work on this batch while the caller summarises the one before.
            yield from waiting
            waiting = zip(batch, pipeline.finish(*started, tick), strict=True)
        yield from waiting


class Pipeline:
    """The programs for `regions` jobs shaped like `job`."""

    def __init__(self, job: Job, regions: int, devices: Sequence[Any]) -> None:
        self.layout = layout = choose_layout(job, regions * job.runs, devices)
        each = -(-layout.chunk // job.runs)
        self.regions = 1 if layout.shared else len(layout.devices) * each
        self.float64 = job.plan.float64
        # The timeline holds the completeness already, and regions may differ in it.
        model, grid = job.model.replace(completeness=()), Grid.for_model(job.model)
        key, timeline, guide = job.key("fit", 0), job.timeline, None
        with jax.enable_x64(self.float64):
            self.guide = None
            if job.plan.method in GRID_METHODS:
                own = dataclasses.replace(layout, chunk=each)
                self.guide = Program(stages.guide, grid, own, model, (timeline,))
                guide = self.guide.result
            self.infer = Program(stages.infer, job.plan, layout, model, (key, timeline, guide))
            ahead = (key, timeline, _future(job), self.infer.result[0].last)
            self.forecast = Program(stages.forecast, grid, layout, model, ahead)

    def start(self, jobs: list[Job]) -> tuple[list[Job], list[tuple[Any, int]]]:
        """Queue every run of up to `regions` jobs."""
        guides: list[Any] = [None] * len(jobs)
        with jax.enable_x64(self.float64):
            if self.guide:
                timelines = self.guide.layout.place([job.timeline for job in jobs])
                guides = self.guide.layout.collect(self.guide(timelines), len(jobs))
            units = [
                (job.key("fit", run), job.key("forecast", run), job.timeline, guide, future)
                for job, guide, future in zip(jobs, guides, map(_future, jobs), strict=True)
                for run in range(job.runs)
            ]
            calls = []
            for part in _pieces(units, self.layout.width):
                key, forecast_key, timeline, guide, future = self.layout.place(part)
                posterior, chain = self.infer(key, timeline, guide)
                counts = self.forecast(forecast_key, timeline, future, posterior.last)
                calls.append(((posterior, chain, counts), len(part)))
        return jobs, calls

    def finish(
        self, jobs: list[Job], calls: list[tuple[Any, int]], tick: Callable[[int], Any] | None
    ) -> Iterator[Draws]:
        """Wait for the runs, and pool them by region."""
        runs = []
        with jax.enable_x64(self.float64):
            for result, units in calls:
                runs += self.layout.collect(result, units)
                if tick:
                    tick(units)
        for job, own in zip(jobs, _pieces(runs, jobs[0].runs), strict=True):
            yield pool(job.series, job.timeline, *zip(*own, strict=True))


def forecast_further(job: Job, draws: Draws) -> Draws:
    """The same draws with a forecast that reaches the job's horizon."""
    if job.horizon <= len(draws.forecast):
        return draws
    layout, future = Layout((jax.local_devices()[0],)), _future(job)
    units = [
        (job.key("forecast", run), job.timeline, future, posterior.last)
        for run, posterior in enumerate(draws.posteriors)
    ]
    with jax.enable_x64(job.plan.float64):
        program = Program(stages.forecast, Grid.for_model(job.model), layout, job.model, units[0])
        counts = [layout.collect(program(*layout.place([unit])), 1)[0] for unit in units]
    return dataclasses.replace(draws, forecast=as_reported(job.series, np.hstack(counts)))


def _future(job: Job) -> Steps:
    return future_steps(job.series, job.model, job.forecast_days)


def _pieces(items: list[Any], size: int) -> list[list[Any]]:
    return [items[at : at + size] for at in range(0, len(items), size)]
