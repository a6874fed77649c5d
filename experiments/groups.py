"""Groups that infect each other: against known truths, against separate fits, and their cost.

python -m experiments.groups DATA {authors,calibration,england,cost}...
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxhawkes as jh
from experiments import group_sampler, reporting
from experiments.group_sampler import CONTACTS, NAMES
from jaxhawkes.limits import MAX_GROUPS

EPIDEMICS = 20
FORTNIGHTS = pd.date_range("2020-10-04", "2022-03-13", freq="14D")
TUNED_ON = FORTNIGHTS[::2]  # `group_shock` was added, and other forms tried, on these


def _read(folder: Path, file: str, column: str, **options: Any) -> jh.Cases:
    tables: dict[str, Any] = {name: folder / f"{name}.csv" for name in ("contacts", "population")}
    return jh.read_cases(folder / file, group_column=column, **tables, **options)


def _held(rows: pd.DataFrame, truth: Any) -> pd.DataFrame:
    """Whether each row's intervals hold the truth, and the relative error of its median."""
    truth = np.asarray(truth, float)
    return pd.DataFrame(
        {
            "in 50%": (rows["q0.25"] <= truth) & (truth <= rows["q0.75"]),
            "in 95%": (rows["q0.025"] <= truth) & (truth <= rows["q0.975"]),
            "error": np.abs(rows["q0.5"] - truth) / np.maximum(truth, 1),
        }
    )


def _means(held: pd.DataFrame) -> dict[str, float]:
    return dict(held[["in 50%", "in 95%"]].mean()) | {"median error": held["error"].median()}


def authors(data: Path) -> list[pd.DataFrame]:
    """The two-group simulation of Lamprinakou and Gandy: true weekly infections"""
    folder = data / "ages" / "two_groups"
    cases = _read(folder, "series.csv", "group", count_column="cases")
    truth = pd.read_csv(folder / "series.csv").sort_values(["group", "week"])["true_infections"]
    rows = []
    for name, preset in (("default", None), ("--preset paper", "paper")):
        fit = jh.fit(cases, preset=preset)
        weeks = fit.groups.query("variable == 'infections' and days == 7")
        method = fit.summary["regions"]["all"]["method"]
        rows.append({"fit": name, "method": method} | _means(_held(weeks, truth)))
    return [pd.DataFrame(rows)]


