"""Tables as CSV that is safe to open in a spreadsheet."""

import re
from typing import IO

import numpy as np
import pandas as pd

# Leading apostrophes are matched too, so that `unprotect` undoes `protect` for every text.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: pd.DataFrame, stream: IO[str]) -> None:
    """Write CSV with ISO dates, and whole numbers as such."""
    cells = pd.DataFrame({i: _spelled(frame.iloc[:, i]) for i in range(frame.shape[1])})
    cells.columns = [protect(str(name)) for name in frame.columns]
    cells.to_csv(stream, index=False, lineterminator="\n")


def _spelled(column: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    if pd.api.types.is_datetime64_any_dtype(column):
        words = list(distinct.strftime("%Y-%m-%d"))
    else:
        words = [_word(value) for value in distinct.to_numpy()]
    return np.array([*words, ""], dtype=object)[codes]


def _word(value: object) -> str:
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, pd.Timestamp | np.datetime64):
        return str(value)[:10]
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value)) if abs(float(value)) < 2**53 else str(value)
    return str(value)
