"""The options that every command reads a file with, and `jaxhawkes read`."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from jaxhawkes.errors import InputError

if TYPE_CHECKING:
    from jaxhawkes.data import Cases


def _option(metavar: str | None, text: str, **settings: Any) -> dict[str, Any]:
    return {"help": text, **settings} | ({"metavar": metavar} if metavar else {})


# Keyed by the argument of `read_cases`; the flag is the same with hyphens.
_OPTIONS = {
    "date_column": _option("NAME", "the column of dates, weeks or day numbers"),
    "count_column": _option("NAME", "the column of counts"),
    "region_column": _option("NAME", "the column that separates the series"),
    "region": _option("NAME", "keep this region, by name or code; repeatable", action="append"),
    "where": _option(
        "COLUMN=VALUE", "keep rows with this value, such as age=all; repeatable", action="append"
    ),
    "sum": _option(
        None,
        "add up rows of one region and date; check that none is the total of the others",
        action="store_true",
    ),
    "start": _option("DATE", "the first date to use, as 2021-03-01; earlier rows inform the seeds"),
    "end": _option("DATE", "the last date to use; later rows are never used"),
    "cumulative": _option(
        None, "the counts are running totals, or are not", action=argparse.BooleanOptionalAction
    ),
    "covariates": _option("NAME", "a column that may explain R; repeatable", action="append"),
    "imported_column": _option("NAME", "how many of each row's cases were infected elsewhere"),
    "as_of_column": _option("NAME", "the date on which each version of a count was published"),
    "line_list": _option(None, "each row is one case; other dates had none", action="store_true"),
    "wide": _option(None, "each column of numbers is a region", action="store_true"),
    "interval": _option("DAYS", "the days that each row covers: 7 for weekly totals", type=int),
    "dated_by": _option(
        None, "which of its days a weekly row is dated by", choices=["first", "last"]
    ),
    "date_order": _option(
        None, "dmy reads 01/02/21 as 1 February, mdy as 2 January", choices=["dmy", "mdy", "ymd"]
    ),
    "weeks": _option(
        None, "numbered weeks start on Monday (iso) or Sunday (mmwr)", choices=["iso", "mmwr"]
    ),
    "decimal": _option("MARK", "the decimal mark, '.' or ','; with ',' 1.234 is 1234"),
    "separator": _option("CHAR", "the character between cells, or tab or space"),
    "encoding": _option("NAME", "the text encoding, such as cp1250 or shift_jis"),
    "sheet": _option("NAME", "the sheet of a workbook"),
}


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the options that say how to read it."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="counts as CSV, TSV, Excel or Parquet, perhaps compressed; - for standard input",
    )
    group = parser.add_argument_group(
        "reading",
        "Most files need none of these. The reader says what it decided, and names the option "
        "to pass when a file leaves something in doubt. Check with `jaxhawkes read FILE`.",
    )
    for name, settings in _OPTIONS.items():
        flags = ["--covariate"] * (name == "covariates") + ["--" + name.replace("_", "-")]
        group.add_argument(*flags, dest=name, **settings)


def read_from(args: argparse.Namespace) -> "Cases":
    """Read the file that the arguments name, and print the reader's notes to stderr."""
    from jaxhawkes.data import read_cases

    options = {name: getattr(args, name) for name in _OPTIONS}
    if isinstance(args.where, list):
        where: dict[str, list[str]] = {}
        options["where"] = where
        for condition in args.where:
            column, equals, value = condition.partition("=")
            if not equals:
                raise InputError(f"--where takes COLUMN=VALUE, such as age=all, not {condition!r}.")
            where.setdefault(column, []).append(value)
    cases = read_cases(args.file, **options)
    for note in cases.notes:
        print(f"note: {note}", file=sys.stderr)
    return cases


def run_read(args: argparse.Namespace) -> int:
    """Print the counts as understood. The status is 1 if a region had to be left out."""
    from jaxhawkes.data import write_csv

    cases = read_from(args)
    write_csv(cases.table, sys.stdout)
    return 1 if cases.skipped else 0
