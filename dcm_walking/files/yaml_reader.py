"""The one YAML reader. It builds only mappings, lists, text, numbers and truth values, within limits.

PyYAML parses, and the values are built here from its events, because its own loaders read `1e-3` as text
and `010` as eight, let a repeated key win silently, and expand aliases without bound.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from dcm_walking.core.errors import FileError, shown

MAX_NESTING = 32
MAX_ALIASES = 1000
MAX_VALUES = 500_000  # with the aliases expanded

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {
    **dict.fromkeys(("", "~", "null")),
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)")
_DIGITS = re.compile(r"[0-9]+(e[-+]?[0-9]+)?", re.IGNORECASE)
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_ODD_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " ")  # pasted from a web page


def parse_yaml(text: str, path: Path) -> Any:
    """The content of a text; None if it is empty. Keys are always text. Errors name `path`."""
    try:
        events = yaml.parse(text.translate(_ODD_SPACES), Loader=_PARSER)
        return _Builder(path, events).document()
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line
        line = "".join(text.split("\n")[number : number + 1])
        hint = "indent with spaces, not tabs" if re.match(r" *\t", line) else f"at {shown(line.strip())}"
        raise FileError(f"{path}: line {number + 1}: not valid YAML: {error.problem}: {hint}") from None
    except (yaml.YAMLError, UnicodeError):
        raise FileError(f"{path}: is not a YAML text: it holds control characters") from None


def plain_value(text: str) -> bool | int | float | str | None:
    """What a word without quotes means."""
    word = text.lower().replace("\u2212", "-")
    if word in _WORDS:
        return _WORDS[word]
    if _INTEGER.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(word)
    return float(word.replace(".", "")) if _NOT_FINITE.fullmatch(word) else text


class _Builder:
    def __init__(self, path: Path, events: Any) -> None:
        self._path, self._events = path, events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # each with its number of values, and of levels
        self._values = self._aliases = self._deepest = 0

    def document(self) -> Any:
        content = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if content is not None and value is not None:
                    raise self._error(event, (), "a second document begins: remove the '---' before it")
                content = content if value is None else value
        return content

    def _error(self, event: Any, keys: tuple[str, ...], problem: str) -> FileError:
        place = ".".join(filter(None, keys))[:120]
        line = event.start_mark.line + 1
        return FileError(f"{self._path}: line {line}: {place}{': ' if place else ''}{problem}")

    def _value(self, event: Any, keys: tuple[str, ...]) -> Any:
        before, deepest, self._deepest = self._values, self._deepest, 0
        self._reach(event, len(keys))
        if isinstance(event, yaml.AliasEvent):
            value = self._alias(event, keys)
        else:
            self._values += 1
            value = self._new_value(event, keys)
            if event.anchor:
                self._anchors[event.anchor] = value, self._values - before, self._deepest - len(keys)
        self._deepest = max(self._deepest, deepest)
        if self._values > MAX_VALUES:
            raise self._error(event, keys, f"over the limit of {MAX_VALUES} values, with aliases expanded")
        return value

    def _reach(self, event: Any, depth: int) -> None:
        self._deepest = depth
        if depth > MAX_NESTING:
            raise self._error(event, (), f"nested deeper than the limit of {MAX_NESTING} levels")

    def _alias(self, event: Any, keys: tuple[str, ...]) -> Any:
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            raise self._error(event, keys, f"over the limit of {MAX_ALIASES} aliases")
        if event.anchor not in self._anchors:
            raise self._error(event, keys, f"the alias *{event.anchor} has no whole anchor before it")
        value, size, levels = self._anchors[event.anchor]
        self._reach(event, len(keys) + levels)
        self._values += size
        return value

    def _new_value(self, event: Any, keys: tuple[str, ...]) -> Any:
        if event.tag and event.tag not in _PLAIN_TAGS:
            raise self._error(event, keys, f"the tag {event.tag} is not allowed")
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag.endswith(":str") if event.tag else event.style
            return event.value if is_text else plain_value(event.value)
        return self._list(keys) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(keys)

    def _list(self, keys: tuple[str, ...]) -> list[Any]:
        items, previous, split, spaced = [], None, None, False
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, (*keys, "")))
            if previous is not None:
                spaced = spaced or event.start_mark.index - previous.end_mark.index > 1
                split = split or (_is_decimal_comma(previous, event) and (previous, event))
            previous = event
        if split and spaced:  # [0,28, 0] may be two numbers or three; [0,28,0] is three
            raise self._decimal_comma(*split, keys)
        return items

    def _mapping(self, keys: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        previous, name = None, ""
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, keys, "a key must be a name (quote one that begins with *)")
            if _is_decimal_comma(previous, key):
                raise self._decimal_comma(previous, key, (*keys, name))
            name, previous = key.value, next(self._events)
            if name in own:
                raise self._error(key, keys, f"the key '{name}' is repeated: keep one")
            own[name] = self._value(previous, (*keys, name))
        merged = own.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, dict):
                raise self._error(key, keys, "'<<' takes a mapping, or a list of them")
            own = {**source, **own}
        return own

    def _decimal_comma(self, whole: Any, fraction: Any, keys: tuple[str, ...]) -> FileError:
        a, b = whole.value, fraction.value
        return self._error(whole, keys, f"'{a},{b}' looks like a decimal comma: write {a}.{b}, or {a}, {b}")


def _is_decimal_comma(before: Any, after: Any) -> bool:
    return bool(
        isinstance(before, yaml.ScalarEvent)
        and isinstance(after, yaml.ScalarEvent)
        and after.start_mark.index - before.end_mark.index == 1
        and _INTEGER.fullmatch(before.value)
        and _DIGITS.fullmatch(after.value)
    )
