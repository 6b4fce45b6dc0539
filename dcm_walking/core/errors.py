"""The errors that bad input raises. Each has one line that says what to change."""

from __future__ import annotations

import difflib
import re
import reprlib
from collections.abc import Iterable


class DcmWalkingError(ValueError):
    """Base of every error that this package raises for bad input."""


class ParameterError(DcmWalkingError):
    """A parameter is unknown, has a bad value, or cannot change now."""


class PluginError(DcmWalkingError):
    """A step adapter or a task could not be loaded, raised an exception, or gave an unusable answer."""


class FileError(DcmWalkingError):
    """A file is missing, unreadable or not what it should be."""


class PlantError(DcmWalkingError):
    """A simulator has died, hangs or refuses a request."""


class RobotError(DcmWalkingError):
    """A robot file does not fit its URDF. `args` has every problem that was found."""

    def __str__(self) -> str:
        more = len(self.args) - 1
        return f"{self.args[0]} (and {more} more: see `dcm-walking check`)" if more else str(self.args[0])


def suggest(name: object, known: Iterable[str]) -> str:
    """Name the valid choice nearest to `name`, or all of them if they are few and none is near."""
    choices = {choice.lower(): choice for choice in sorted(known)}
    word = str(name)[:200].lower()
    cutoff = 0.5 if len(choices) <= 12 else 0.0
    nearest = [choice for choice in choices if choice.endswith(f".{word}")]
    nearest = nearest or difflib.get_close_matches(word, choices, n=1, cutoff=cutoff)
    return (
        f"did you mean '{choices[nearest[0]]}'?" if nearest else f"choose from {', '.join(choices.values())}"
    )


def shown(value: object) -> str:
    """A bad value for a message: short, on one line, and with the cure if it is a misspelt number."""
    if value is None:
        return "blank"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return reprlib.repr(value)[:80]
    text = repr(value[:80])
    if re.fullmatch(r"[-+]?\d*,\d+(e[-+]?\d+)?", value[:80], re.IGNORECASE):
        return f"{text} (write the decimal comma as a point: {value[:80].replace(',', '.')})"
    return text


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
