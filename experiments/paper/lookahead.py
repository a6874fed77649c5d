"""Looking ahead with the next state's mean, or as in the paper with one draw of it."""

import itertools

import numpy as np

from experiments.paper import real
from experiments.paper.common import Run, table


def report(run: Run) -> list[str]:
    rows, seeds = [], run.repeats(8)
    for name, kind in itertools.product(real.AUTHORITIES, ("mean", "draw")):
        ess, medians = [], []
        for seed in seeds:
            # The default is left unsaid, to share the other experiments' compiled filter.
            found = real.fit(run, name, seed, **({} if kind == "mean" else {"lookahead": kind}))
            ess.append(found.diagnostics.ess.min())
            medians.append(np.median(real.next_week(run, name, found, seed)))
        spans = (f"{min(x):.0f} to {max(x):.0f}" for x in (ess, medians))
        rows.append([name, kind, *spans, f"{np.sum(np.array(ess) < 10)} of {len(seeds)}"])
    header = ["Authority", "Look-ahead", "Smallest ESS", "Median of week 17"]
    return [
        "# The look-ahead: mean or draw",
        f"Ranges over {len(seeds)} runs of the KDPF at 40,000 particles.",
        table([*header, "Runs with an ESS under 10"], rows),
        real.CREDIT,
    ]
