"""Choosing a region's engine, sizes and precision, from its own data alone."""

import dataclasses
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jaxtyping import UInt32

from jaxhawkes.data import Series
from jaxhawkes.data.outlook import OUTLOOK_WEEKS
from jaxhawkes.data.series import WEEK
from jaxhawkes.engines.events import Events
from jaxhawkes.engines.grid import Grid
from jaxhawkes.errors import InputError
from jaxhawkes.fitting.preparing import check_model
from jaxhawkes.fitting.settings import CHAIN_METHODS, GRID_METHODS, Settings
from jaxhawkes.inference.particle.filters import require_fixed_noise
from jaxhawkes.model.priors import typical
from jaxhawkes.model.spec import Model
from jaxhawkes.model.steps import Timeline
from jaxhawkes.model.timeline import build_timeline
from jaxhawkes.model.transmission import depletion
from jaxhawkes.model.transmission.mixing import for_groups

# Particles times infections that the events engine gets through in a few seconds.
EVENTS_BUDGET = 2e7
# Above this many cases a day, float32 rounds by a noticeable share of the Poisson noise.
FLOAT32_COUNTS = 1e5
# Days that the Gaussian's programs have room for: two years, or a multiple of that.
CAPACITY = 768
CAPACITY_WITH_GROUPS = 168  # whose unused days cost far more memory
# A short series leaves the noise levels so unsure that their tails need more islands.
_SHORT_DAYS, _MORE_WHEN_SHORT = 56, 3


@dataclass(frozen=True)
class Plan:
    """All that shapes the compiled program of one run; sizes are those of that run."""

    method: str
    engine: Any
    options: tuple[tuple[str, Any], ...]  # the method's keyword arguments
    float64: bool

    @property
    def particles(self) -> int:
        return int(dict(self.options).get("particles", 1))

    @property
    def whole_paths(self) -> bool:
        """Whether a draw is one path from the seeds to the end."""
        return dict(self.options).get("lag") is None

    def changed(self, **options: Any) -> "Plan":
        """The same plan with other values for those of `options` that its method takes."""
        kept = tuple((name, options.get(name, value)) for name, value in self.options)
        return dataclasses.replace(self, options=kept)


