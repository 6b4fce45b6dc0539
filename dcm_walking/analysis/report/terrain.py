"""The map as the controller had it at the end of a walk, and what it said of it."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from dcm_walking.bags.storage import BagReader
from dcm_walking.core.data import Array
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages import topics
from dcm_walking.messages.clouds import read_tiles
from dcm_walking.terrain.cloud import CELL
from dcm_walking.terrain.height_map import HeightMap

_AROUND, _WIDEST = 2.0, 15.0  # m beyond the walk, and m from the centre at most
_PIXELS = 400  # along a side, at most


class MapPicture(NamedTuple):
    """Both arrays have a row for each y, and NaN where they do not apply."""

    corner: complex  # the centre of the first pixel
    pixel: float  # m
    heights: Array
    hidden: Array  # the most that the ground's height can be, where it was not seen
    remark: str  # the footstep planner's last warning, such as why the robot stands


def read_map(bag: BagReader, places: Array) -> MapPicture | None:
    """Around `places`, which are rows of x and y, or else around their end. None if there is no map."""
    terrain, places = HeightMap(), places[np.isfinite(places).all(axis=1)]
    if not len(places) or not bag.count(topics.APPLIED_TERRAIN):
        return None
    end = complex(*places[-1])
    with contextlib.suppress(DcmWalkingError):  # a damaged bag shows what it has
        for _, _, data in bag.raw(topics.APPLIED_TERRAIN):
            terrain.drop_outdated()
            terrain.update(read_tiles(data), end)
    low, high = places.min(axis=0) - _AROUND, places.max(axis=0) + _AROUND
    low, high = np.maximum(low, places[-1] - _WIDEST), np.minimum(high, places[-1] + _WIDEST)
    corner, heights, hidden = terrain.window(complex(*(low + high) / 2), float(max(high - low)) / 2)
    size = math.ceil(max(high - low) / CELL / _PIXELS)
    i, j = ((low - (corner.real, corner.imag)) / CELL).astype(int).tolist()
    rows, columns = ((high - low) / CELL // size).astype(int).tolist()

    def picture(cells: Array) -> Array:
        part = cells[i : i + rows * size, j : j + columns * size].reshape(rows, size, columns, size)
        return np.array(np.fmax.reduce(part, axis=(1, 3)).T)

    seen, bounds = picture(np.where(hidden, np.nan, heights)), picture(np.where(hidden, heights, np.nan))
    if np.isnan(seen).all():
        return None
    first = corner + CELL * complex(i + size / 2, j + size / 2)
    return MapPicture(first, size * CELL, seen, np.where(np.isnan(seen), bounds, np.nan), _remark(bag))


def _remark(bag: BagReader) -> str:
    remark = ""
    with contextlib.suppress(DcmWalkingError):
        for message in bag.messages(topics.DIAGNOSTICS):
            for entry in message.status:
                if entry.name.endswith("footstep_planner"):
                    remark = entry.message if entry.level else ""
    return remark
