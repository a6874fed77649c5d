"""Which column holds the dates, the counts and the regions."""

import re
import unicodedata

import numpy as np
import pandas as pd

from jaxhawkes.data.dates import is_date, names_weeks
from jaxhawkes.data.numbers import is_missing, is_number
from jaxhawkes.data.options import Options
from jaxhawkes.data.table import Column, Table, listed
from jaxhawkes.errors import InputError, unknown

# Each pattern matches whole words of a column's name.
CASES = (
    r"(?:new|daily|total|cum)?(?:cases?|counts?)|incidence|confirm(?:ed)?|positives?|fallzahl"
    r"|falle|faelle|anzahl|casos?|cas|casi|positivi|aantal|^(?:value|n|i|y|observation|reports)$"
)
CUMULATIVE = r"cum\w*|kum\w*|acumulad\w+|total\w*|tot|to date|running"
NEW = r"new\w*|daily|weekly|incidence|incident|neue?|nuevos|nuovi|novos|nouveaux|increase"
DERIVED = (
    r"rates?|ratio|per|percent\w*|pct|share|avg|average|mean|smoothed|rolling|ma|inzidenz|taux"
    r"|100 ?k|100000|(?:7|14|seven) ?(?:d|days?)|change"
)
OTHER_COUNTS = (
    r"deaths?|deceased|todes\w*|recover\w+|tests?|tested|hosp\w*|admissions?|icu|active|imported"
    r"|true|expected|vacc\w+|doses?"
)
CODE = r"code|id|iso|fips|abbr\w*|key|uid"
REGION = (
    r"regions?|regione|location|area|country|countries|state|county|province|provincia|district"
    r"|city|municipality|municipio|nation|territory|jurisdiction|borough|canton|prefecture|place"
    r"|bundesland|landkreis|kreis|land|pays|pais|dep|departement|estado|entity|geo|geography|fips"
    r"|ltla|utla|admin|authority|zone|prname|^series$"
)
_TIME = (
    r"dates?|datum|fecha|^(?:data|dia|jour|tag|t|time|timestamp|ds|period|month|year)$"
    r"|^(?:\w+ )?day(?: (?:no|number|index))?$|^days since|(?:epi|year)?week|\w*woche"
    r"|semaine|semana"
)
_LABEL = (
    rf"{CODE}|{_TIME}|year|month|days|age|lat|latitude|long?|longitude|pop\w*|index|no|sex|zip"
    r"|^case number$|weekday"
)
_START, _END = r"start\w*|begin\w*|commenc\w*|from|first", r"end|ending|ended|to|last|weekend\w*"


def says(name: str, pattern: str) -> bool:
    """Whether a column's name has a word that matches."""
    name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(words)))


def dated_by(name: str) -> str | None:
    """The end of its period that a date column's name claims."""
    return "last" if says(name, _END) else "first" if says(name, _START) else None


def holds(table: Table, name: str, kind: str) -> bool:
    """Whether most of a column's filled cells are of the kind, "date" or "number"."""
    test = is_date if kind == "date" else is_number
    cells = [cell for cell in table.sample(name) if not is_missing(cell)]
    return bool(cells) and sum(map(test, cells)) >= len(cells) / 2


def as_of_column(table: Table, options: Options) -> str | None:
    if options.as_of_column:
        return table.find(options.as_of_column, "--as-of-column")
    pattern = r"as ?of|vintage|^issue(?: date)?$"
    named = [n for n in table.names if says(n, pattern) and holds(table, n, "date")]
    others = (n for n in table.names if n not in named)
    if not named or not any(says(n, _TIME) or holds(table, n, "date") for n in others):
        return None
    if options.date_column and table.find(options.date_column, "--date-column") == named[0]:
        return None
    return named[0]


