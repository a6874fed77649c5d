"""Dates, weeks, months and day numbers as people write them.

pandas.to_datetime is not used: it takes the order of day and month from the first row or row by
row, and knows neither epidemiological weeks nor month names in other languages.
"""

import calendar
import datetime
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from jaxhawkes.data.numbers import is_number, parse_numbers
from jaxhawkes.data.series import WEEK, weekday_of
from jaxhawkes.errors import InputError

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
}
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|st|nd|rd|th|of|de|er|x"
    r"|[\u5e74\u6708\u65e5\ub144\uc6d4\uc77c]"
)
_TIME = re.compile(
    r"(?:t|,? +(?:at )?|_)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
    r" ?(?:z|[a-z]{1,2}[stm]t|utc|cet)?(?: ?[+-]\d\d(?::?\d\d)?)?|(?<=\d{8})t\d{4,6}z?|(?<=\d)z$"
)
_WEEK_WORD = r"(?:w|wk|kw|cw|ew|se|s|week|epiweek)"
_YEAR_WEEK = re.compile(rf"(\d{{4}})[-/_ ,]*{_WEEK_WORD}[-_ ]*(\d\d?)(?:-([1-7]))?")
_WEEK_YEAR = re.compile(rf"{_WEEK_WORD}[-_ ]*(\d\d?)[-/_ ,]+(\d{{4}})")
_RANGE = re.compile(r"(.{6,}?)(?: to | - | ?\u2013 ?|(?<=-\d\d)/(?=\d{4}-))(.{6,})")
_WEEK_NAME = re.compile(r"week|wk|woche|semaine|semana|settimana|\bkw\b", re.IGNORECASE)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Dates(NamedTuple):
    """Per text: its day (NaN if unreadable), and the days it spans if it says so, else 0."""

    day: np.ndarray
    span: np.ndarray
    dated: bool = True
    step: int = 1  # days in one unit of an undated count of days or weeks


class _Style(NamedTuple):
    order: str = "dmy"
    weeks: str = "iso"
    pairs_are_weeks: bool = False  # whether 2021-07 is a week or a month


def names_weeks(name: str) -> bool:
    return bool(_WEEK_NAME.search(name))


def show(day: float, dated: bool = True) -> str:
    return str(np.datetime64(int(day), "D")) if dated else f"day {int(day)}"


def is_date(text: str) -> bool:
    """Whether a text that is no plain number is a date, week or month in some style."""
    if len(text) > 60 or is_number(text):
        return False
    text = _plain(text)
    return any(_read(text, _Style(order, "iso", True)) for order in _ORDERS)


def is_prose(text: str) -> bool:
    """Whether a cell is a label or footnote, as opposed to a mistyped date."""
    words = re.findall(r"[^\W\d_]{3,}", _plain(text))
    foreign = [word for word in words if word not in _MONTHS and not _FILLER.fullmatch(word)]
    numbered = text[:1].isdigit() and len(foreign) < 2
    return not re.search(r"\d", text) or text[0] in "#*" or (bool(foreign) and not numbered)


