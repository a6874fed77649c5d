"""From FILE and the reading options to `Cases`."""

import argparse
import sys
from typing import TYPE_CHECKING

from jaxhawkes.cli.options import READING
from jaxhawkes.errors import InputError

if TYPE_CHECKING:
    from jaxhawkes.data import Cases


def read_from(args: argparse.Namespace) -> "Cases":
    """Read the file that the arguments name, and print the reader's notes to stderr."""
    from jaxhawkes.data import read_cases

    options = {name: getattr(args, name) for name in READING}
    if args.where:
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
