"""Builds standard messages in the classes of a type store. Reading them needs no store."""

from __future__ import annotations

import array
import functools
import importlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

Message = Any
Time = Any  # seconds, or a stamp: a float cannot hold the nanoseconds of a calendar date

NANOSECONDS = 10**9


class Stamp(NamedTuple):
    sec: int
    nanosec: int

    @classmethod
    def of(cls, time: Time) -> Stamp:
        if hasattr(time, "nanosec"):
            return cls(time.sec, time.nanosec)
        whole, fraction = divmod(time, 1)  # apart, or the product would round a calendar date
        return cls(*divmod(int(whole) * NANOSECONDS + round(fraction * NANOSECONDS), NANOSECONDS))


def nanoseconds(stamp: Message) -> int:
    return int(stamp.sec) * NANOSECONDS + int(stamp.nanosec)


def seconds(stamp: Message) -> float:
    """Rounded once, so that a time in whole nanoseconds comes back from its stamp unchanged."""
    return nanoseconds(stamp) / NANOSECONDS


class Factory:
    def make(self, type_name: str, /, **fields: Any) -> Message:
        """A message such as `std_msgs/msg/Header`. Fields that are left out are zero or empty."""
        raise NotImplementedError

    def floats(self, values: Any) -> Any:
        """The store's own form of a float64[] field."""
        raise NotImplementedError

    def stamp(self, time: Time) -> Message:
        sec, nanosec = Stamp.of(time)
        return self.make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)

    def header(self, time: Time, frame: str = "") -> Message:
        return self.make("std_msgs/msg/Header", stamp=self.stamp(time), frame_id=frame)

    def xyz(self, kind: str, numbers: Iterable[float]) -> Message:
        """A `Point`, a `Vector3` or a `Quaternion`, whose w comes last."""
        return self.make(f"geometry_msgs/msg/{kind}", **dict(zip("xyzw", map(float, numbers))))

    def pose(self, position: Iterable[float], quaternion: Iterable[float]) -> Message:
        point, orientation = self.xyz("Point", position), self.xyz("Quaternion", quaternion)
        return self.make("geometry_msgs/msg/Pose", position=point, orientation=orientation)

    def transform(self, position: Iterable[float], quaternion: Iterable[float]) -> Message:
        translation, rotation = self.xyz("Vector3", position), self.xyz("Quaternion", quaternion)
        return self.make("geometry_msgs/msg/Transform", translation=translation, rotation=rotation)


class GeneratedFactory(Factory):
    """The classes that ROS generates, which rclpy publishes."""

    @staticmethod
    @functools.cache
    def message_class(type_name: str) -> Any:
        module, _, name = type_name.replace("/", ".").rpartition(".")
        return getattr(importlib.import_module(module), name)

    def make(self, type_name: str, /, **fields: Any) -> Message:
        return self.message_class(type_name)(**fields)

    def floats(self, values: Any) -> Any:
        return array.array("d", values.tolist() if isinstance(values, np.ndarray) else values)


class RosbagsFactory(Factory):
    """The classes of a `rosbags` type store, which have no defaults of their own."""

    def __init__(self, typestore: Any) -> None:
        self.typestore = typestore
        self._definitions = getattr(typestore, "fielddefs", None) or typestore.FIELDDEFS  # before 0.10

    def make(self, type_name: str, /, **fields: Any) -> Message:
        for name, definition in self._definitions[type_name][1]:
            if name not in fields:
                fields[name] = self._default(*definition)
        return self.typestore.types[type_name](**fields)

    def floats(self, values: Any) -> Any:
        return np.array(values, dtype=np.float64)

    def _default(self, kind: Any, detail: Any) -> Any:
        if kind.name == "NAME":
            return self.make(detail)
        if kind.name == "BASE":
            return {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}.get(detail[0], 0)
        (item_kind, item), length = detail
        length = length if kind.name == "ARRAY" else 0
        if item_kind.name == "BASE" and item[0] != "string":
            return np.zeros(length, dtype="uint8" if item[0] in ("byte", "char") else item[0])
        return [self._default(item_kind, item) for _ in range(length)]
