"""Reads the sensors' messages straight from CDR, into those of their numbers that the controller uses."""

from __future__ import annotations

import struct
import sys
from collections.abc import Callable
from typing import NamedTuple

from dcm_walking.messages.coding.cdr import AFTER_STAMP, START, CdrError
from dcm_walking.messages.factory import NANOSECONDS

_MOST_KNOWN, _MOST_ALIKE = 256, 15
_JOINTS, _ODOMETRY = "sensor_msgs/msg/JointState", "nav_msgs/msg/Odometry"
# A message's runs of numbers: how many (None if a count goes before them), and their field of `Sample`.
_RUNS: dict[str, tuple[tuple[int | None, str], ...]] = {
    _JOINTS: ((None, "position"), (None, "velocity")),
    _ODOMETRY: ((7, "position"), (36, ""), (6, "velocity"), (36, "")),
    "sensor_msgs/msg/Imu": ((13, ""), (3, "velocity"), (9, ""), (3, "effort"), (9, "")),
    "geometry_msgs/msg/WrenchStamped": ((6, "effort"),),
}


class Sample(NamedTuple):
    """Any sensor's message, in the terms of a JointState. What a sensor does not give is empty."""

    stamp: int  # nanoseconds
    frame: str
    name: list[str]  # of the joints; or the odometry's child frame
    position: tuple[float, ...]  # of the joints; or x, y, z and a quaternion (x, y, z, w)
    velocity: tuple[float, ...]  # of the joints; or linear and angular; or an IMU's angular
    effort: tuple[float, ...]  # force and torque; or an IMU's acceleration


class _Shape:
    """Where the numbers are, learnt by walking through a message. Later ones are mostly like it."""

    def __init__(self, type_name: str, data: bytes) -> None:
        if data[0] or data[1] > 1:
            raise ValueError("it is not in plain CDR")
        self._data, self._at = data, AFTER_STAMP
        self._format = "<4xiI" if data[1] else ">4xiI"
        self._fixed = [(data[:2], 0)]  # bytes that must stay as they are, and where
        self._runs = dict.fromkeys(Sample._fields[3:], slice(0))
        self._taken = 2
        self._frame = self._text()
        names = self._count() if type_name == _JOINTS else 1 if type_name == _ODOMETRY else 0
        self._names = [self._text() for _ in range(names)]
        for count, field in _RUNS[type_name]:
            self._numbers(self._count() if count is None else count, field)

    def _count(self) -> int:
        self._pass(-self._at % 4)
        count: int = struct.unpack(f"{self._format[0]}I", self._pass(4, is_fixed=True))[0]
        return count

    def _text(self) -> str:
        """Interned, so that lists of names compare by their addresses."""
        return sys.intern(self._pass(self._count(), is_fixed=True).rstrip(b"\0").decode(errors="replace"))

    def _numbers(self, count: int, field: str) -> None:
        """Without a field of `Sample` to go to, they are passed over."""
        self._pass((START - self._at) % 8 if count else 0)
        self._pass(8 * count, code=f"{count}d" if field else "")
        if field:
            self._runs[field] = slice(self._taken, self._taken + count)
            self._taken += count

    def _pass(self, length: int, is_fixed: bool = False, code: str = "") -> bytes:
        start, self._at = self._at, self._at + length
        if self._at > len(self._data):
            raise ValueError("it is cut short")
        self._format += code or f"{length}x"
        if is_fixed:
            earlier, at = self._fixed[-1]
            if at and start - at - len(earlier) < 4:  # only padding lies between
                start = at
                self._fixed.pop()
            self._fixed.append((self._data[start : self._at], start))
        return self._data[self._at - length : self._at]

    def reader(self) -> Callable[[bytes], Sample | None]:
        """For messages of the same length. It gives None if one is of another shape."""
        fixed, frame, names = self._fixed, self._frame, self._names
        unpack = struct.Struct(self._format).unpack_from
        position, velocity, effort = self._runs.values()

        def read(data: bytes) -> Sample | None:
            for expected, at in fixed:
                if not data.startswith(expected, at):
                    return None
            n = unpack(data)
            fields = n[0] * NANOSECONDS + n[1], frame, names, n[position], n[velocity], n[effort]
            return tuple.__new__(Sample, fields)

        return read


class SampleReader:
    def __init__(self, type_name: str) -> None:
        self._type = type_name
        # By the message's length, which those of a left and a right limb's drivers may share.
        self._known: dict[int, list[Callable[[bytes], Sample | None]]] = {}

    def __call__(self, data: bytes) -> Sample:
        for read in self._known.get(len(data), ()):
            if sample := read(data):
                return sample
        return self._learn(data)

    def _learn(self, data: bytes) -> Sample:
        try:
            shape = _Shape(self._type, data)
        except (ValueError, IndexError) as error:
            raise CdrError(f"cannot read a {self._type}: {error}") from None
        if len(self._known) >= _MOST_KNOWN:
            self._known.clear()
        self._known[len(data)] = [shape.reader(), *self._known.get(len(data), [])[:_MOST_ALIKE]]
        return self(data)
