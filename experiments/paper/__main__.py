"""Regenerate the paper's tables and figures."""

import argparse
import importlib
import time
from pathlib import Path

from experiments.paper.common import Run
from jaxhawkes.errors import InputError

SIMULATED = ("scenarios", "mcse", "errors", "agreement", "coverage", "daily_ess", "timing")
REAL = ("authorities", "comparison", "forecasts", "lookahead")
ROOT = Path(__file__).parents[2]


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.paper", description=__doc__)
    parser.add_argument("--data", type=Path, help="the three authorities' daily cases, as CSV")
    parser.add_argument("--only", choices=SIMULATED + REAL, action="append", help="may repeat")
    parser.add_argument("--quick", action="store_true", help="few replicates, to try things out")
    parser.add_argument("--out", type=Path, help="experiments/results/paper; build/paper if quick")
    options = parser.parse_args()
    if options.data is None and set(options.only or ()) & set(REAL):
        parser.error(f"{', '.join(REAL)} need --data: see docs/paper.md")
    if options.data is not None and not options.data.is_file():
        parser.error(f"--data: there is no file {options.data}")

    out = options.out or ROOT / ("build/paper" if options.quick else "experiments/results/paper")
    out.mkdir(parents=True, exist_ok=True)
    run = Run(out, options.data, options.quick)
    for name in options.only or SIMULATED + REAL:
        if name in REAL and run.data is None:
            print(f"{name}: skipped, as it needs --data")
            continue
        start = time.perf_counter()
        try:
            text = importlib.import_module(f"experiments.paper.{name}").report(run)
        except InputError as error:
            parser.error(str(error))
        (out / f"{name}.md").write_text("\n\n".join(text) + "\n", encoding="utf-8")
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)
    print(f"Wrote {out}")


if __name__ == "__main__":
    main()
