"""Tables as CSV that is safe to open in a spreadsheet."""

import re
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Leading apostrophes are matched too, so that `unprotect` undoes `protect` for every text.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_ARROW_EXPONENT_FROM = 1e10


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: pd.DataFrame, stream: IO[str]) -> None:
    """Write CSV with ISO dates, and whole numbers as such.

    Arrow joins the cells: `DataFrame.to_csv` takes five times as long, and Arrow's own writer
    quotes every text.
    """
    header = ",".join(_quoted(protect(str(name))) for name in frame.columns)
    columns = [_spelled(frame.iloc[:, index]) for index in range(frame.shape[1])]
    lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
    stream.write("\n".join([header, *lines.to_pylist(), ""]))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def _spelled(column: pd.Series) -> pa.Array:
    if column.dtype == float and not (column.abs() >= _ARROW_EXPONENT_FROM).any():
        return pa.array(column.to_numpy() + 0.0, from_pandas=True).cast(pa.string())
    codes, distinct = pd.factorize(column)
    if pd.api.types.is_datetime64_any_dtype(column):
        words = list(distinct.strftime("%Y-%m-%d"))
    else:
        words = [_quoted(_word(value)) for value in distinct.to_numpy()]
    return pa.array(words, pa.string()).take(pa.array(codes, mask=codes < 0))


def _word(value: object) -> str:
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, pd.Timestamp | np.datetime64):
        return str(value)[:10]
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value)) if abs(float(value)) < 2**53 else str(value)
    return str(value)
