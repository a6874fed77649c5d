"""The TOML file of `--config`, whose keys are the options' names in Python."""

import argparse
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxhawkes.cli.parser import nearest, numbers
from jaxhawkes.errors import InputError, unknown

_HEADINGS = ("reading", "model", "run")
_TAKE_TABLES = ("generation", "delay", "initial_r", "smoothness", "dispersion",
                "reporting_noise", "seeds")  # fmt: skip
_LARGEST_FILE = 10_000_000


def read_config(path: Path, options: Mapping[str, argparse.Action]) -> dict[str, Any]:
    """The file's values, checked as the flags of the same names are."""
    values = {}
    for key, value in _flattened(_load(path)).items():
        name = key.replace("-", "_")
        if name not in options and name != "seeds":
            raise InputError(
                f"{path}: unknown key {key!r}.{nearest(name, [*options, 'seeds'])} "
                "The keys are the options in --help, with _ for -."
            )
        try:
            values[name] = _converted(name, value, options.get(name), path.parent)
        except (argparse.ArgumentTypeError, ValueError) as error:
            raise InputError(f"{path}: {key}: {error}") from error
    return values


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise InputError(f"{path} is too large for a config file. Is it the right file?")
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")  # as Windows PowerShell saves text
        return tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the config file {path}: {error.strerror}.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} is not TOML in UTF-8: {error}. "
            'Its lines look like: generation = "gamma:6.7,1.8"'
        ) from error


def _flattened(table: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        entries = value if key in _HEADINGS and isinstance(value, dict) else {key: value}
        for name in entries.keys() & flat.keys():
            raise InputError(f"The config file sets {name} twice. Keep one.")
        flat |= entries
    return flat


def _converted(name: str, value: Any, action: argparse.Action | None, folder: Path) -> Any:
    if action is None or (name in _TAKE_TABLES and isinstance(value, dict)):
        return value  # the model checks its priors, kernels and seeds
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise ValueError(f"expected true or false, not {value!r}")
        return value
    if name == "where" and isinstance(value, dict):
        value = [f"{column}={each}" for column in value for each in _listed(value[column])]
    items = _listed(value)
    if any(isinstance(item, dict | list | bool) for item in items):
        raise ValueError(f"expected a number or text, not {value!r}")
    if isinstance(action, argparse._AppendAction):
        return [_checked(str(item), action) for item in items]
    if isinstance(value, list) and action.type is not numbers:
        raise ValueError(f"expected one value, not the list {value!r}")
    text = ",".join(map(str, items))
    if name in ("generation", "delay") and (folder / text).is_file():
        text = str(folder / text)
    return _checked(text, action)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _checked(text: str, action: argparse.Action) -> Any:
    value = action.type(text) if callable(action.type) else text
    if action.choices is not None and value not in action.choices:
        raise unknown("choice", text, action.choices)
    return value
