"""The claim that daily counts give a better ESS than weekly ones."""

import dataclasses

import numpy as np

from experiments.paper import real, simulated
from experiments.paper.common import REPLICATE_PARTICLES, Run, by_week, filtered, table
from jaxhawkes.data.series import Series
from jaxhawkes.model.spec import Model
from jaxhawkes.model.timeline import WEEK, build_timeline

COUNTS = {"weekly": True, "daily": False}


def _health(
    model: Model, series: Series, seed: int, seed_reports: np.ndarray | None
) -> list[float]:
    timeline = build_timeline(series, model)
    if seed_reports is not None:
        timeline = dataclasses.replace(timeline, seed_reports=seed_reports)
    found = filtered(model, timeline, seed, REPLICATE_PARTICLES).diagnostics
    return [found.ess.mean(), found.ess.min(), found.ancestors.min()]


def _simulated(model: Model, index: int, dispersion: float) -> list[float]:
    truth = simulated.epidemics("C")[index]
    rng = np.random.default_rng(index)
    counts = rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * truth.reports))
    days = np.full(len(counts) // WEEK, WEEK) if model.weekly else np.ones(len(counts), int)
    series = Series("", 0, False, days, 1.0 * (by_week(counts) if model.weekly else counts))
    return _health(model, series, index, truth.timeline(true_seeds=True).seed_reports)


def report(run: Run) -> list[str]:
    scenario, indices, rows = simulated.SCENARIOS["C"], run.repeats(10), []
    for dispersion in (scenario.dispersion, WEEK * scenario.dispersion):
        for kind, weekly in COUNTS.items():
            model = scenario.model().replace(weekly=weekly)
            health = np.median([_simulated(model, i, dispersion) for i in indices], axis=0)
            rows.append([f"Scenario C, daily v = {dispersion:.2f}", kind, *health.astype(int)])
    for name in real.AUTHORITIES if run.data else ():
        for kind, weekly in COUNTS.items():
            health = _health(Model.paper(weekly=weekly), real.series(run, name), 0, None)
            rows.append([name, kind, *map(int, health)])
    return [
        "# Do daily counts give a better ESS?",
        "The KDPF at 20,000 particles, with weekly R, on daily counts and on their weekly sums. "
        f"Scenario C has true seeds, and shows medians over {len(indices)} replicates; a daily v "
        "of 0.07 makes the sums about as noisy as its weekly counts. Ancestors are the distinct "
        "particles behind a week's smoothed draws.",
        table(["Series", "Counts", "Mean ESS", "Smallest ESS", "Fewest ancestors"], rows),
        *([real.CREDIT] if run.data else []),
    ]
