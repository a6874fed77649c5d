"""How much default fits of daily counts differ between seeds, also at small counts, and their cost.

python -m experiments.reliability DATA [--only seeds|small|cost]
"""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxhawkes as jh
from experiments import reporting
from jaxhawkes.data import Series

SEEDS, OTHERS = 8, 20


def scaled(series: Series, factor: float) -> Series:
    """The series, and its earlier rows, with every count multiplied."""
    earlier = series.earlier and scaled(series.earlier, factor)
    name = f"{series.region} x {factor:g}"
    counts = np.round(series.counts * factor)
    return dataclasses.replace(series, region=name, counts=counts, earlier=earlier)


def between_seeds(regions: list[Series]) -> Iterator[dict[str, Any]]:
    fits = [jh.fit(regions, seed=seed) for seed in range(SEEDS)]
    estimates = [fit.estimates.query("variable == 'R'") for fit in fits]
    for name in fits[0].regions:
        r = [rows[rows["region"] == name] for rows in estimates]
        means, sds = (np.array([rows[column] for rows in r]) for column in ("mean", "sd"))
        entries = [fit.summary["regions"][name] for fit in fits]
        medians = np.array([entry["parameters"]["smoothness"]["q0.5"] for entry in entries])
        yield {
            "series": name,
            "sd of mean R between seeds, in posterior sd": np.mean(
                means.std(0, ddof=1) / sds.mean(0)
            ),
            "as the fits report it": np.mean(
                [entry["diagnostics"]["monte_carlo_error"] for entry in entries]
            ),
            "median of d, largest over smallest": medians.max() / medians.min(),
        }


def small_counts(series: Series) -> Iterator[dict[str, Any]]:
    """The guided filter against the bootstrap filter, where a Gaussian has little to say."""
    model = jh.Model(smoothness=25.0, dispersion=0.005, reporting_noise=0.05)
    for share in (1e-2, 1e-3, 2e-4, 7e-5):
        counts = np.random.default_rng(0).binomial(series.counts.astype(int), share).astype(float)
        thinned = dataclasses.replace(series, counts=counts, earlier=None)
        problem = (model, jh.Grid.for_model(model), jh.timeline(thinned, model, daily=True))
        for method in ("guided", "bootstrap"):
            keys = jax.random.split(jax.random.key(0), 3 * SEEDS)
            runs = [getattr(jh, method)(key, *problem, particles=2_500) for key in keys]
            r = np.array([run.paths.r for run in runs])
            likelihoods = np.array([run.log_likelihood for run in runs], float)
            yield {
                "cases a day": counts.mean(),
                "method": method,
                "sd of mean R, in posterior sd": np.mean(r.mean(2).std(0, ddof=1) / r.std((0, 2))),
                "log-likelihood": likelihoods.mean(),
                "its sd": likelihoods.std(ddof=1),
            }


def cost(series: Series) -> Iterator[dict[str, Any]]:
    """A fit after compiling, and what the compiler sets aside for one of its four runs."""
    model = jh.Model()
    there_and_back = np.resize(np.append(series.counts, series.counts[::-1]), 10 * series.length)
    for counts in (series.counts, there_and_back):
        one = dataclasses.replace(series, days=np.ones(len(counts), int), counts=counts)
        seconds = []
        for seed in range(3):
            began = time.perf_counter()
            jh.fit(one, model, seed=seed, particles=10_000)
            seconds.append(time.perf_counter() - began)
        arguments = (jax.random.key(0), model, jh.Grid.for_model(model), jh.timeline(one, model))
        memory = (
            jh.guided.lower(*arguments, particles=2_500, draws=1_000).compile().memory_analysis()
        )
        yield {
            "days": len(counts),
            "seconds": min(seconds[1:]),
            "MB a run": (memory.temp_size_in_bytes + memory.output_size_in_bytes) / 1e6,
        }


def main() -> None:
    parser = reporting.parser(__doc__)
    parser.add_argument("--only", choices=["seeds", "small", "cost"])
    args = parser.parse_args()
    reporting.start()
    path = args.data / "england" / "all_authorities.csv.gz"
    found = jh.read_cases(path, region_column="area_name", start="2021-09-04", end="2022-04-01")
    everyone = {series.region: series for series in found.series()}
    leicester = everyone.pop("Leicester")
    if args.only in (None, "seeds"):
        others = [everyone[name] for name in sorted(everyone)[:: len(everyone) // OTHERS][:OTHERS]]
        regions = [leicester, scaled(leicester, 100), scaled(leicester, 0.01), *others]
        table = pd.DataFrame(between_seeds(regions))
        reporting.write(args.out / "reliability.md", f"Default fits with {SEEDS} seeds", table)
    if args.only in (None, "small"):
        table = pd.DataFrame(small_counts(leicester))
        reporting.write(args.out / "small_counts.md", "One filter of 2,500 particles", table)
    if args.only in (None, "cost"):
        table = pd.DataFrame(cost(leicester))
        reporting.write(args.out / "length.md", "A default fit after compiling", table)


if __name__ == "__main__":
    main()
