"""A fit's summary in words: for a terminal, a notebook and the report."""

import datetime
import html
import math
import textwrap
import unicodedata
from collections.abc import Mapping
from typing import Any, TypeGuard

Summary = Mapping[str, Any]
Region = Mapping[str, Any]

_WIDTH = 96
_SENTENCES = 4  # with more regions than this, a table replaces the sentences
_NOTES = 12  # the most notes listed for many regions
_SLOW = 100  # days; a longer doubling or halving time is too uncertain to print
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"  # strftime would follow the locale
_DEFAULT_NAMES = {"generation": "generation interval", "delay": "reporting delay"}
_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_COLUMNS = ("Region", "Trend", "As of", "R (95%)", "P(R>1)", "Next week (95%)", "Warnings")

CONDITIONAL = (
    "Infections are conditional on the ascertainment (the share of infections that get "
    "reported), which case counts cannot reveal."
)


def printable(text: object) -> str:
    """`text` on one line, with whatever could steer a terminal spelt out as an escape."""
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _REORDERING
        else char
        for char in str(text)
    )


def day(date: Any, later: int = 0) -> str:
    """An ISO date or a day number, `later` days on, for people: '9 Apr 2022' or 'day 12'."""
    if str(date).lstrip("-").isdigit():
        return f"day {int(date) + later}"
    moved = datetime.date.fromisoformat(str(date)[:10]) + datetime.timedelta(later)
    return f"{moved.day} {_MONTHS.split()[moved.month - 1]} {moved.year}"


def _known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def _cases(value: float | None) -> str:
    """Three significant digits, as more would be simulation noise."""
    return f"{float(f'{value:.3g}'):,.0f}" if _known(value) else "?"


def _r(value: float | None) -> str:
    return f"{value:.2f}" if _known(value) else "?"


def _chance(probability: float) -> str:
    """A finite sample never shows certainty."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def _days(days: float) -> str:
    number = f"{days:.0f}" if days >= 3 else f"{days:.2g}"
    return "1 day" if number == "1" else f"{number} days"


def _pace(headline: Mapping[str, Any]) -> str:
    if headline["trend"] in ("unclear", "too few cases"):
        return ""
    for key, verb in (("doubling_days", "double"), ("halving_days", "halve")):
        if _known(days := headline.get(key)):
            if days > _SLOW:
                return f"At that rate infections take over {_SLOW} days to {verb}."
            return f"At that rate infections {verb} about every {_days(days)}."
    return ""


def statements(region: Region) -> list[str]:
    """What a region's fit says, one sentence each, with the verdict first."""
    if region["status"] != "ok":
        return ["The fit failed, so there is no estimate.", printable(region.get("error") or "")]
    headline = region["headline"]
    date, length, trend = headline["date"], headline["days"], headline["trend"]
    when = f"as of {day(date)}"
    if length > 1:
        when = f"in the {'week' if length == 7 else f'{length} days'} to {day(date, length - 1)}"
    growing = headline["probability_growing"]
    if trend == "too few cases":
        verdict = f"There were too few cases to tell whether the epidemic was growing {when}."
    elif trend == "unclear":
        # Unclear despite lopsided odds means that the odds are the prior's.
        odds = f" ({_chance(growing)} chance of growth)" if 0.25 <= growing <= 0.75 else ""
        verdict = f"It is unclear whether the epidemic was growing or shrinking {when}{odds}."
    else:
        chance = growing if trend.endswith("growing") else 1 - growing
        verdict = f"The epidemic was {trend} {when} ({_chance(chance)} chance)."
    r = headline["r"]
    said = [
        verdict,
        f"R was {_r(r['median'])} (95% interval {_r(r['lower'])} to {_r(r['upper'])}).",
    ]
    said.append(_pace(headline))
    if week := headline.get("next_week"):
        cases = _cases(week["median"])
        said.append(
            f"Expect about {cases} reported case{'' if cases == '1' else 's'} in the week from "
            f"{day(week['date'])} (95% interval {_cases(week['lower'])} to "
            f"{_cases(week['upper'])})."
        )
    return [part for part in said if part]


def sentence(region: Region) -> str:
    """The plain statement of one entry of `summary["regions"]`."""
    return " ".join(statements(region)).strip()


def method(region: Region) -> str:
    """How a region was fitted."""
    particles = f", {region['particles']:,} particles" if region.get("particles") else ""
    return f"Method {region['method']}, engine {region['engine']}{particles}."


def defaults_notice(summary: Summary) -> str:
    """The caution that COVID-19 values were used, or '' if none was."""
    names = [_DEFAULT_NAMES.get(name, name) for name in summary.get("paper_defaults", ())]
    if not names:
        return ""
    listed = names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
    takes, them = ("takes the value", "it") if len(names) == 1 else ("take the values", "them")
    return (
        f"The {listed} {takes} for COVID-19 in the paper by Lamprinakou, Gandy and McCoy. "
        f"For another disease, variant or reporting system, the results may be wrong: set {them} "
        "and fit again."
    )


def assumptions(summary: Summary) -> list[str]:
    """The fit's assumptions, which always include that infections are conditional."""
    stated = [printable(line) for line in summary.get("assumptions", ())]
    return stated if any("conditional" in line for line in stated) else [*stated, CONDITIONAL]


def cautions(region: Region) -> list[str]:
    """A region's warnings, other than the adjustments made to its data."""
    adjustments = region.get("adjustments", ())
    return [line for line in region.get("warnings", ()) if line not in adjustments]


