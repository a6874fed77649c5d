"""The two ways a call can fail, and the warning that a result carries."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data or the options cannot be used; the message names the cause and the remedy."""


class FitError(RuntimeError):
    """The input was valid, but no trustworthy estimate came of it."""


class FitWarning(UserWarning):
    """An estimate was made, but should be read with care."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a mistyped name, which offers the nearest valid one."""
    names = {str(option).casefold(): str(option) for option in valid}
    nearest = difflib.get_close_matches(str(name).casefold(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    listed = [repr(own) if "," in own else own for own in list(names.values())[:20]]
    shown = ", ".join(listed) + (", ..." if len(names) > 20 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {shown}.")
