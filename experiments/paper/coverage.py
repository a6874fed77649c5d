"""The claim that the 99% intervals of d and v hold the truth."""

import itertools

import numpy as np
from scipy.special import ndtri

from experiments.paper import simulated
from experiments.paper.common import LEVELS, Run, number, table
from experiments.paper.simulated import SCENARIOS


def report(run: Run) -> list[str]:
    rows, indices = [], run.repeats(20)
    for name, (letter, scale) in itertools.product(
        SCENARIOS, [("d", "smoothness"), ("v", "dispersion")]
    ):
        truth, prior = getattr(SCENARIOS[name], scale), getattr(SCENARIOS[name].model(), scale)
        ends = prior.median * np.exp(prior.log_sd * ndtri(LEVELS[::2]))
        held = []
        for true_seeds in (True, False):
            fits = (simulated.replicate(name, index, "KDPF", true_seeds) for index in indices)
            lower, _, upper = np.transpose([fit.scales[scale] for fit in fits])
            held.append(f"{np.sum((lower <= truth) & (truth <= upper))} of {len(indices)}")
        spans = (ends, np.median([lower, upper], axis=1))
        rows.append(
            [name, letter, f"{truth:g}", *(" to ".join(map(number, x)) for x in spans), *held]
        )
    header = ["Scenario", "Scale", "Truth", "Prior's 99% interval", "Posterior's"]
    return [
        "# Do the 99% intervals of d and v hold the truth?",
        "By the KDPF at 20,000 particles. The posterior's interval has the median ends over the "
        "replicates, with estimated seeds.",
        table([*header, "Held, true seeds", "Held, estimated seeds"], rows),
    ]
