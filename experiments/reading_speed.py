"""Time `read_cases` against `pandas.read_csv` on tidy files of growing size.

    python experiments/reading_speed.py [--rows 500000 5000000] [--repeats 3]

Prints CSV: the best time of each, their ratio, and nanoseconds a row, which stays level if
reading is linear.
"""

import argparse
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from jaxhawkes.data import read_cases

DAYS = 1000


def write_table(path: Path, rows: int) -> int:
    """Write a file in date order, as dashboards do, and return its total."""
    regions = max(rows // DAYS, 1)
    rng = np.random.default_rng(0)
    cases = rng.poisson(rng.gamma(1, 200, DAYS * regions))
    table = {
        "date": pd.date_range("2020-01-01", periods=DAYS).astype(str).repeat(regions),
        "region": [f"Area {number}" for number in range(regions)] * DAYS,
        "cases": cases,
    }
    pd.DataFrame(table).to_csv(path, index=False)
    return int(cases.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[500_000, 5_000_000])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    print("rows,read_cases_s,read_csv_s,ratio,ns_per_row")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.csv"
        for rows in args.rows:
            total = write_table(path, rows)
            if read_cases(path).table["count"].sum() != total:
                raise SystemExit("read_cases gave the wrong total.")
            ours, plain = (
                min(timeit.repeat(partial(read, path), number=1, repeat=args.repeats))
                for read in (read_cases, pd.read_csv)
            )
            print(f"{rows},{ours:.3f},{plain:.3f},{ours / plain:.1f},{1e9 * ours / rows:.0f}")


if __name__ == "__main__":
    main()
