"""A value from a file with its place there, so that every complaint names the file and the key."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from dcm_walking.core.errors import FileError, ParameterError, shown, suggest
from dcm_walking.files.text import read_text
from dcm_walking.files.values import check_number, check_text
from dcm_walking.files.yaml_reader import parse_yaml

Checked = TypeVar("Checked")


class Entry(NamedTuple):
    """A key that is absent or left blank has the value None, which reads as an empty list or mapping."""

    value: Any
    file: Path
    key: str = ""

    @classmethod
    def read(cls, path: Path) -> Entry:
        return cls(parse_yaml(read_text(path), path), path)

    @property
    def is_given(self) -> bool:
        return self.value is not None

    def error(self, problem: str) -> FileError:
        return FileError(f"{self.file}: {self.key}{': ' if self.key else ''}{problem}")

    def mapping(self) -> dict[str, Entry]:
        if self.value is None or self.value == []:
            return {}
        if not isinstance(self.value, dict):
            raise self.error(f"must be keys with values (`key: value`), not {shown(self.value)}")
        return {name: self._child(name) for name in self.value}

    def fields(self, required: Collection[str] = (), optional: Collection[str] = ()) -> dict[str, Entry]:
        """An entry for each of these keys, which are the only ones allowed."""
        given, known = self.mapping(), (*required, *optional)
        for name in given:
            if name not in known:
                raise self.error(f"unknown key {shown(name)}: {suggest(name, known)}")
        for name in required:
            if name not in given or not given[name].is_given:
                raise self.error(f"'{name}' {'needs a value' if name in given else 'is missing'}")
        return {name: self._child(name) for name in known}

    def items(self, limit: float = math.inf) -> list[Entry]:
        if self.value is None or self.value == {}:
            return []
        if not isinstance(self.value, list):
            raise self.error(f"must be a list, not {shown(self.value)}")
        if len(self.value) > limit:
            raise self.error(f"has {len(self.value)} entries, over the limit of {limit}")
        return [Entry(value, self.file, f"{self.key}[{index}]") for index, value in enumerate(self.value)]

    def checked(self, check: Callable[..., Checked], *limits: object) -> Checked:
        """The value as `check(name, value, *limits)` returns it."""
        try:
            return check(self.key, self.value, *limits)
        except ParameterError as error:
            raise FileError(f"{self.file}: {error}") from None

    def text(self) -> str:
        text = self.checked(check_text).strip()
        if not text or not text.isprintable():
            raise self.error(f"must be a name, not {shown(self.value)}")
        return text

    def number(self, low: float, high: float, unit: str = "") -> float:
        if type(self.value) in (int, float) and low <= self.value <= high:
            return float(self.value)  # the usual case, kept quick for long paths
        return self.checked(check_number, low, high, unit)

    def numbers(self, names: tuple[str, ...], low: float, high: float, unit: str = "") -> tuple[float, ...]:
        """A list of one number for each of `names`."""
        if not isinstance(self.value, list) or len(self.value) != len(names):
            raise self.error(f"must be {len(names)} numbers [{', '.join(names)}], not {shown(self.value)}")
        return tuple(item.number(low, high, unit) for item in self.items())

    def flattened(self) -> dict[str, Entry]:
        """The values of nested mappings, under keys joined with dots."""
        leaves: dict[str, Entry] = {}
        for name, entry in self.mapping().items():
            if isinstance(entry.value, dict):
                found = {f"{name}.{key}": leaf for key, leaf in entry.flattened().items()}
            else:
                found = {name: entry}
            for key in found.keys() & leaves.keys():
                raise self.error(f"the key '{key}' is repeated: keep one")
            leaves.update(found)
        return leaves

    def _child(self, name: str) -> Entry:
        value = self.value.get(name) if self.value else None
        return Entry(value, self.file, f"{self.key}.{name}" if self.key else name)
