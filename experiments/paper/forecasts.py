"""The forecasts of week 17."""

import numpy as np
from numpyro.diagnostics import hpdi

from experiments.paper import real
from experiments.paper.common import WEEKS, Run, table
from jaxhawkes.evaluation.koyama import koyama_forecast
from jaxhawkes.model.timeline import WEEK

PUBLISHED = {
    "Ashford": (377, 341, "164 to 500", 419, 408),
    "Kingston upon Thames": (675, 609, "310 to 880", 717, 667),
    "Leicester": (6519, 5860, "2927 to 8317", 1635, 5794),
}


def report(run: Run) -> list[str]:
    rows = []
    for name, published in PUBLISHED.items():
        draws, counts = (
            real.next_week(run, name, real.fit(run, name)),
            real.series(run, name).counts,
        )
        shortest = " to ".join(f"{end:.0f}" for end in hpdi(draws, 0.8))
        koyama = koyama_forecast(counts, real.by_koyama(run, name), real.SERIAL_INTERVAL).sum()
        truth = real.series(run, name, WEEKS + 1).counts[-WEEK:].sum()
        rows.append([name, "published", *published])
        rows.append([name, "ours", draws.mean(), np.median(draws), shortest, koyama, truth])
    return [
        "# Cases in week 17",
        "By the KDPF at 40,000 particles; our 80% interval is the shortest. The reported cases "
        "differ because ours are a later revision.",
        table(
            ["Authority", "Source", "Mean", "Median", "80% interval", "Koyama", "Reported"], rows
        ),
        real.CREDIT,
    ]
