"""`jaxhawkes demo`."""

import argparse
import shlex
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import jaxhawkes as jh
from jaxhawkes.cli import common
from jaxhawkes.cli.simulate import TAME

if TYPE_CHECKING:
    from jaxhawkes.fitting.simulating import Simulated

FOLDER = "jaxhawkes-demo"
_DAYS, _TRIES = 112, 1_000


def run(args: argparse.Namespace) -> int:
    """Simulate, fit with the defaults, and show the estimate beside the truth."""
    args.out = FOLDER if args.out is None else args.out
    options = common.run_options(args)
    common.check_out(args)
    print(f"Simulating {_DAYS} days of an epidemic, and fitting the reported cases.", flush=True)
    model = common.start(args)
    from jaxhawkes.fitting.saving import write_together
    from jaxhawkes.results import plots, text

    epidemic = wave(args.seed or 0)
    fit = jh.fit(epidemic.counts, model, **options)
    picture = plots.as_png(plots.plot_fit(fit, truth=epidemic.truth))
    files = {"counts.csv": epidemic.counts, "truth.csv": epidemic.truth, "truth.png": picture}
    paths = fit.save(args.out) + write_together(args.out, files)
    print(f"\n{text.describe(fit.summary)}\n\n{compare(fit, epidemic.truth)}")
    common.report_files(args.out, paths)
    print("Open truth.png for the estimates beside the truth, or report.html for the report.")
    print(f"The same fit: jaxhawkes fit {shlex.quote(str(args.out / 'counts.csv'))}", end="")
    print(f" --seed {args.seed}" if args.seed else "")
    return 0


def wave(seed: int) -> "Simulated":
    """The first of the seed's epidemics that rises and falls. The fit has no say in the choice."""
    from jaxhawkes.cli.model import build_model

    model = build_model(TAME | {"initial_r": 1.4, "smoothness": 60.0})
    for attempt in np.random.default_rng(seed).integers(2**31, size=_TRIES).tolist():
        try:
            epidemic = jh.simulate(model, _DAYS, infections=100, seed=attempt)
        except jh.FitError:  # it exploded
            continue
        infections = epidemic.truth["infections"]
        peak, last = infections.max(), infections.iloc[-7:].mean()
        if 600 < peak < 6_000 and 35 < infections.argmax() < 75 and 100 < last < peak / 2:
            return epidemic
    raise jh.FitError(f"None of {_TRIES} epidemics rose and fell. Try another --seed.")


def compare(fit: "jh.Fit", truth: pd.DataFrame) -> str:
    """A week-by-week table of the true and the estimated R, and how well they agree."""
    rows = fit.estimates[fit.estimates["variable"] == "R"].merge(truth, on="date")
    lines = ["R beside the truth", "  Date        Truth  Estimate  95% interval"]
    for _, row in rows.iloc[::7].iterrows():
        lines.append(
            f"  {row['date']:%Y-%m-%d}  {row['R']:5.2f}  {row['q0.5']:8.2f}  "
            f"{row['q0.025']:.2f} to {row['q0.975']:.2f}"
            + ("  projected: most reports are still to come" if row["reported_share"] < 0.5 else "")
        )
    rows = rows[rows["reported_share"] >= 0.5]
    inside = rows["R"].between(rows["q0.025"], rows["q0.975"]).sum()
    lines.append(
        f"The interval holds the truth on {inside} of the {len(rows)} days that reports inform; "
        f"the mean error is {(rows['q0.5'] - rows['R']).abs().mean():.3f}."
    )
    return "\n".join(lines)