def date_columns(table: Table, options: Options, taken: set[str]) -> list[str]:
    """The date's column, or its parts from the year down; none if there are no dates."""
    names = [name for name in table.names if name not in taken]

    def part(pattern: str) -> list[str]:
        return [n for n in names if says(n, pattern) and _numbers_below(table, n, 2300)][:1]

    year = part(r"^(?:\w+ )?(?:year|\w*jahr|annee|ano|anno)$")
    week = [n for n in names if names_weeks(n) and says(n, _TIME) and _numbers_below(table, n, 54)]
    if options.date_column:
        name = table.find(options.date_column, "--date-column")
        if name in week:
            return [*year, name]
        if not says(name, "^(?:day|tag|jour|dia)$") or not _numbers_below(table, name, 32):
            return [name]
        names = [n for n in names if not holds(table, n, "date")]
    found = [name for name in names if holds(table, name, "date") and not says(name, "season")]
    if found:
        return [_one_date(table, found)]
    month = [n for n in names if says(n, "^(?:month|monat|mois|mes)$")][:1]
    day = part("^(?:day|tag|jour|dia)$")
    if year and month and day:
        return year + month + day
    if year and (week or month):
        return year + (week[:1] or month)
    named = [n for n in names if says(n, _TIME) and not says(n, f"{CASES}|{OTHER_COUNTS}|of week")]
    if named:
        return [min(named, key=lambda n: (names_weeks(n), not says(n, "dates?|day")))]
    numbered = len(names) > 1 and names[0] in ("column 1", "index")
    return names[:1] if numbered and _numbers_rows(table, names[0]) else []


def _numbers_below(table: Table, name: str, bound: int) -> bool:
    cells = [int(cell) for cell in table.sample(name) if cell.isdecimal()]
    return bool(cells) and bool(np.median(cells) < bound)


def _one_date(table: Table, found: list[str]) -> str:
    if len(found) > 1:
        found = [name for name in found if len(set(table.sample(name))) > 1] or found
        found = [n for n in found if not says(n, "created|updated?|modified|birth|dob")] or found
        labels = re.compile(r"\d{4}[-/ ]?[wW]?\d\d?")
        found = [n for n in found if not labels.fullmatch(table.sample(n)[0])] or found
    exact = [name for name in found if says(name, "^date$")]
    if len(found) == 1 or len(exact) == 1:
        return (exact or found)[0]
    starts = [name for name in found if dated_by(name) == "first"]
    if len(found) == 2 and len(starts) == 1 and end_column(table, starts[0]):
        return starts[0]
    raise InputError(f"Columns {listed(found)} all hold dates. Choose one with --date-column.")


def end_column(table: Table, date: str) -> str | None:
    """The column of last days that goes with a column of first days."""
    ends = (n for n in table.names if dated_by(n) == "last" and holds(table, n, "date"))
    return next(ends, None) if dated_by(date) == "first" else None


def count_candidates(table: Table, taken: set[str]) -> list[str]:
    """Columns that could hold counts: numbers that are no code, age, date or place."""
    names = [name for name in table.names if name not in taken]
    found = []
    for name in names:
        if says(name, "^(?:new |daily )?(?:cases|counts?)$"):
            found.append(name)
        elif holds(table, name, "number"):
            measure = says(name, f"{CASES}|{OTHER_COUNTS}") and not says(name, f"{CODE}|case no")
            serial = says(name, "^case(?: number)?$") and _numbers_rows(table, name)
            label = serial or (not measure and says(name, f"{_LABEL}|{REGION}"))
            if not label or len(table.names) == 1 or name == "T":  # T is tests, t is time
                found.append(name)
    if len(table.names) == 1:
        return found
    return [name for name in found if not (name == "column 1" and _numbers_rows(table, name))]


def _numbers_rows(table: Table, name: str) -> bool:
    """Whether a column gives nearly every row its own number, in order."""
    values = pd.to_numeric(pd.Series(table.column(name).values), errors="coerce").dropna()
    ordered = values.is_monotonic_increasing or values.is_monotonic_decreasing
    return len(values) > 0.8 * len(table) and ordered


def count_column(table: Table, candidates: list[str], notes: list[str]) -> str:
    direct = [name for name in candidates if not says(name, DERIVED)]
    likely = [n for n in direct if says(n, CASES) and not says(n, OTHER_COUNTS)]
    likely = [name for name in likely if not says(name, CUMULATIVE)] or likely
    likely = [name for name in likely if says(name, NEW)] or likely
    likely = likely or direct
    if len(likely) != 1:
        wide = ", or pass --wide if each is a region" if likely else ""
        raise InputError(
            f"Cannot tell which column holds the counts: {listed(likely or table.names, 20)}. "
            f"Choose one with --count-column{wide}."
        )
    others = [name for name in candidates if name != likely[0]]
    rest = f", not {listed(others, 5)}; --count-column changes that" if others else ""
    notes.append(f"Counts are from {likely[0]!r}{rest}.")
    return likely[0]


