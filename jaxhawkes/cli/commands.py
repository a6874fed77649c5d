"""The commands: their help, their options, and which function runs each."""

import argparse
import importlib
import sys
from pathlib import Path

import jaxhawkes
from jaxhawkes import limits
from jaxhawkes.cli import options as shared
from jaxhawkes.cli.options import add, option
from jaxhawkes.cli.parser import Parser, number, whole
from jaxhawkes.cli.reading import add_reading_options, run_read
from jaxhawkes.errors import InputError, unknown

_OVERVIEW = """\
usage: jaxhawkes COMMAND [options]

Estimate infections and the reproduction number R from reported case counts,
and forecast the cases to come.

commands:
  demo       simulate an epidemic, fit it, and compare the estimate with the truth
  read       show how a file of counts is understood
  fit        estimate and forecast every region in a file
  simulate   write simulated counts, and the truth behind them
  backtest   forecast from past dates, and score the forecasts

options:
  -h, --help  show this help; `jaxhawkes COMMAND --help` explains a command
  --version   show the version

to begin with:
  jaxhawkes demo
  jaxhawkes read cases.csv
  jaxhawkes fit cases.csv --generation gamma:5,2 --delay gamma:7,3 --out results

exit status: 0 done; 1 a fit failed, with the other regions still written;
2 bad input or options. In a command's help, defaults are in brackets."""

_HELP = {
    "demo": """\
Simulate an epidemic that rises and falls, fit it with the default model, and
show the estimate of R beside the truth. It needs no data.

examples:
  jaxhawkes demo
  jaxhawkes demo --seed 1 --out another""",
    "read": """\
Print the counts as they are understood, as CSV: region,date,days,count. `date`
is an interval's first day and `days` its length. What the reader decided goes
to standard error. `fit` reads a file in the same way, so check here first.

examples:
  jaxhawkes read cases.csv
  jaxhawkes read flu.tsv --where age=all --region Bavaria --start 2022-10-03
  jaxhawkes read totals.xlsx --cumulative > tidy.csv""",
    "fit": """\
Estimate R and the infections behind the counts, and forecast, for every region
in FILE. Above 1, R means growth. It prints R for the last date that the reports
inform, which lies about one reporting delay before the last count.

examples:
  jaxhawkes fit cases.csv --region Leicester --out results
  jaxhawkes fit flu.csv --generation gamma:2.6,1.5 --delay lognormal:4,2
  jaxhawkes fit onsets.csv --generation serial.csv --delay none --ascertainment 1
  jaxhawkes fit cases.csv --preset paper --trees 20 --out results
  jaxhawkes fit cases.csv --horizon 28 --hub MyTeam-hawkes --out results""",
    "simulate": """\
Draw an epidemic from the model. With --out it writes counts.csv, which `fit`
reads, and truth.csv, with R and the infections by day; without, it prints the
counts. Unless set or preset, R starts at 1.2, with smoothness 200,
dispersion 0.01 and a weekday sd of 0.15.

examples:
  jaxhawkes simulate --days 90 --initial-r 1.4 --out epidemic
  jaxhawkes simulate --interval 7 --seed 3 | jaxhawkes fit -""",
    "backtest": """\
Forecast weekly totals from past dates, using only the counts known on each
date, and score the forecasts beside a naive one that repeats the last week.
Weeks run from Sunday to Saturday. If FILE has an as_of column, each forecast
sees the counts as they had been published, before later revisions.

examples:
  jaxhawkes backtest cases.csv --region Leicester --first-date 2022-01-02
  jaxhawkes backtest vintages.csv --truth final.csv --horizon 28 --out scores
  jaxhawkes backtest cases.csv --date 2022-03-07 --date 2022-03-14""",
}

