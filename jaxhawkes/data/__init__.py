"""From files, frames and arrays to checked counts. Nothing here imports JAX."""

from jaxhawkes.data.cases import Cases
from jaxhawkes.data.cleaning import clean
from jaxhawkes.data.kernel_table import read_kernel_table
from jaxhawkes.data.reader import read_cases
from jaxhawkes.data.regroup import weekly
from jaxhawkes.data.series import Series
from jaxhawkes.data.writing import write_csv

__all__ = ["Cases", "Series", "clean", "read_cases", "read_kernel_table", "weekly", "write_csv"]