def parse_dates(
    texts: list[str], name: str, notes: list[str], order: str | None, weeks: str | None
) -> Dates:
    """Read a column's distinct texts in the one style that suits them all."""
    labelled = [re.fullmatch(r"(day|week|w) ?(\d{1,4})", text.lower()) for text in texts]
    if sum(map(bool, labelled)) > len(texts) / 2:
        texts = [match[2] if match else text for match, text in zip(labelled, texts, strict=True)]
    numeric = [is_number(text) for text in texts[:200] if not is_prose(text)]
    if sum(numeric) > len(numeric) / 2:
        numbers, _ = parse_numbers(texts, name, [], whole=False)
        middle = np.nanmedian(numbers)
        if not (180001 <= middle <= 220053 or 18000101 <= middle <= 22001231):
            return _from_numbers(numbers, middle, name, notes)
        texts = [f"{number:.0f}" for number in numbers]
    distinct: dict[str, int] = {}
    codes = [distinct.setdefault(_plain(text), len(distinct)) for text in texts]
    plain = list(distinct)
    pairs = [pair for text in plain if (pair := _pair(text))]
    style = _Style(
        weeks=weeks or ("mmwr" if re.search(r"mmwr|epi|cdc", name.lower()) else "iso"),
        pairs_are_weeks=bool(weeks) or names_weeks(name) or any(n > 12 for _, n in pairs),
    )
    style = style._replace(order=order or _order(plain, style, name, notes))
    read = np.array([_read(text, style) or (np.nan, 0) for text in plain], float).reshape(-1, 2)
    if (pairs and style.pairs_are_weeks) or any(
        _YEAR_WEEK.fullmatch(text) or _WEEK_YEAR.fullmatch(text) for text in plain[:20]
    ):
        notes.append(
            f"Read {name!r} as ISO weeks, Monday to Sunday; --weeks mmwr changes that."
            if style.weeks == "iso"
            else f"Read {name!r} as MMWR weeks, Sunday to Saturday; --weeks iso changes that."
        )
    return Dates(read[codes, 0], read[codes, 1].astype(int))


def parse_bound(value: Any, option: str, dated: bool, weeks: str | None = None) -> tuple[int, int]:
    """The first and last day of a date, week, month or day number given as an option."""
    text = str(value).strip()
    if not dated:
        if not re.fullmatch(r"-?\d{1,9}(?:\.0)?", text):
            raise InputError(f"The data has no dates, so {option} takes a number, not {text!r}.")
        return int(float(text)), int(float(text))
    readings = {_read(_plain(text), _Style(order, weeks or "iso")) for order in ("dmy", "mdy")}
    found = [reading for reading in readings if reading]
    if len(found) != 1:
        raise InputError(f"Cannot tell which date {option} {text!r} is. Write it as 2021-03-31.")
    day, span = found[0]
    return day, day + max(span, 1) - 1


