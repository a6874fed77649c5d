"""Scenarios A, B and C, with estimated and with true seeds."""

import numpy as np

from experiments.paper import simulated
from experiments.paper.common import Run, band, by_week, filtered, line, panels, table
from experiments.paper.simulated import SCENARIOS
from jaxhawkes.model.timeline import WEEK

SEEDS = {False: ("estimated", "C0"), True: ("true", "C1")}


def report(run: Run) -> list[str]:
    figure, grid = panels(len(SCENARIOS), 4)
    rows = []
    for (name, scenario), axes in zip(SCENARIOS.items(), grid, strict=True):
        truth = simulated.epidemics(name)[0]
        for true_seeds, (kind, colour) in SEEDS.items():
            paths = filtered(scenario.model(), truth.timeline(true_seeds)).paths
            shown = (paths.r[::WEEK], by_week(paths.infections), paths.intensity)
            for panel, draws in zip(axes[1:], shown, strict=True):
                band(panel, draws, colour, f"{kind} seeds")
            fits = [simulated.replicate(name, i, "KDPF", true_seeds) for i in run.repeats(20)]
            errors = np.mean([fit.errors for fit in fits], axis=0)
            covered = np.mean([fit.covered for fit in fits], axis=0)
            rows.append([name, kind, *errors[::2], *(f"{share:.1%}" for share in covered)])
        true = (truth.timeline().steps.count, truth.r, by_week(truth.infections), truth.intensity)
        titles = ("weekly reports", "R", "weekly infections", "intensity of infections")
        for panel, values, title in zip(axes, true, titles, strict=True):
            line(panel, values, "black", "truth")
            panel.set(title=f"{name}: {title}", yscale="linear" if title == "R" else "log")
    grid[0, 1].legend()
    header = ["Scenario", "Seeds", "AAE of R", "AAE of intensity"]
    return [
        "# Scenarios A, B and C",
        f"{simulated.RULE} Means over {len(fits)} replicates, by the KDPF at 20,000 particles.",
        table([*header, "R in its 99% interval", "Weekly infections in theirs"], rows),
        "The first replicate of each, at 40,000 particles: medians and 99% intervals.",
        run.save(figure, "scenarios"),
    ]
