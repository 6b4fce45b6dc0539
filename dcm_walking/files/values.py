"""Checks of one value that a user wrote. Each returns it in its type, or says what is wrong with it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dcm_walking.core.errors import ParameterError, shown, suggest
from dcm_walking.files.yaml_reader import plain_value


def check_switch(name: str, value: object) -> bool:
    value = _unquoted(value)
    if not isinstance(value, (bool, np.bool_)):
        raise ParameterError(f"{name} must be true or false, not {shown(value)}")
    return bool(value)


def check_text(name: str, value: object, choices: Sequence[str] = ()) -> str:
    if not isinstance(value, str):
        raise ParameterError(f"{name} must be text, not {shown(value)}")
    if not choices or value in choices:
        return value
    for choice in choices:
        if choice.lower() == value.strip().lower():
            return choice
    raise ParameterError(f"{name} cannot be {shown(value)}: {suggest(value, choices)}")


def check_number(name: str, value: object, low: float, high: float, unit: str = "") -> float:
    value = _unquoted(value)
    if isinstance(value, bool) or not isinstance(value, (int, float, np.integer, np.floating)):
        raise ParameterError(f"{name} must be a number, not {shown(value)}")
    if not (value >= low and value <= high) or abs(value) == math.inf:
        limits = f"{low:g} to {high:g} {unit}".rstrip()
        raise ParameterError(f"{name} must be from {limits}, not {shown(value)}")
    return float(value)


def check_whole_number(name: str, value: object, low: float, high: float, unit: str = "") -> int:
    number = check_number(name, value, low, high, unit)
    if not number.is_integer():
        raise ParameterError(f"{name} must be a whole number, not {shown(value)}")
    return int(number)


def _unquoted(value: object) -> object:
    """A number or a truth value means the same in quotes."""
    return plain_value(value.strip()) if isinstance(value, str) else value
