"""argparse, with errors that name the nearest valid option or choice."""

import argparse
import difflib
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

from jaxhawkes.errors import InputError, unknown


class _Formatter(argparse.HelpFormatter):
    """Keeps the layout of text with line breaks, such as examples, and wraps the rest."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        if "\n" in text:
            return textwrap.indent(text, indent)
        return super()._fill_text(text, width, indent)


class Parser(argparse.ArgumentParser):
    """One command's options. A mistake raises `InputError`."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break with the next option added.
        super().__init__(allow_abbrev=False, formatter_class=_Formatter, **settings)

    @property
    def options(self) -> dict[str, argparse.Action]:
        """The options by their names in Python and in a config file."""
        return {a.dest: a for a in self._actions if a.option_strings and a.dest != "help"}

    def given(self, argv: list[str], others: Mapping[str, "Parser"]) -> dict[str, Any]:
        """Only what `argv` sets, without defaults. `others` are the commands, by name."""
        flags = list(self._option_string_actions)
        for word in argv[: argv.index("--") if "--" in argv else None]:
            flag = word.partition("=")[0]
            if flag.startswith("--") and " " not in flag and flag not in flags:
                owners = [name for name in others if flag in others[name]._option_string_actions]
                if owners:
                    self.error(f"{flag} is no option of this command, only of {', '.join(owners)}.")
                self.error(f"Unknown option {flag}.{nearest(flag, flags)}")
        unset = argparse.Namespace(**dict.fromkeys(self.options))
        found, stray = self.parse_known_args(argv, unset)
        if stray:
            self.error(
                f"Cannot place {' '.join(stray)!r}. Options start with -- and take one value each, "
                'in quotes if it has spaces: --region "New York" --region Ohio.'
            )
        return {name: value for name, value in vars(found).items() if value is not None}

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee `{self.prog} --help`.")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            raise unknown(action.dest.replace("_", " "), value, action.choices)


def nearest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name most like `name`, if any is."""
    valid = list(valid)
    longer = [each for each in valid if each.startswith(name)]
    close = longer or difflib.get_close_matches(name.casefold(), valid, n=1, cutoff=0.6)
    return f" Did you mean {close[0]}?" if close else ""


def whole(low: int, high: int | None = None) -> Callable[[str], int]:
    """The type of an option that takes a whole number within limits."""

    def convert(text: str) -> int:
        try:
            value = float(text)
        except ValueError:
            value = float("nan")
        if not (value.is_integer() and low <= value <= (value if high is None else high)):
            bounds = f"of at least {low}" if high is None else f"from {low} to {high:,}"
            raise argparse.ArgumentTypeError(f"expected a whole number {bounds}, not {text!r}")
        return int(text) if text.isdecimal() else int(value)

    return convert


def number(text: str) -> float:
    """The type of an option that takes any number."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number, not {text!r}") from None


def number_or_none(text: str) -> float | str:
    """The type of an option for a part of the model that `none` turns off."""
    return "none" if text.casefold() == "none" else number(text)


def numbers(text: str) -> tuple[float, ...]:
    """The type of an option that takes numbers with commas between them."""
    return tuple(number(part) for part in text.split(",")) if text.strip() else ()