def _from_numbers(numbers: np.ndarray, middle: float, name: str, notes: list[str]) -> Dates:
    span = np.zeros(len(numbers), int)
    if middle > 1e8:
        per_day = 86400 * 1000 ** int(np.log10(middle / 1e8) // 3)
        notes.append(f"Read {name!r} as Unix times, in UTC.")
        return Dates(_bounded(numbers // per_day), span)
    if 25569 <= middle < 73000:
        notes.append(
            f"Read {name!r} as Excel serial dates: {middle:.0f} is {show(middle - 25569)}."
        )
        return Dates(_bounded(np.floor(numbers) - 25569), span)
    if re.fullmatch(r"month|year", name.lower()):
        raise InputError(f"Column {name!r} alone does not give dates. Add a column of full dates.")
    step = WEEK if names_weeks(name) else 1
    notes.append(f"Read {name!r} as {'week' if step == 7 else 'day'} numbers, with no calendar.")
    if step == WEEK and np.nanmax(numbers) <= 53 and (np.abs(np.diff(numbers)) > 45).any():
        raise InputError(f"The weeks in {name!r} run into another year. Add a column of years.")
    whole = np.where(numbers % 1 == 0, numbers, np.nan)
    return Dates(_bounded(whole), span + (WEEK if step == WEEK else 0), False, step)


def _bounded(day: np.ndarray) -> np.ndarray:
    return np.where(np.abs(day) < 3e6, day, np.nan)


def _order(texts: list[str], style: _Style, name: str, notes: list[str]) -> str:
    texts = [text for text in texts if not re.match(r"\d{4}", text)]
    read = {
        order: np.array(
            [(_read(text, style._replace(order=order)) or [np.nan])[0] for text in texts]
        )
        for order in _ORDERS
    }
    valid = {order: np.isfinite(days) for order, days in read.items()}
    if not any(mask.any() for mask in valid.values()):
        return "dmy"
    reach = {o: np.ptp(read[o][valid[o]]) if valid[o].any() else np.inf for o in _ORDERS}
    best = "mdy" if valid["mdy"].sum() > valid["dmy"].sum() else "dmy"
    if valid["ymd"].sum() >= valid[best].sum() and 5 * reach["ymd"] < reach[best]:
        best = "ymd"
    elif np.array_equal(read["dmy"], read["mdy"], equal_nan=True):
        return best
    elif (valid["dmy"] > valid["mdy"]).any() and (valid["mdy"] > valid["dmy"]).any():
        one, other = (
            texts[np.argmax(valid[a] > valid[b])] for a, b in (("dmy", "mdy"), ("mdy", "dmy"))
        )
        raise InputError(
            f"Column {name!r} mixes day-first dates ({one}) with month-first ones ({other}). "
            "Rewrite them one way, best as 2021-03-31."
        )
    elif valid["dmy"].sum() == valid["mdy"].sum():
        example = texts[np.argmax(valid["dmy"] & (read["dmy"] != read["mdy"]))]
        if "." not in example:  # dotted dates are day first wherever they are used
            raise InputError(
                f"The dates in {name!r}, such as {example}, may be day first or month first. "
                "Pass --date-order dmy or --date-order mdy."
            )
    notes.append(f"Read the dates in {name!r} {_ORDERS[best]}; --date-order changes that.")
    return best


def _plain(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = unicodedata.normalize("NFC", text)
    text = text.lower().strip("'*\u2020 ")
    return _TIME.sub("", text).strip()


def _pair(text: str) -> tuple[int, int] | None:
    """A year and a number that is a week or a month."""
    if match := re.fullmatch(r"(\d{4})(?:[-/_. m](\d\d?)|(\d\d))", text):
        return int(match[1]), int(match[2] or match[3])
    match = re.fullmatch(r"(\d\d?)[-/_. ](\d{4})", text)
    return (int(match[2]), int(match[1])) if match else None


def _read(text: str, style: _Style) -> tuple[int, int] | None:
    try:
        if match := _YEAR_WEEK.fullmatch(text):
            day = _week(int(match[1]), int(match[2]), style.weeks)
            return (day + int(match[3]) - 1, 0) if match[3] else (day, WEEK)
        if match := _WEEK_YEAR.fullmatch(text):
            return _week(int(match[2]), int(match[1]), style.weeks), WEEK
        if pair := _pair(text):
            return (_week(*pair, style.weeks), WEEK) if style.pairs_are_weeks else _month(*pair)
        if match := _RANGE.fullmatch(text):
            first, last = (_date(part, style.order)[0] for part in match.groups())
            return (first, last - first + 1) if last >= first else None
        return _date(text, style.order)
    except (ValueError, OverflowError):
        return None


def _date(text: str, order: str) -> tuple[int, int]:
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    if words and len(words[0]) <= 3 and words[0] not in _MONTHS and text.startswith(words[0]):
        words = words[1:]  # a weekday in any language
    if len(words) == 1 and words[0] in _MONTHS:
        month = str(_MONTHS[words[0]])
        if len(numbers) == 1 and len(numbers[0]) == 4:
            return _month(int(numbers[0]), int(month))
        day, year = numbers
        if len(day) == 4 or (order == "ymd" and len(year) <= 2):
            day, year = year, day
    elif words or ":" in text:
        raise ValueError(text)
    else:
        day, month, year = numbers
        if len(day) == 4 or order == "ymd":
            day, year = year, day
        elif order == "mdy":
            day, month = month, day
    if len(year) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return _day(century + int(year), int(month), int(day)), 0


def _day(year: int, month: int, day: int) -> int:
    return datetime.date(year, month, day).toordinal() - _EPOCH


def _month(year: int, month: int) -> tuple[int, int]:
    return _day(year, month, 1), calendar.monthrange(year, month)[1]


def _week(year: int, week: int, system: str) -> int:
    # In both systems week 1 holds 4 January.
    lead = 0 if system == "iso" else 1  # days by which a week starts before Monday
    first, following = (d - weekday_of(d + lead) for d in (_day(year, 1, 4), _day(year + 1, 1, 4)))
    if not first <= first + WEEK * (week - 1) < following:
        raise ValueError(week)
    return first + WEEK * (week - 1)
