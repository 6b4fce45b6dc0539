"""The errors that bad input raises. Each has one line that says what to change."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class DcmWalkingError(ValueError):
    """Base of every error that this package raises for bad input."""


class ParameterError(DcmWalkingError):
    """A parameter is unknown, has a bad value, or cannot change now."""


class FileError(DcmWalkingError):
    """A file is missing, unreadable or not what it should be."""


class RobotError(DcmWalkingError):
    """A robot file does not fit its URDF."""


def suggest(name: object, known: Iterable[str]) -> str:
    """Name the valid choice nearest to `name`, or all of them if none is near."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5 if len(choices) <= 12 else 0.0)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"
