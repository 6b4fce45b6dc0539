"""PointCloud2, straight in CDR: a cloud's points are read in place, with no copy.

`terrain` carries points. `applied/terrain` carries the map's tiles, each as one point with many heights.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages.coding.cdr import AFTER_STAMP, START, CdrError, stamp_of, stamped, text
from dcm_walking.messages.factory import Stamp
from dcm_walking.terrain.cloud import CELL, TILE, Tile, Tiles

_UINT8, _FLOAT32, _FLOAT64 = 2, 7, 8  # PointField's codes
_TILE = np.dtype([("x", "<f8"), ("y", "<f8"), ("z", "<f4", (TILE, TILE))])
_CAMERA_TILE = np.dtype([*_TILE.descr, ("hidden", "u1", (TILE, TILE))])
_NO_CAMERA = 255  # in `hidden`, of a tile that no camera has seen
_MAX_FIELDS = 1000


class Field(NamedTuple):
    name: str
    offset: int
    code: int
    length: int = 1


class Cloud(NamedTuple):
    stamp: Stamp
    frame: str
    points: NDArray[Any]  # N × 3


class _Parts:
    """Of a serialized cloud. `order` is that of the points' bytes, and the steps are in bytes."""

    def __init__(self, message: bytes) -> None:
        self._message, self._at = message, AFTER_STAMP
        try:
            self.frame, self.rows, self.columns = self._text(), self._number(), self._number()
            fields = [
                Field(self._text(), self._number(), self._number("B"), self._number())
                for _ in range(min(self._number(), _MAX_FIELDS))
            ]
            self.fields = {field.name: field for field in fields}
            self.order, self.point_step = ">" if self._number("B") else "<", self._number()
            self.row_step = self._number() or self.point_step * self.columns
            self.data = self._block()
        except (struct.error, IndexError):
            raise CdrError("the cloud's message is cut short") from None

    def _number(self, code: str = "I") -> int:
        size, order = struct.calcsize(code), "<" if self._message[1] & 1 else ">"
        self._at += -(self._at - START) % size + size
        return int(struct.unpack_from(order + code, self._message, self._at - size)[0])

    def _block(self) -> memoryview:
        length = self._number()
        self._at += length
        if self._at > len(self._message):
            raise struct.error
        return memoryview(self._message)[self._at - length : self._at]

    def _text(self) -> str:
        return bytes(self._block()).rstrip(b"\0").decode(errors="replace")


def read_cloud(message: bytes) -> Cloud:
    """Any layout that has x, y and z as floats. Raises a `DcmWalkingError` that says what is wrong."""
    parts = _Parts(message)
    rows, columns, data = parts.rows, parts.columns, parts.data
    row_step, point_step = parts.row_step, parts.point_step
    if not rows * columns and not len(data):
        return Cloud(stamp_of(message), parts.frame, np.empty((0, 3)))
    axes = [parts.fields.get(name, Field(name, 0, 0)) for name in "xyz"]
    if any(axis.code not in (_FLOAT32, _FLOAT64) for axis in axes):
        raise DcmWalkingError("the cloud must have the fields x, y and z, as FLOAT32 or FLOAT64")
    types = [np.dtype(parts.order + ("f4" if axis.code == _FLOAT32 else "f8")) for axis in axes]
    if any(axis.offset + kind.itemsize > point_step for axis, kind in zip(axes, types)):
        raise DcmWalkingError(f"the cloud's x, y and z do not fit in its point_step of {point_step} bytes")
    needed = (rows - 1) * row_step + columns * point_step
    if not rows * columns or row_step < columns * point_step or len(data) < needed:
        raise DcmWalkingError(
            f"the cloud's {len(data)} bytes are not {rows} rows of {columns} points of {point_step} bytes"
        )
    x, y, z = (axis.offset for axis in axes)
    points: NDArray[Any]
    if len(set(types)) == 1 and y - x == z - y > 0:
        points = np.ndarray((rows, columns, 3), types[0], data, x, (row_step, point_step, y - x))
    else:
        steps = row_step, point_step
        each = [
            np.ndarray((rows, columns), kind, data, axis.offset, steps) for axis, kind in zip(axes, types)
        ]
        points = np.stack(each, axis=-1)
    return Cloud(stamp_of(message), parts.frame, points.reshape(-1, 3))


def cloud_message(stamp: Stamp, frame: str, points: NDArray[Any]) -> bytes:
    fields = [Field(name, 4 * index, _FLOAT32) for index, name in enumerate("xyz")]
    return _message(stamp, frame, fields, 12, np.asarray(points, "<f4").tobytes())


def tiles_message(stamp: Stamp, frame: str, tiles: Tiles | None) -> bytes:
    """x and y are a tile's corner, and z its heights. None, which clears the map, has no fields."""
    if tiles is None:
        return _message(stamp, frame, [], 1, b"")
    fields = [Field("x", 0, _FLOAT64), Field("y", 8, _FLOAT64), Field("z", 16, _FLOAT32, TILE * TILE)]
    if has_camera := any(tile.hidden is not None for tile in tiles.values()):
        fields.append(Field("hidden", _TILE.itemsize, _UINT8, TILE * TILE))
    records = np.zeros(len(tiles), _CAMERA_TILE if has_camera else _TILE)
    for record, ((i, j), (heights, hidden)) in zip(records, tiles.items()):
        record["x"], record["y"], record["z"] = i * TILE * CELL, j * TILE * CELL, heights
        if has_camera:
            record["hidden"] = _NO_CAMERA if hidden is None else hidden
    return _message(stamp, frame, fields, records.itemsize, records.tobytes())


def read_tiles(message: bytes) -> Tiles | None:
    parts = _Parts(message)
    if not parts.fields:
        return None
    kind, tiles = _CAMERA_TILE if "hidden" in parts.fields else _TILE, {}
    if len(parts.data) != parts.columns * kind.itemsize:
        raise CdrError("the recorded terrain is not in tiles")
    for record in np.frombuffer(parts.data, kind):
        i, j = (round(float(np.nan_to_num(record[axis])) / (TILE * CELL)) for axis in "xy")
        has_camera = kind is _CAMERA_TILE and record["hidden"][0, 0] != _NO_CAMERA
        tiles[i, j] = Tile(record["z"].copy(), record["hidden"] > 0 if has_camera else None)
    return tiles


def _message(stamp: Stamp, frame: str, fields: Sequence[Field], point_step: int, data: bytes) -> bytes:
    start = stamped(stamp) + text(frame) + struct.pack("<3I", 1, len(data) // point_step, len(fields))
    start += b"".join(text(field.name) + struct.pack("<IB3xI", *field[1:]) for field in fields)
    return b"".join((start, struct.pack("<4x3I", point_step, len(data), len(data)), data, b"\0"))
