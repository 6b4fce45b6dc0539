"""Reads the numbers of a packet that another version wrote, which may have fewer fields, or more."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from typing import Any, Union

import numpy as np

from dcm_walking.messages.coding.layout import Layout


class Translation:
    """Puts numbers with these `names` into this version's order for a packet of the type `kind`.

    A field that they lack gets its default, and one that is unknown here is passed over. Raises KeyError or
    ValueError if a field without a default is missing.
    """

    def __init__(self, kind: type, names: Sequence[str], numbers: Sequence[float]) -> None:
        named = dict(zip(names, numbers))
        _add_defaults(named, "", kind)
        self.layouts = [Layout.of_names(*field, named) for field in typing.get_type_hints(kind).items()]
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