def calibration(data: Path) -> list[pd.DataFrame]:
    """Simulations of three unequal groups: with their contact table, and with its transpose"""
    held: dict[tuple[str, str], list[pd.DataFrame]] = {}
    gains, flagged = [], []
    for seed in range(EPIDEMICS):
        epidemic, evidence = group_sampler.sample(seed), []
        weekly = epidemic.flows.reshape(-1, 7, len(NAMES), len(NAMES)).sum(axis=1)
        for table, contacts in (("right", CONTACTS), ("transposed", CONTACTS.T)):
            tables: dict[str, Any] = {"contacts": contacts, "population": epidemic.population}
            cases = jh.read_cases(epidemic.counts, group_column="group", **tables)
            fit = jh.fit(cases)
            evidence.append(fit.summary["regions"]["all"]["log_likelihood"])
            flagged.append(any("wrong way round" in warning for warning in cases.warnings))
            r, flows = fit.groups.query("variable == 'R'"), fit.flows
            infections = fit.groups.query("variable == 'infections' and days == 7")
            found = {
                "each group's R": _held(r, epidemic.r[_days(r), _places(r["group"])]),
                "each group's weekly infections": _held(
                    infections, weekly.sum(1)[_days(infections) // 7, _places(infections["group"])]
                ),
                "weekly flows": _held(
                    flows,
                    weekly[
                        _days(flows) // 7, _places(flows["from_group"]), _places(flows["to_group"])
                    ],
                ),
            }
            for quantity, rows in found.items():
                held.setdefault((table, quantity), []).append(rows)
        gains.append(evidence[0] - evidence[1])
    scores = [
        {"table": t, "quantity": q} | _means(pd.concat(rows)) for (t, q), rows in held.items()
    ]
    signs = {
        "epidemics": EPIDEMICS,
        "right table flagged": sum(flagged[::2]),
        "transpose flagged": sum(flagged[1::2]),
        "transpose fits worse": int(np.sum(np.array(gains) > 0)),
        "median loss of log-likelihood": float(np.median(gains)),
    }
    return [pd.DataFrame(scores), pd.DataFrame([signs])]


def _days(rows: pd.DataFrame) -> np.ndarray:
    return (rows["date"] - rows["date"].min()).dt.days.to_numpy()


def _places(groups: pd.Series) -> np.ndarray:
    return groups.map(NAMES.index).to_numpy(int)


def england(data: Path) -> list[pd.DataFrame]:
    """England's eight age bands, fortnightly: one fit of all against a fit of each"""
    folder = data / "ages" / "england"
    together = jh.backtest(_read(folder, "cases.csv", "age"), dates=FORTNIGHTS).group_scores
    bands: dict[str, Any] = {"region_column": "age", "population": folder / "population.csv"}
    apart = jh.backtest(jh.read_cases(folder / "cases.csv", **bands), dates=FORTNIGHTS).scores
    keys = ["model", "group", "forecast_date", "horizon"]
    both = together.merge(apart.assign(group=apart["region"]), on=keys, suffixes=("", "_apart"))
    both = both.query("model == 'jaxhawkes'")
    both = both.assign(dates=np.where(both["forecast_date"].isin(TUNED_ON), "tuned on", "held out"))
    both = pd.concat([both, both.assign(dates="all")])

    def compared(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        columns = {
            "wis_log": "log WIS",
            "wis_log_apart": "apart",
            "coverage_90": "in 90%",
            "coverage_90_apart": "in 90%, apart",
        }
        means = rows.groupby(by)[list(columns)].mean().rename(columns=columns)
        means.insert(2, "ratio", means["log WIS"] / means["apart"])
        return means.assign(targets=rows.groupby(by).size()).reset_index()

    return [compared(both, ["dates", "horizon"]), compared(both.query("dates == 'all'"), ["group"])]


def _cost(groups: int) -> dict[str, Any]:
    """In a process of its own, so that the peak of memory is this fit's."""
    reporting.start()
    names = [f"district {number}" for number in range(groups)]
    contacts = pd.DataFrame(4 * np.eye(groups) + 4 / groups, names, names)
    tables: dict[str, Any] = {"contacts": contacts, "population": dict.fromkeys(names, 1e6)}
    model = jh.Model(initial_r=1.1, smoothness=200, dispersion=0.01, group_spread=0.1)
    model = model.replace(group_drift=0.05, group_shock=0.05, reporting_noise=0.05)
    counts = jh.simulate(model, infections=500 * groups, **tables).counts
    options: dict[str, Any] = {"group_column": "group"} | tables
    jh.fit(jh.read_cases(counts, end="2024-01-21", **options), method="laplace")  # compiles
    began, worked = time.perf_counter(), time.process_time()
    fit = jh.fit(jh.read_cases(counts, **options))
    seconds = [time.perf_counter() - began, time.process_time() - worked]
    return {
        "groups": groups,
        "method": fit.summary["regions"]["simulated"]["method"],
        "seconds": f"{seconds[0]:.1f}",
        "processor seconds": f"{seconds[1]:.1f}",
        "peak GB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f}",
    }


def cost(data: Path) -> list[pd.DataFrame]:
    """A default fit of 112 days, once compiled; the peak of memory includes compiling"""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        return [pd.DataFrame(pool.map(_cost, (2, 8, MAX_GROUPS)))]


def main() -> None:
    parts = {part.__name__: part for part in (authors, calibration, england, cost)}
    parser = reporting.parser(__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    args = parser.parse_args()
    reporting.start()
    for name in args.parts:
        tables = parts[name](args.data)
        reporting.write(args.out / f"groups_{name}.md", str(parts[name].__doc__), *tables)


if __name__ == "__main__":
    main()