@dataclass(frozen=True, eq=False)
class Job:
    """One region, ready to run."""

    series: Series
    model: Model
    settings: Settings  # resolved
    timeline: Timeline
    plan: Plan
    horizon: int
    may_grow: bool = False  # whether a poor result may be retried with a filter, or more particles
    warnings: tuple[str, ...] = ()

    @property
    def runs(self) -> int:
        """How many times the method is run. The Gaussian's draws are independent already."""
        return 1 if self.plan.method == "laplace" else self.settings.runs or 1

    @property
    def capacity(self) -> int:
        least = CAPACITY if self.timeline.groups == 1 else CAPACITY_WITH_GROUPS
        return -(-len(self.timeline.steps.days) // least) * least

    @property
    def engine_name(self) -> str:
        return "grid" if isinstance(self.plan.engine, Grid) else "events"

    @property
    def forecast_days(self) -> int:
        """The horizon in whole fortnights, so that most horizons share a compilation."""
        days = max(self.horizon, OUTLOOK_WEEKS * WEEK if self.series.outlook else 1)
        return -(-days // (2 * WEEK)) * 2 * WEEK

    @property
    def shape(self) -> Any:
        """Equal for jobs that can share a compiled program and a batch."""
        timeline = self.timeline
        leaves, structure = jax.tree.flatten(timeline)
        steps = self.capacity if self.plan.method == "laplace" else len(timeline.steps.days)
        shapes = timeline.window, *(leaf.shape[1:] for leaf in leaves)
        return self.plan, self.forecast_days, self.series.outlook is None, structure, steps, shapes

    def key(self, purpose: str, run: int) -> UInt32[np.ndarray, " 2"]:
        """The data of a random key, from the seed and the region's name and nothing else."""
        words = repr((self.settings.seed, str(self.series.region), purpose, run))
        return np.frombuffer(hashlib.blake2b(words.encode(), digest_size=8).digest(), "<u4")

    def with_particles(self, particles: int) -> "Job":
        settings = dataclasses.replace(self.settings, particles=particles)
        plan = dataclasses.replace(self.plan, options=_options(settings))
        return dataclasses.replace(self, settings=settings, plan=plan, may_grow=False)

    def filtered(self) -> "Job":
        """The same job by the guided filter."""
        more = _MORE_WHEN_SHORT if self.series.length <= _SHORT_DAYS else 1
        particles = more * (self.settings.particles or 1)
        settings = dataclasses.replace(self.settings, method="guided", particles=particles)
        plan = dataclasses.replace(self.plan, method="guided", options=_options(settings))
        return dataclasses.replace(self, settings=settings, plan=plan)

    def with_engine(self, engine: Any) -> "Job":
        return dataclasses.replace(self, plan=dataclasses.replace(self.plan, engine=engine))


def usable_model(model: Any, settings: Settings) -> Model:
    """The model given or the preset's, if the method can fit it."""
    model = check_model(model, settings.preset)
    method = settings.resolved(model.window).method
    if method in ("apf", "bootstrap"):
        require_fixed_noise(model, "auxiliary" if method == "apf" else method)
    return model


def plan_jobs(
    found: Sequence[Series], model: Model, settings: Settings, horizons: Sequence[int]
) -> tuple[dict[int, Job], dict[int, InputError]]:
    """By index, the jobs and the reasons why the other series have none."""
    jobs, refused = {}, {}
    for index, (series, horizon) in enumerate(zip(found, horizons, strict=True)):
        try:
            jobs[index] = plan_job(series, model, settings, horizon)
        except InputError as error:
            refused[index] = error
    return jobs, refused


def plan_job(series: Series, model: Model, asked: Settings, horizon: int) -> Job:
    """Plan one cleaned series, or raise `InputError`. `asked` is the options as they were given."""
    settings, model = asked.resolved(model.window), for_groups(model, series)
    if excess := depletion.excess(series, model):
        series = depletion.without_immunity(series)
    timeline = build_timeline(series, model, daily=settings.method in GRID_METHODS, pad=True)
    counted = series.groups.values() or [series]
    large = bool(np.nanmax([own.counts / own.days for own in counted]) > FLOAT32_COUNTS)
    float64 = large if settings.precision == "auto" else settings.precision == "float64"
    engine = _engine(series, model, settings, timeline)
    plan = Plan(settings.method, engine, _options(settings), float64)
    may_grow = asked.method == "auto" and asked.particles is None and asked.preset is None
    return Job(
        series, model, settings, timeline, plan, horizon, may_grow, (excess,) if excess else ()
    )


def _engine(series: Series, model: Model, settings: Settings, timeline: Timeline) -> Grid | Events:
    filters = 1
    if settings.method == "pmmh":
        filters = (settings.runs or 1) * (settings.iterations or 1)
    reports = np.nanmean(series.counts / series.days) * series.length + timeline.seed_reports.sum()
    work = filters * (settings.particles or 1) * reports / typical(model.ascertainment)
    cheap = work < EVENTS_BUDGET and settings.method not in GRID_METHODS
    if settings.engine == "events" or (settings.engine == "auto" and cheap):
        return Events.for_series(model, timeline)
    return Grid.for_model(model)


def _options(settings: Settings) -> tuple[tuple[str, Any], ...]:
    filtering = ("particles", "draws", "resampling", "threshold")
    names = {
        "bootstrap": (*filtering, "lag"),
        "apf": (*filtering, "lag", "lookahead"),
        "kdpf": (*filtering, "lag", "lookahead", "discount"),
        "guided": filtering,
        "laplace": ("draws",),
        "pmmh": (*filtering, "lookahead", "iterations", "burn_in", "proposal"),
        "nuts": ("draws", "iterations", "burn_in"),
    }[settings.method]
    values = dict(vars(settings))
    for shared in ("draws",) if settings.method in CHAIN_METHODS else ("draws", "particles"):
        values[shared] = -(-values[shared] // values["runs"])
    if settings.method == "laplace":
        values["draws"] *= values["runs"]
    values["lag"] = -(-values["lag"] // WEEK) * WEEK
    return tuple((name, values[name]) for name in names)
