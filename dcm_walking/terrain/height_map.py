"""The ground's height, as far as it has been seen."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Matrix32, kernel, prepare
from dcm_walking.terrain.cloud import CELL, MAX_TILES, TILE, Tiles

_BLOCK = 4  # cells along the side of a square in which new points outdate old ones
_AGREEMENT = 0.01  # m


class Window(NamedTuple):
    """A part of the map in one piece. `heights[i, j]` begins i cells along x and j along y from `corner`."""

    corner: complex
    heights: Matrix32


class HeightMap:
    """Holds at most MAX_TILES tiles. Beyond that, those furthest from the robot are forgotten."""

    def __init__(self) -> None:
        prepare(_overwrite)
        self.version = 0  # counts the changes
        self._tiles: dict[tuple[int, int], Matrix32] = {}
        self._window: tuple[object, Window] | None = None

    def __bool__(self) -> bool:
        return bool(self._tiles)

    def update(self, tiles: Tiles | None, robot: complex) -> None:
        """Where the map has heights already, the new ones win. None clears it."""
        self.version += 1
        if tiles is None:
            self._tiles.clear()
            return
        for (i, j), heights in zip(tiles.places.tolist(), tiles.heights.reshape(-1, TILE, TILE)):
            if (i, j) in self._tiles:
                _overwrite(self._tiles[i, j], heights)
            else:
                self._tiles[i, j] = heights.copy()
        if len(self._tiles) > MAX_TILES:
            here = robot / (TILE * CELL)
            for place in sorted(self._tiles, key=lambda place: abs(complex(*place) - here))[MAX_TILES:]:
                del self._tiles[place]

    def window(self, centre: complex, radius: float) -> Window:
        """It reaches at least `radius` from `centre`."""
        along_x, along_y = (
            range(math.floor((at - radius) / (TILE * CELL)), math.floor((at + radius) / (TILE * CELL)) + 1)
            for at in (centre.real, centre.imag)
        )
        key = along_x, along_y, self.version
        if self._window is None or self._window[0] != key:
            heights = np.full((len(along_x), TILE, len(along_y), TILE), math.nan, np.float32)
            for place in itertools.product(along_x, along_y):
                if place in self._tiles:
                    heights[place[0] - along_x.start, :, place[1] - along_y.start] = self._tiles[place]
            corner = complex(along_x.start, along_y.start) * TILE * CELL
            self._window = key, Window(corner, heights.reshape(len(along_x) * TILE, -1))
        return self._window[1]


@kernel
def _overwrite(old: Matrix32, new: Matrix32) -> None:
    """An old cell in a small hole of the new cloud stays only if it agrees with the new ones around it."""
    for top in range(0, len(old), _BLOCK):
        for left in range(0, len(old), _BLOCK):
            low, high = math.inf, -math.inf
            for i in range(top, top + _BLOCK):
                for j in range(left, left + _BLOCK):
                    height = new[i, j]
                    low, high = height if height < low else low, height if height > high else high
            if low > high:
                continue
            for i in range(top, top + _BLOCK):
                for j in range(left, left + _BLOCK):
                    kept = old[i, j] if low - _AGREEMENT <= old[i, j] <= high + _AGREEMENT else math.nan
                    old[i, j] = kept if math.isnan(new[i, j]) else new[i, j]
