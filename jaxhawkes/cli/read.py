"""`jaxhawkes read`."""

import argparse
import sys

from jaxhawkes.cli.reading import read_from
from jaxhawkes.data import write_csv


def run(args: argparse.Namespace) -> int:
    """Print the counts as understood. The status is 1 if a region had to be left out."""
    cases = read_from(args)
    write_csv(cases.table, sys.stdout)
    return 1 if cases.skipped else 0
