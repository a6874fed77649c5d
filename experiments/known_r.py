"""The default model on epidemics that other authors simulated, against their true R.

python -m experiments.known_r DATA
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import jaxhawkes as jh
from experiments import reporting
from jaxhawkes.data import read_kernel_table

# The first day scored; unset, the dates on which the authors published estimates.
FIRST_DAYS = {"huisman": None, "steyn": 15, "rtestim_sars": 30}


def scored(folder: Path) -> Iterator[dict[str, Any]]:
    """Each series' errors: ours, the method of Cori et al., and the published ones."""
    first_day = FIRST_DAYS[folder.name]
    time = "day" if first_day else "date"
    options = {"dtype": {"series": str}, "parse_dates": [] if first_day else [time]}
    truth = pd.read_csv(folder / "series.csv", **options)
    published = folder / "published_estimates.csv"
    others = pd.read_csv(published, **options) if published.exists() else truth[:0]
    generation, delay = (
        jh.Tabulated(read_kernel_table(path)) if path.exists() else None
        for path in (folder / "generation_interval.csv", folder / "delay.csv")
    )
    cases = jh.read_cases(
        truth[["series", time, "cases"]], region_column="series", date_column=time
    )
    fit = jh.fit(cases, jh.Model(generation=generation, delay=delay))
    for name, rows in truth.groupby("series", sort=False):
        rows, theirs = rows.set_index(time), others[others["series"] == name]
        wanted = rows.index >= first_day if first_day else rows.index.isin(theirs[time])
        true_r = rows["true_rt"][wanted]
        ours = fit.estimates.query("region == @name and variable == 'R'").set_index("date")
        ours = ours.loc[true_r.index]
        result = {
            "set": folder.name,
            "series": name,
            "error": (ours["q0.5"] - true_r).abs().mean(),
            "95% coverage": true_r.between(ours["q0.025"], ours["q0.975"]).mean(),
            "warnings": len(fit.summary["regions"][name]["warnings"]),
        }
        if delay is None:
            windows = jh.cori(rows["cases"].to_numpy(), generation)["q0.5"].to_numpy()
            estimates = pd.Series(windows, rows.index[-len(windows) :])
            result["Cori"] = (estimates - true_r).abs().mean()
        if len(theirs):
            methods = theirs.assign(method=theirs.get("method", "their pipeline"))
            errors = (methods["estimate"] - methods[time].map(true_r)).abs()
            result["best published"] = errors.groupby(methods["method"]).mean().min()
        yield result


def main() -> None:
    args = reporting.parser(__doc__).parse_args()
    reporting.start()
    rows = [row for name in FIRST_DAYS for row in scored(args.data / "simulated" / name)]
    series = pd.DataFrame(rows)
    sets = series.groupby("set", sort=False).mean(numeric_only=True).drop(columns="warnings")
    tables = (
        table.fillna("") for table in (sets.reset_index().astype(object), series.astype(object))
    )
    reporting.write(args.out / "known_r.md", "Mean absolute error of R", *tables)


if __name__ == "__main__":
    main()
