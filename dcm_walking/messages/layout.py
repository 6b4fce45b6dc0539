"""A NamedTuple as a flat list of named numbers, worked out from its type hints.

A number's name is its path, such as `gait.stride.step.pose.position.x`. An enumeration is its member's
index, and whatever is optional or of any length begins with its `count`. The counts make up a value's
*shape*, and the names follow from the shape alone.
"""

from __future__ import annotations

import itertools
import typing
from collections.abc import Iterator
from enum import Enum
from functools import cache
from typing import Any, Callable, Union

import numpy as np

Numbers = list[float]
Shape = list[int]


class Layout:
    """A float, an int or a bool. The subclasses are the other types."""

    def __init__(self, convert: Callable[[float], Any]) -> None:
        self._convert = convert

    def write(self, value: Any, numbers: Numbers, shape: Shape) -> None:
        numbers.append(value)

    def read(self, numbers: Iterator[float], shape: Shape) -> Any:
        return self._convert(next(numbers))

    def names(self, path: str, shape: Iterator[int]) -> list[str]:
        return [path]


class _Member(Layout):
    def __init__(self, enumeration: type[Enum]) -> None:
        self._members = list(enumeration)

    def write(self, value: Any, numbers: Numbers, shape: Shape) -> None:
        numbers.append(self._members.index(value))

    def read(self, numbers: Iterator[float], shape: Shape) -> Any:
        return self._members[int(next(numbers))]


class _Point(Layout):
    def write(self, value: Any, numbers: Numbers, shape: Shape) -> None:
        numbers += value.real, value.imag

    def read(self, numbers: Iterator[float], shape: Shape) -> Any:
        return complex(next(numbers), next(numbers))

    def names(self, path: str, shape: Iterator[int]) -> list[str]:
        return [f"{path}.x", f"{path}.y"]


class _Fields(Layout):
    def __init__(self, kind: type[tuple], hints: dict[str, Any]) -> None:
        self._kind = kind
        self._fields = {name: layout_of(hint) for name, hint in hints.items()}
        self._writers = [field.write for field in self._fields.values()]
        self._readers = [field.read for field in self._fields.values()]

    def write(self, value: Any, numbers: Numbers, shape: Shape) -> None:
        for write, item in zip(self._writers, value):
            write(item, numbers, shape)

    def read(self, numbers: Iterator[float], shape: Shape) -> Any:
        return tuple.__new__(self._kind, [read(numbers, shape) for read in self._readers])

    def names(self, path: str, shape: Iterator[int]) -> list[str]:
        prefix = f"{path}." if path else ""
        return [name for key, field in self._fields.items() for name in field.names(prefix + key, shape)]


class _Sequence(Layout):
    def __init__(self, item: Any) -> None:
        self._item = layout_of(item)

    def write(self, value: Any, numbers: Numbers, shape: Shape) -> None:
        numbers.append(len(value))
        shape.append(len(value))
        for item in value:
            self._item.write(item, numbers, shape)

    def read(self, numbers: Iterator[float], shape: Shape) -> Any:
        shape.append(int(next(numbers)))
        return tuple([self._item.read(numbers, shape) for _ in range(shape[-1])])

    def names(self, path: str, shape: Iterator[int]) -> list[str]:
        paths = [self._path(path, index) for index in range(next(shape))]
        return [f"{path}.count", *(name for item in paths for name in self._item.names(item, shape))]

    def _path(self, path: str, index: int) -> str:
        return f"{path}.{index}"


class _Vector(_Sequence):
    def write(self, value: Any, numbers: Numbers, shape: Shape) -> None:
        numbers.append(len(value))
        shape.append(len(value))
        numbers += value.tolist()

    def read(self, numbers: Iterator[float], shape: Shape) -> Any:
        shape.append(int(next(numbers)))
        vector = np.array(list(itertools.islice(numbers, shape[-1])), dtype=float)
        if len(vector) < shape[-1]:
            raise StopIteration
        return vector


class _Optional(_Sequence):
    def write(self, value: Any, numbers: Numbers, shape: Shape) -> None:
        super().write(() if value is None else (value,), numbers, shape)

    def read(self, numbers: Iterator[float], shape: Shape) -> Any:
        items = super().read(numbers, shape)
        return items[0] if items else None

    def _path(self, path: str, index: int) -> str:
        return path


@cache
def layout_of(hint: Any) -> Layout:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint in (float, int, bool):
        return Layout(hint)
    if hint is complex:
        return _Point(hint)
    if origin is Union and arguments[1:] == (type(None),):
        return _Optional(arguments[0])
    if origin is tuple and arguments[-1] is ...:
        return _Sequence(arguments[0])
    if origin is tuple:
        return _Fields(tuple, {str(index): item for index, item in enumerate(arguments)})
    if np.ndarray in (hint, origin) or getattr(origin, "__name__", "") == "NDArray":
        return _Vector(float)
    if isinstance(hint, type) and issubclass(hint, Enum):
        return _Member(hint)
    if isinstance(hint, type) and issubclass(hint, tuple):
        return _Fields(hint, typing.get_type_hints(hint))
    raise TypeError(f"{hint} cannot travel between nodes: use numbers, enumerations, vectors and tuples")
