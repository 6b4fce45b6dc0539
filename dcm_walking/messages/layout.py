"""A NamedTuple as a flat list of named numbers, worked out from its type hints.

A number's name is its path, such as `gait.stride.step.pose.position.x`. An enumeration is its member's
index, and whatever is optional or of any length begins with its `count`.
"""

from __future__ import annotations

import sys
import typing
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, Union

import numpy as np

_MAX_COUNT = 10_000


class Layout:
    """For those values of the type `kind` that have the same counts.

    As `dataclasses` does, it writes its functions out once: walking the hints each cycle costs four times as
    much. `count` gives a count from the expression for it, or from its index among the numbers.
    """

    def __init__(self, kind: type, count: Callable[[str, int], float]) -> None:
        self.names: list[str] = []
        self._count = count
        self._scope: dict[str, Any] = {"new": tuple.__new__, "array": np.array}
        self._terms: list[str] = []  # expressions of `value`, which give the numbers
        self._checks = ["True"]
        built = self._add(kind, "", "value")
        self.names = [sys.intern(name.lstrip(".")) for name in self.names]
        self.fits: Callable[[Any], bool] = self._function("value", " and ".join(self._checks))
        self.flatten: Callable[[Any], list[float]] = self._function("value", f"[{', '.join(self._terms)}]")
        self.build: Callable[[Sequence[float]], Any] = self._function("numbers", built)

    @classmethod
    def of_value(cls, value: tuple) -> Layout:
        return cls(type(value), lambda expression, _: eval(expression, {"value": value}))

    @classmethod
    def of_numbers(cls, kind: type, numbers: Sequence[float]) -> Layout:
        """Raises IndexError or ValueError if they cannot be those of a `kind`."""
        return cls(kind, lambda _, index: numbers[index])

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
            return (
                self._add(items[0], path, source)
                if self._counted(path, f"({source} is not None)")
                else "None"
            )
        if origin is tuple:
            hints = self._counted(path, f"len({source})") * items[:1] if items[-1] is ... else items
            return _tuple([self._add(item, f"{path}.{i}", f"{source}[{i}]") for i, item in enumerate(hints)])
        if np.ndarray in (hint, origin) or getattr(origin, "__name__", "") == "NDArray":
            length, start = self._counted(path, f"len({source})"), len(self.names)
            self.names += [f"{path}.{index}" for index in range(length)]
            self._terms.append(f"*{source}.tolist()")
            return f"array(numbers[{start}:{start + length}])"
        if isinstance(hint, type) and issubclass(hint, Enum):
            members = self._known(list(hint))
            return f"{members}[int({self._number(path, f'{members}.index({source})')})]"
        if isinstance(hint, type) and issubclass(hint, tuple):
            fields = typing.get_type_hints(hint).items()
            built = [self._add(item, f"{path}.{name}", f"{source}.{name}") for name, item in fields]
            return f"new({self._known(hint)}, {_tuple(built)})"
        raise TypeError(
            f"{path[1:]} cannot travel between nodes: use numbers, enumerations, vectors and tuples"
        )

    def _number(self, path: str, source: str) -> str:
        self.names.append(path)
        self._terms.append(source)
        return f"numbers[{len(self.names) - 1}]"

    def _counted(self, path: str, source: str) -> int:
        count = self._count(source, len(self.names))
        if not 0 <= count <= _MAX_COUNT:
            raise ValueError(f"{path}.count cannot be {count}")
        self._number(f"{path}.count", str(int(count)))
        self._checks.append(f"{source} == {int(count)}")
        return int(count)

    def _known(self, thing: object) -> str:
        name = f"known_{len(self._scope)}"
        self._scope[name] = thing
        return name


def _tuple(expressions: list[str]) -> str:
    return f"({''.join(f'{expression}, ' for expression in expressions)})"
