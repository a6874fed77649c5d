"""Running jobs of one shape through the stages, a batch ahead of the host."""

import dataclasses
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np

from jaxhawkes.engines.grid import Grid
from jaxhawkes.fitting import stages
from jaxhawkes.fitting.devices import Layout, Program
from jaxhawkes.fitting.memory import choose_layout
from jaxhawkes.fitting.planning import Job
from jaxhawkes.fitting.settings import GRID_METHODS
from jaxhawkes.model.timeline import Steps, future_steps
from jaxhawkes.results.draws import Draws, as_reported, pool

Name = TypeVar("Name")
Result = TypeVar("Result")


def execute(
    jobs: Mapping[Name, Job], devices: Sequence[Any], tick: Callable[[int], Any] | None = None
) -> Iterator[tuple[Name, Draws]]:
    """Each job's draws, in no set order. `tick` hears of every run that finishes."""
    groups = defaultdict(list)
    for name, job in jobs.items():
        groups[job.shape].append(name)
    for names in groups.values():
        pipeline = Pipeline(jobs[names[0]], len(names), devices)
        batches = _pieces(names, pipeline.regions)
        work, own = partial(pipeline.run, tick=tick), [[jobs[n] for n in b] for b in batches]
        results = _ahead(work, own, pipeline.layout.calls)
        for batch, draws in zip(batches, results, strict=True):
            yield from zip(batch, draws, strict=True)


def _ahead(work: Callable[[Any], Result], items: list[Any], threads: int) -> Iterator[Result]:
    """Each item's result, the next two being worked on meanwhile.

    A call to a CPU device blocks, so without a thread the devices would wait for every summary.
    """
    if len(items) == 1:
        yield work(items[0])
        return
    thread, waiting = ThreadPoolExecutor(threads), deque[Future[Result]]()
    try:
        for item in items:
            waiting.append(thread.submit(work, item))
            if len(waiting) > 2:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        thread.shutdown(wait=False, cancel_futures=True)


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

    def run(self, jobs: list[Job], tick: Callable[[int], Any] | None = None) -> list[Draws]:
        """Every run of up to `regions` jobs, pooled by region."""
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
            runs = []
            for part in _pieces(units, self.layout.width):
                key, forecast_key, timeline, guide, future = self.layout.place(part)
                posterior, chain = self.infer(key, timeline, guide)
                counts = self.forecast(forecast_key, timeline, future, posterior.last)
                runs += self.layout.collect((posterior, chain, counts), len(part))
                if tick:
                    tick(len(part))
        by_region = zip(jobs, _pieces(runs, jobs[0].runs), strict=True)
        return [pool(job.series, job.timeline, *zip(*own, strict=True)) for job, own in by_region]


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
