"""The paper's Monte Carlo standard errors, beside the spread of independent runs."""

import numpy as np

from experiments.paper import simulated
from experiments.paper.common import Run, by_week, filtered, table
from jaxhawkes.model.timeline import WEEK

PUBLISHED = {
    ("A", 20_000): (0.000626, 1.62),
    ("A", 30_000): (0.000662, 1.55),
    ("A", 40_000): (0.000668, 1.53),
    ("B", 20_000): (0.000637, 0.998),
    ("B", 30_000): (0.000655, 0.993),
    ("B", 40_000): (0.000629, 0.979),
}


def report(run: Run) -> list[str]:
    rows, seeds = [], run.repeats(8)
    for (name, particles), published in PUBLISHED.items():
        model, timeline = simulated.SCENARIOS[name].model(), simulated.epidemics(name)[0].timeline()
        means, sds = [], []
        for seed in seeds:
            paths = filtered(model, timeline, seed, particles).paths
            draws = np.array([paths.r[::WEEK], by_week(paths.infections)], float)
            means.append(draws.mean(axis=-1))
            sds.append(draws.std(axis=-1))
        formula = np.mean(sds, axis=(0, 2)) / particles**0.5
        spread = np.std(means, axis=0, ddof=1).mean(axis=-1)
        rows.append([name, particles, *np.transpose([published, formula, spread]).ravel()])
    kinds = ("published", "formula", "spread")
    return [
        "# Monte Carlo error",
        "Of the KDPF's posterior means on the first replicate, averaged over the 16 weeks. The "
        f"formula is the paper's, posterior sd / √N; the spread is the sd of {len(seeds)} runs.",
        table(["Scenario", "N", *(f"{x}: {k}" for x in ("R", "Infections") for k in kinds)], rows),
    ]
