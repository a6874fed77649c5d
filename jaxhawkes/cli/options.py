"""The options of the model and of a run. A flag is its Python name with hyphens."""

import argparse
from collections.abc import Mapping
from typing import Any

from jaxhawkes.cli.parser import number, number_or_none, numbers, whole
from jaxhawkes.fitting.settings import CHOICES

Options = Mapping[str, dict[str, Any]]


def option(metavar: str, convert: Any, text: str, **more: Any) -> dict[str, Any]:
    """An option that takes a value."""
    return {"metavar": metavar, "type": convert, "help": text, **more}


def switch(text: str) -> dict[str, Any]:
    """An option with a --no- form, so that a flag can undo a config file."""
    return {"action": argparse.BooleanOptionalAction, "help": text}


def _choice(name: str, text: str) -> dict[str, Any]:
    return {"choices": CHOICES[name], "help": text}


def add(parser: argparse.ArgumentParser, title: str, options: Options, about: str = "") -> None:
    """Add `options` under a heading of the help."""
    group = parser.add_argument_group(title, about or None)
    for name, settings in options.items():
        flag = {"dates": "date"}.get(name, name).replace("_", "-")
        group.add_argument(f"--{flag}", dest=name, **settings)


PRESET = {
    "preset": _choice("preset", "the weekly model and filter of Lamprinakou, Gandy and McCoy")
}

ABOUT_KERNELS = """\
Unset, these are the paper's values for COVID-19: set them for your disease.
A KERNEL is gamma:MEAN,SD, lognormal:MEAN,SD or weibull:MEAN,SD in days, or a
CSV file of day,pmf in which day k is a lag of exactly k days."""

DISEASE = {
    "generation": option(
        "KERNEL", str, "time from an infection to those it causes (gamma:6.7,1.8)"
    ),
    "delay": option("KERNEL", str, "time from an infection to its report, or none (gamma:8.8,4.1)"),
    "ascertainment": option(
        "SHARE", number, "reports per infection (0.5); it scales the infections, and hardly moves R"
    ),
}

ABOUT_MODEL = "A number fixes a value that a fit would otherwise learn; priors go in --config."

MODEL = {
    "step": option("DAYS", whole(1), "days between changes of R (1 for daily counts, else 7)"),
    "smoothness": option("D", number, "how steady R is: log R moves by about 1/sqrt(D) a week"),
    "dispersion": option("V", number, "a count's variance is mean * (1 + V * mean); 0 is Poisson"),
    "initial_r": option("R", number, "R on the first day"),
    "superspreading": option(
        "K", number_or_none, "dispersion of infectiousness: 0.1 is strong, 10 is slight (none)"
    ),
    "import_rate": option("RATE", number, "infections a day that come from outside"),
    "completeness": option(
        "SHARES",
        numbers,
        "the share reported so far of the last day's cases, the day before's, ...: 0.4,0.8,0.95",
    ),
    "weekday_sd": option("SD", number_or_none, "prior sd of each weekday's log effect, or none"),
    "effect_sd": option("SD", number, "prior sd of a covariate's effect on log R, per sd of it"),
    "inertia": option(
        "DAYS", number_or_none, "days over which a change in R takes effect, or none"
    ),
    "reporting_noise": option(
        "SD", number_or_none, "sd of the log of passing changes in reporting, or none"
    ),
    "damping": option("SHARE", number, "largest share of log R that fades in a week of forecast"),
    "reporting_drift": option("RATIO", number, "how fast reporting wanders in forecasts, beside R"),
    "weekly": switch("sum the counts into weeks before fitting"),
    "forecast_at_mean": switch("forecast with the learned parameters at their posterior means"),
}

SEED = {"seed": option("S", whole(0), "the same seed and input give the same output (0)")}

RUN = {
    "horizon": option("DAYS", whole(0), "how far to forecast (14)"),
    "method": _choice("method", "how to infer (auto)"),
    "engine": _choice("engine", "follow each infection, or daily totals (auto)"),
    "particles": option(
        "N", whole(0), "more are slower and more exact; the total over the runs, or per PMMH filter"
    ),
    "runs": option("N", whole(0), "independent runs or chains, whose spread shows the error"),
    **SEED,
    "clean": switch("adjust for backlogs, corrections and days without reports (on)"),
    "progress": switch("show a progress bar on a terminal (on)"),
}

TUNING = {
    "lookahead": _choice("lookahead", "what the auxiliary filters judge a particle by (mean)"),
    "resampling": _choice("resampling", "how particles are resampled"),
    "threshold": option("SHARE", number, "resample below this share of effective particles"),
    "discount": option("DELTA", number, "the nearer to 1, the less the KDPF jitters parameters"),
    "lag": option("DAYS", whole(0), "days of later counts that smooth an estimate"),
    "draws": option("N", whole(0), "posterior draws to keep"),
    "iterations": option("N", whole(0), "steps of each PMMH or NUTS chain, burn-in included"),
    "burn_in": option("N", whole(0), "steps to drop from each chain's start (half)"),
    "proposal": _choice("proposal", "PMMH's step"),
    "precision": _choice("precision", "floating-point width (auto)"),
    "chunk": option("N", whole(0), "runs that each device does at once"),
}

ABOUT_PROCESSES = """\
Start the same command in each process; process 0 prints and writes. Under
Slurm's srun, none of these is needed."""

PROCESSES = {
    "coordinator": option("HOST:PORT", str, "where process 0 listens for the others"),
    "processes": option("N", whole(1), "how many processes there are"),
    "process_id": option("I", whole(0), "which one this is, from 0"),
    "timeout": option("SECONDS", whole(1), "silence after which a process counts as dead (60)"),
}

HUB = {
    "hub": option("TEAM-MODEL", str, "also write hubverse files, in DIR/model-output"),
    "hub_target": option("NAME", str, "the hub's name for what is forecast (wk inc case)"),
}

CONFIG = {
    "config": option(
        "FILE.toml", str, "any of these options, with _ for -, and priors; flags win over it"
    )
}

CACHE = {"cache": switch("keep compiled programs in your cache folder, for a faster start (on)")}
