"""Many packets' numbers by their names, as arrays. Decoding each packet would take ten times as long."""

from __future__ import annotations

import collections
import functools
from collections.abc import Sequence

import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.packing import PacketError
from dcm_walking.messages.coding.samples import SampleReader

_read_sample = SampleReader(topics.STATE.type)


class _Form:
    """What packets with the same names have in common."""

    def __init__(self, frame: str, names: tuple[str, ...]) -> None:
        self.start, self.places = cdr.joints_start(frame, names), {name: i for i, name in enumerate(names)}
        at = cdr.AFTER_STAMP + len(self.start)
        self.numbers = slice(at, at + 8 * len(names))


_form_of = functools.lru_cache(maxsize=64)(_Form)


class PacketTable:
    """A row for each serialized packet. A number that a packet lacks is NaN, as are all of a missing one."""

    def __init__(self, packets: Sequence[bytes | None]) -> None:
        self._length = len(packets)
        groups: dict[_Form, dict[int, bytes]] = collections.defaultdict(dict)
        by_length: dict[int, _Form] = {}
        for row, data in enumerate(packets):
            if not data:
                continue
            form = by_length.get(len(data))
            if form and data.startswith(cdr.LITTLE_ENDIAN) and data.startswith(form.start, cdr.AFTER_STAMP):
                groups[form][row] = data[form.numbers]
                continue
            sample = _read_sample(data)
            if len(sample.name) != len(sample.position):
                raise PacketError("a packet has not one number for each of its names")
            form = by_length[len(data)] = _form_of(sample.frame, tuple(sample.name))
            groups[form][row] = np.array(sample.position, "<f8").tobytes()
        self._groups = []
        for form, rows in groups.items():
            numbers = np.frombuffer(b"".join(rows.values()), "<f8").reshape(len(rows), -1)
            self._groups.append((form.places, np.array([*rows]), numbers))

    def __getitem__(self, name: str) -> Array:
        return self.columns(name)[:, 0]

    def vector(self, name: str, length: int) -> Array:
        return self.columns(*(f"{name}.{index}" for index in range(length)))

    def columns(self, *names: str) -> Array:
        values = np.full((self._length, len(names)), np.nan)
        for places, rows, numbers in self._groups:
            if all(name in places for name in names):
                values[rows] = numbers[:, [places[name] for name in names]]
        return values
