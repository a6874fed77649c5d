"""The time of the paper's PMMH run, beside that of its KDPF. Run it on an idle machine."""

import os
import platform
import time
from collections.abc import Callable
from typing import Any

from experiments.paper import simulated
from experiments.paper.common import Run, filtered, table


def _seconds(function: Callable[[int], Any]) -> float:
    function(0)  # compiles
    start = time.perf_counter()
    function(1)
    return time.perf_counter() - start


def report(run: Run) -> list[str]:
    model, timeline = simulated.SCENARIOS["C"].model(), simulated.epidemics("C")[0].timeline()
    kdpf = _seconds(lambda seed: filtered(model, timeline, seed))
    pmmh = _seconds(lambda seed: simulated.chain(0, seed, run.quick))
    steps = "1,000" if run.quick else "10,000"
    rows = [["KDPF, 40,000 particles", kdpf, 1], [f"PMMH, {steps} steps of 50", pmmh, pmmh / kdpf]]
    return [
        "# Time of one fit of scenario C",
        f"On the grid engine after compiling, with {os.cpu_count()} {platform.machine()} cores.",
        table(["Method", "Seconds", "Times the KDPF"], rows),
    ]