def regions(
    table: Table, options: Options, taken: set[str], pool: bool, notes: list[str]
) -> tuple[Column, list[str]]:
    """Each row's region, and the columns that name it. With `pool`, only if asked for."""
    names = [name for name in table.names if name not in taken]
    if options.region_column:
        chosen = [table.find(options.region_column, "--region-column")]
        return _combined(table, chosen), chosen
    named = [n for n in names if says(n, REGION) and not says(n, r"type|level|pop\w*|km|size")]
    chosen = _hierarchy(table, named)
    if options.region:
        choices = [chosen] * bool(chosen) + [[name] for name in dict.fromkeys(named + names)]
        known: dict[str, str] = {}
        for choice in choices:
            column = _combined(table, choice)
            values = {value.casefold(): value for value in column.values}
            if all(name.casefold() in values for name in options.region):
                notes.append(f"Regions are from {listed(choice)}.")
                return column, choice
            if choice[0] in named or not named:
                known |= values
        if [name.casefold() for name in options.region] != ["all"] or chosen:
            for name in options.region:
                if name.casefold() not in known:
                    raise unknown("--region", name, known.values() or ["all"])
            raise InputError("The --region names are in different columns. Use names from one.")
    if chosen and pool and not says(chosen[0], "^region$"):
        notes.append(f"All rows are pooled; --region-column {chosen[0]!r} would separate them.")
        chosen = []
    elif chosen:
        notes.append(f"Regions are from {listed(chosen)}; --region-column changes that.")
    return _combined(table, chosen), chosen


def _hierarchy(table: Table, named: list[str]) -> list[str]:
    """The finest column of names, then any wider one needed to tell its places apart."""
    named = [name for name in named if any(table.column(name).values)]
    words = [name for name in named if not says(name, CODE) and not holds(table, name, "number")]

    def fineness(name: str) -> tuple[int, int]:
        values = table.column(name).values
        return len(values), sum(map(len, values))

    ranked = sorted(words or named, key=fineness, reverse=True)
    chosen = ranked[:1]
    for name in ranked[1:]:
        if len(_distinct(table, [*chosen, name])[1]) > len(_distinct(table, chosen)[1]):
            chosen.append(name)
    return sorted(chosen, key=table.names.index)


def _distinct(table: Table, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """A code for each row's combination of values, and one row that has each."""
    codes = np.zeros(len(table), np.int64)
    for name in names:
        column = table.column(name)
        codes = pd.factorize(codes * len(column.values) + column.codes)[0]
    rows = np.zeros(codes.max() + 1, np.int64)
    rows[codes] = np.arange(len(codes))
    return codes, rows


def joined(table: Table, names: list[str], glue: str) -> Column:
    """Several columns' cells as one text."""
    if len(names) == 1:
        return table.column(names[0])
    codes, rows = _distinct(table, names)
    parts = [table.column(name) for name in names]
    texts = [glue.join(filter(None, (part.at(row) for part in parts))) for row in rows]
    return Column(codes, []).renamed(texts)


def _combined(table: Table, names: list[str]) -> Column:
    if not names:
        return Column(np.zeros(len(table), np.int32), ["all"])
    column = joined(table, names, ", ")
    spelling: dict[str, str] = {}
    tidy = (" ".join(value.split()) or "(blank)" for value in column.values)
    return column.renamed([spelling.setdefault(value.casefold(), value) for value in tidy])


def named_in(table: Table, options: Options) -> set[str]:
    """The columns that the options give a part other than the date's, and that of vintages."""
    given = [
        ("--count-column", options.count_column),
        ("--region-column", options.region_column),
        ("--imported-column", options.imported_column),
        ("--as-of-column", as_of_column(table, options)),
        *(("--covariate", name) for name in options.covariates),
    ]
    return {table.find(name, option) for option, name in given if name is not None}
