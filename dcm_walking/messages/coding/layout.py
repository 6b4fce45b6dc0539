"""A value as a run of named numbers (little-endian doubles), worked out from its type hints.

A number's name is its path, such as `gait.stride.step.pose.position.x`. An enumeration is its member's
index, and whatever is optional or of any length begins with its `count`.
"""

from __future__ import annotations

import struct
import sys
import typing
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, Union

import numpy as np

from dcm_walking.core.data import Array

_MAX_COUNT = 10_000
_DOUBLE = np.dtype("<f8")


class Layout:
    """For those values of the type `hint` that have the same counts. Their names begin with `name`.

    As `dataclasses` does, it writes its functions out once: walking the hints each cycle costs four times as
    much. `count` gives a count from the expression for it, or from its name.
    """

    def __init__(self, name: str, hint: Any, count: Callable[[str, str], float]) -> None:
        self.names: list[str] = []
        self._count = count
        self._scope: dict[str, Any] = {"new": tuple.__new__, "vector": _vector, "vector_bytes": _vector_bytes}
        self._terms: list[str] = []  # expressions of `value`, which give a number or a vector's bytes
        self._format = "<"  # of those terms
        self._checks = ["True"]
        built = self._add(hint, name, "value")
        self.names = [sys.intern(name) for name in self.names]
        form = struct.Struct(self._format)
        self._scope.update(pack=form.pack, unpack=form.unpack, build=self._function("terms, numbers", built))
        numbers = "vector(data)" if "s" in self._format else "None"  # a slice is cheaper than a new array
        self.size = form.size
        self.fits: Callable[[Any], bool] = self._function("value", " and ".join(self._checks))
        self.write: Callable[[Any], bytes] = self._function("value", f"pack({', '.join(self._terms)})")
        self.read: Callable[[bytes], Any] = self._function("data", f"build(unpack(data), {numbers})")

    @classmethod
    def of_value(cls, name: str, hint: Any, value: object) -> Layout:
        return cls(name, hint, lambda expression, _: eval(expression, {"value": value}))

    def _function(self, argument: str, expression: str) -> Any:
        return eval(f"lambda {argument}: {expression}", self._scope)

    def _add(self, hint: Any, path: str, source: str) -> str:
        """Lay out what the expression `source` gives. Returns the expression that builds it again."""
        origin, items = typing.get_origin(hint), typing.get_args(hint)
        if hint is float:
            return self._number(path, source)
        if hint in (int, bool):
            return f"{hint.__name__}({self._number(path, source)})"
        if hint is complex:
            x, y = self._number(f"{path}.x", f"{source}.real"), self._number(f"{path}.y", f"{source}.imag")
            return f"complex({x}, {y})"
        if origin is Union and items[1:] == (type(None),):
            is_there = self._counted(path, f"({source} is not None)")
            return self._add(items[0], path, source) if is_there else "None"
        if origin is tuple:
            hints = self._counted(path, f"len({source})") * items[:1] if items[-1] is ... else items
            return _tuple([self._add(item, f"{path}.{i}", f"{source}[{i}]") for i, item in enumerate(hints)])
        if np.ndarray in (hint, origin) or getattr(origin, "__name__", "") == "NDArray":
            length = self._counted(path, f"len({source})")
            self.names += [f"{path}.{index}" for index in range(length)]
            self._term(f"vector_bytes({source})", f"{8 * length}s")
            return f"numbers[{len(self.names) - length}:{len(self.names)}]"
        if isinstance(hint, type) and issubclass(hint, Enum):
            members = self._known(list(hint))
            return f"{members}[int({self._number(path, f'{members}.index({source})')})]"
        if isinstance(hint, type) and issubclass(hint, tuple):
            fields = typing.get_type_hints(hint).items()
            built = [self._add(item, f"{path}.{name}", f"{source}.{name}") for name, item in fields]
            return f"new({self._known(hint)}, {_tuple(built)})"
        raise TypeError(f"{path} cannot travel between nodes: use numbers, enumerations, vectors and tuples")

    def _number(self, path: str, source: str) -> str:
        self.names.append(path)
        return self._term(source, "d")

    def _term(self, source: str, code: str) -> str:
        self._terms.append(source)
        self._format += code
        return f"terms[{len(self._terms) - 1}]"

    def _counted(self, path: str, source: str) -> int:
        count = self._count(source, f"{path}.count")
        if not 0 <= count <= _MAX_COUNT:
            raise ValueError(f"{path}.count cannot be {count}")
        self._number(f"{path}.count", str(int(count)))
        self._checks.append(f"{source} == {int(count)}")
        return int(count)

    def _known(self, thing: object) -> str:
        name = f"known_{len(self._scope)}"
        self._scope[name] = thing
        return name


def _vector(data: bytes) -> Array:
    return np.frombuffer(bytearray(data), _DOUBLE)


def _vector_bytes(vector: Array) -> bytes:
    return np.asarray(vector, _DOUBLE).tobytes()


def _tuple(expressions: list[str]) -> str:
    return f"({''.join(f'{expression}, ' for expression in expressions)})"


class Translation:
    """Puts numbers with these `names` into this version's order for a packet of the type `kind`.

    Another version may have written them. A field that they lack gets its default, and one that is unknown
    here is passed over. Raises KeyError or ValueError if a field without a default is missing.
    """

    def __init__(self, kind: type, names: Sequence[str], numbers: Sequence[float]) -> None:
        named = dict(zip(names, numbers))
        _add_defaults(named, "", kind)
        fields = typing.get_type_hints(kind).items()
        self.layouts = [Layout(name, hint, lambda _, count: named[count]) for name, hint in fields]
        places = {name: place for place, name in enumerate(named)}
        self._places = [places[name] for layout in self.layouts for name in layout.names]
        self._defaults = np.array(list(named.values())[len(names) :], "<f8").tobytes()

    def __call__(self, numbers: bytes) -> bytes:
        return np.frombuffer(numbers + self._defaults, "<f8")[self._places].tobytes()


def _add_defaults(named: dict[str, float], prefix: str, hint: Any) -> None:
    origin, items = typing.get_origin(hint), typing.get_args(hint)
    if origin is Union and named[f"{prefix}count"]:
        _add_defaults(named, prefix, items[0])
    elif origin is tuple:
        count = min(int(named[f"{prefix}count"]), len(named)) if items[-1] is ... else len(items)
        for index in range(count):
            _add_defaults(named, f"{prefix}{index}.", items[0 if items[-1] is ... else index])
    elif hasattr(hint, "_field_defaults"):
        for field, item in typing.get_type_hints(hint).items():
            path = prefix + field
            if field in hint._field_defaults and not any(f"{name}.".startswith(f"{path}.") for name in named):
                default = hint._field_defaults[field]
                layout = Layout.of_value(path, item, default)
                named.update(zip(layout.names, np.frombuffer(layout.write(default), "<f8")))
            else:
                _add_defaults(named, f"{path}.", item)