_OUTPUT = {
    "demo": {"out": option("DIR", str, "the folder for its files (jaxhawkes-demo)")},
    "fit": {
        "out": option(
            "DIR", str, "write estimates.csv, forecast.csv, summary.json, fit.png and report.html"
        ),
        "trees": option(
            "DRAWS", whole(0, limits.MAX_TREES), "also write trees.csv: draws of who infected whom"
        ),
        **shared.HUB,
        "hub_date": option("DATE", str, "a day of the hub's first week (the day after the counts)"),
    },
    "simulate": {"out": option("DIR", str, "write counts.csv and truth.csv")},
    "backtest": {
        "out": option("DIR", str, "write the forecasts, the scores and calibration.png"),
        **shared.HUB,
    },
}

SIMULATION = {
    "days": option("DAYS", whole(1, limits.MAX_DAYS), "the epidemic's length (112)"),
    "start": option("DATE", str, "its first date (2024-01-01)"),
    "interval": option("DAYS", whole(1), "days in each count: 7 for weekly totals (1)"),
    "infections": option("N", number, "infections a day before the start (50)"),
}

BACKTEST = {
    "dates": option("DATE", str, "a date to forecast from; repeatable", action="append"),
    "first_date": option("DATE", str, "the earliest date (four weeks into the counts)"),
    "last_date": option("DATE", str, "the latest date"),
    "every": option("DAYS", whole(1), "days between those dates (7)"),
    "history": option("DAYS", whole(1), "days of counts that each forecast is fitted to (140)"),
    "truth": option("FILE", str, "counts to score against, read as FILE is (FILE's latest)"),
}


def build_parser(command: str) -> Parser:
    """The parser of one command."""
    fits, reads = command in ("fit", "backtest"), command in ("read", "fit", "backtest")
    usage = f"%(prog)s {'FILE ' * reads}[options]"
    parser = Parser(prog=f"jaxhawkes {command}", usage=usage, description=_HELP[command])
    if command != "read":
        add(parser, "output", _OUTPUT[command])
    if command == "backtest":
        add(parser, "backtest", BACKTEST)
    if command == "simulate":
        add(parser, "epidemic", SIMULATION | shared.SEED)
    if fits or command == "simulate":
        add(parser, "disease", shared.DISEASE, shared.ABOUT_KERNELS)
    if reads:
        add_reading_options(parser)
    if fits or command == "simulate":
        add(parser, "model", shared.PRESET | shared.MODEL, shared.ABOUT_MODEL)
    if fits:
        add(parser, "run", shared.RUN)
        add(parser, "tuning", shared.TUNING)
        add(parser, "several processes", shared.PROCESSES, shared.ABOUT_PROCESSES)
    general = shared.SEED if command == "demo" else shared.CONFIG
    add(parser, "general", general | (shared.CACHE if command != "read" else {}))
    return parser


def parse(command: str, argv: list[str]) -> argparse.Namespace:
    """The command's options: the flags over the config file. What neither sets is None or off."""
    parser = build_parser(command)
    given = parser.given(argv)
    values = {name: action.default for name, action in parser.options.items()}
    if "config" in given:
        from jaxhawkes.cli.config import read_config

        # One file can serve every command: each ignores the others' keys.
        known = {k: v for name in _HELP for k, v in build_parser(name).options.items()}
        known |= parser.options
        del known["config"]
        configured = read_config(Path(given["config"]), known)
        values |= {k: v for k, v in configured.items() if k in values or k == "seeds"}
    return argparse.Namespace(**(values | given))


def dispatch(argv: list[str]) -> int:
    """Run the command that `argv` names, and return its exit status."""
    if not argv:
        print(_OVERVIEW, file=sys.stderr)
        return 2
    command, *rest = argv
    if command == "help" and rest:
        command, rest = rest[0], ["--help"]
    if command in ("-h", "--help", "help", "--version"):
        print(f"jaxhawkes {jaxhawkes.__version__}" if command == "--version" else _OVERVIEW)
        return 0
    if command not in _HELP:
        if Path(command).suffix:
            raise InputError(f"Name a command first, as in: jaxhawkes fit {command}")
        raise unknown("command", command, [*_HELP, "--help", "--version"])
    args = parse(command, rest)
    if command == "read":
        return run_read(args)
    return int(importlib.import_module(f"jaxhawkes.cli.{command}").run(args))
