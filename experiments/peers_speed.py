"""EpiEstim, epyestim and a default fit on the same 112 days of Leicester, each after start-up.

    python -m experiments.peers_speed DATA [--epyestim PYTHON]

EpiEstim needs `Rscript` with that package. epyestim pins old libraries, so `--epyestim` names the
Python of an environment of its own.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

import jaxhawkes as jh
from experiments import reporting

EPIESTIM = """
counts <- read.csv(commandArgs(TRUE)[1])$count
config <- EpiEstim::make_config(mean_si = 6.7, std_si = 1.8)
once <- function() EpiEstim::estimate_R(counts, "parametric_si", config = config)
cat(min(replicate(3, system.time(once())[["elapsed"]])))
"""
EPYESTIM = """
import sys, timeit, pandas
from epyestim.covid19 import r_covid
counts = pandas.read_csv(sys.argv[1], index_col="date", parse_dates=True)["count"]
print(min(timeit.repeat(lambda: r_covid(counts), number=1, repeat=3)))
"""


def main() -> None:
    parser = reporting.parser(__doc__)
    parser.add_argument("--epyestim", metavar="PYTHON")
    args = parser.parse_args()
    reporting.start()
    path = args.data / "england" / "paper_authorities.csv"
    cases = jh.read_cases(path, region="Leicester", start="2021-09-04", end="2021-12-24")
    ours = []
    for seed in range(4):
        began = time.perf_counter()
        jh.fit(cases, seed=seed)
        ours.append(time.perf_counter() - began)
    seconds = {"jaxhawkes": min(ours[1:])}
    with tempfile.TemporaryDirectory() as folder:
        counts, script = Path(folder, "counts.csv"), Path(folder, "script")
        cases.table.to_csv(counts, index=False)
        peers = {"EpiEstim": ("Rscript", EPIESTIM), "epyestim": (args.epyestim, EPYESTIM)}
        for name, (program, code) in peers.items():
            if program:
                script.write_text(code)
                seconds[name] = float(subprocess.check_output([program, script, counts]))
    table = pd.DataFrame({"tool": seconds.keys(), "seconds": seconds.values()})
    table["over jaxhawkes"] = table["seconds"] / seconds["jaxhawkes"]
    reporting.write(args.out / "peers_speed.md", "One region of 112 days", table)


if __name__ == "__main__":
    main()