def cells(name: str, region: Region) -> list[str]:
    """A region's row in a table of many."""
    warnings = str(len(region.get("warnings", ())) or "")
    if region["status"] != "ok":
        return [printable(name), "failed", "", "", "", "", warnings]
    headline = region["headline"]
    r, week = headline["r"], headline.get("next_week")
    return [
        printable(name),
        headline["trend"],
        day(headline["date"], headline["days"] - 1),
        f"{_r(r['median'])} ({_r(r['lower'])} to {_r(r['upper'])})",
        _chance(headline["probability_growing"]),
        "{} ({} to {})".format(*(_cases(week[key]) for key in ("median", "lower", "upper")))
        if week
        else "",
        warnings,
    ]


def _notes(regions: Mapping[str, Region]) -> list[str]:
    """Every failure, then the warnings of many regions, each said once and the commonest first."""
    failures: dict[str, list[str]] = {}
    warnings: dict[str, list[str]] = {}
    for name, region in regions.items():
        if region["status"] != "ok":
            failures.setdefault(f"The fit failed. {region.get('error') or ''}", []).append(name)
        for line in region.get("warnings", ()):
            warnings.setdefault(line, []).append(name)
    # Doubts about an estimate go before adjustments to the data, which may be hundreds.
    doubts = {line for region in regions.values() for line in cautions(region)}
    ranked = sorted(warnings.items(), key=lambda item: (item[0] not in doubts, -len(item[1])))
    notes = []
    for line, names in [*failures.items(), *ranked[:_NOTES]]:
        others = f" and {len(names) - 3} more" if len(names) > 3 else ""
        notes.append(printable(f"{', '.join(names[:3])}{others}: {line}"))
    if len(ranked) > _NOTES:
        notes.append(f"{len(ranked) - _NOTES} more are in the summary and the report.")
    return notes


def _methods(regions: Mapping[str, Region]) -> list[str]:
    used = [method(region) for region in regions.values() if region["status"] == "ok"]
    if len(set(used)) == 1:
        return used[:1]
    return [f"{line[:-1]}: {used.count(line)} of the regions." for line in dict.fromkeys(used)]


def _wrap(text: str, first: str = "  ") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _columns(text: str) -> int:
    """The width of `text` in a terminal."""
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(bool(unicodedata.combining(char)) for char in text)


def _table(rows: list[list[str]]) -> str:
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell + " " * (width - _columns(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    )


def describe(summary: Summary) -> str:
    """The text for a terminal."""
    regions = summary["regions"]
    blocks = []
    if len(regions) <= _SENTENCES:
        for name, region in regions.items():
            lines = [printable(name), *(_wrap(part) for part in statements(region) if part)]
            if region["status"] == "ok":
                lines.append(_wrap(method(region)))
            for line in region.get("adjustments", ()):
                lines.append(_wrap(printable(line), "  Adjusted: "))
            lines += [_wrap(printable(line), "  WARNING: ") for line in cautions(region)]
            blocks.append("\n".join(lines))
    else:
        blocks.append(_table([list(_COLUMNS), *(cells(*item) for item in regions.items())]))
        blocks.append("\n".join(_methods(regions)))
        if notes := _notes(regions):
            blocks.append("\n".join(["Warnings", *(_wrap(note, "  - ") for note in notes)]))
    blocks.append("\n".join(["Assumptions", *(_wrap(a, "  - ") for a in assumptions(summary))]))
    if notice := defaults_notice(summary):
        blocks.append(_wrap(notice, "COVID-19 DEFAULTS: "))
    return "\n\n".join(block for block in blocks if block)


def _escape(text: str) -> str:
    # Notebooks typeset what lies between dollar signs, unless an element parts them.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _list(lines: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{_escape(line)}</li>' for line in lines)}</ul>" if lines else ""


def _row(tag: str, row: list[str]) -> str:
    inner = "".join(f'<{tag} style="text-align:left">{_escape(cell)}</{tag}>' for cell in row)
    return f"<tr>{inner}</tr>"


def as_html(summary: Summary) -> str:
    """The same, as a fragment of HTML for a notebook."""
    regions = summary["regions"]
    parts = []
    if len(regions) <= _SENTENCES:
        for name, region in regions.items():
            how = f" <small>{_escape(method(region))}</small>" if region["status"] == "ok" else ""
            parts.append(f"<p><b>{_escape(name)}.</b> {_escape(sentence(region))}{how}</p>")
            notes = [f"Adjusted: {line}" for line in region.get("adjustments", ())]
            parts.append(_list(notes + [f"Warning: {line}" for line in cautions(region)]))
    else:
        rows = "".join(_row("td", cells(*item)) for item in regions.items())
        parts.append(
            '<div style="max-height:24em;overflow:auto"><table>'
            f"<thead>{_row('th', list(_COLUMNS))}</thead><tbody>{rows}</tbody></table></div>"
            f"<p><small>{_escape(' '.join(_methods(regions)))}</small></p>"
        )
        if notes := _notes(regions):
            parts.append(f"<p><b>Warnings</b></p>{_list(notes)}")
    if notice := defaults_notice(summary):
        parts.append(
            '<p style="border-left:4px solid #e69f00;padding-left:0.6em">'
            f"<b>COVID-19 defaults.</b> {_escape(notice)}</p>"
        )
    parts.append(f"<details><summary>Assumptions</summary>{_list(assumptions(summary))}</details>")
    return f"<div>{''.join(parts)}</div>"
