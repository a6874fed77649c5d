"""The errors of the four methods in scenario C."""

import numpy as np
from scipy.stats import sem

from experiments.paper import simulated
from experiments.paper.common import Run, band, by_week, line, number, panels, table
from experiments.paper.simulated import FILTERS
from jaxhawkes.model.timeline import WEEK

COLUMNS = ("AAE of R", "RMSE of R", "AAE of intensity", "RMSE of intensity")
PUBLISHED = {
    "KDPF": ("0.16", "0.22", "25.19", "73.04"),
    "APF": ("0.16", "0.21", "24.79", "71.56"),
    "Bootstrap": ("0.15", "0.21", "24.70", "71.43"),
    "PMMH": ("0.16", "0.22", "24.87", "71.55"),
}


def report(run: Run) -> list[str]:
    many, few, truths = run.repeats(50), run.repeats(3), simulated.epidemics("C")
    errors = {
        method: np.array([simulated.replicate("C", i, method, False).errors for i in many])
        for method in FILTERS
    }
    rows = [
        [method, *(f"{number(x.mean())} ± {sem(x):.2g}" for x in values.T)]
        for method, values in errors.items()
    ]
    chains = [simulated.chain(i, i, run.quick) for i in few]
    errors["PMMH"] = np.array([simulated.estimate(chains[i][0], truths[i]).errors for i in few])
    acceptance = ", ".join(f"{evidence.acceptance[0]:.2f}" for _, evidence in chains)

    figure, (axes,) = panels(1, 3)
    fits = {method: simulated.filter_replicate("C", 0, method) for method in FILTERS}
    for colour, (method, (paths, *_)) in enumerate((fits | {"PMMH": chains[0][0]}).items()):
        shown = (paths.r[::WEEK], by_week(paths.infections), paths.intensity)
        for panel, draws in zip(axes, shown, strict=True):
            band(panel, draws, f"C{colour}", method)
    true = (truths[0].r, by_week(truths[0].infections), truths[0].intensity)
    for panel, values, title in zip(
        axes, true, ("R", "Weekly infections", "Intensity"), strict=True
    ):
        line(panel, values, "black", "truth")
        panel.set(title=title, yscale="linear" if title == "R" else "log")
    axes[0].legend(ncols=2, fontsize="small")
    header = ["Method", *COLUMNS]
    return [
        "# Four methods in scenario C",
        "Errors of the posterior median, with estimated seeds. The filters have 20,000 particles, "
        "and the APF and the bootstrap filter know d and v. The intensity is compared on each day.",
        f"## Means over {len(many)} replicates, with standard errors",
        table(header, rows),
        f"## Means over the first {len(few)}",
        table(header, ([method, *x[: len(few)].mean(axis=0)] for method, x in errors.items())),
        f"PMMH, with the paper's proposal, accepted {acceptance} (published: 0.18).",
        "## Published, from one epidemic",
        table(header, ([method, *values] for method, values in PUBLISHED.items())),
        "## The first replicate: medians and 99% intervals",
        run.save(figure, "errors"),
    ]
