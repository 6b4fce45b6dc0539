"""The ground's height, as far as it has been seen."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from dcm_walking.core.compiled import Flags, Matrix32
from dcm_walking.terrain.cloud import CELL, MAX_TILES, TILE, Place, Tile, Tiles


class Window(NamedTuple):
    """A part of the map in one piece. `heights[i, j]` begins i cells along x and j along y from `corner`.

    A cell that is `hidden` has the most that its height can be.
    """

    corner: complex
    heights: Matrix32
    hidden: Flags


class HeightMap:
    """Holds at most MAX_TILES tiles. Beyond that, those furthest from the robot are forgotten."""

    def __init__(self) -> None:
        self.version = 0  # counts the changes
        self.tiles: dict[Place, Tile] = {}
        self._outdated: set[Place] = set()
        self._window: tuple[object, Window] | None = None

    def __bool__(self) -> bool:
        return bool(self.tiles)

    def update(self, tiles: Tiles | None, robot: complex = 0j) -> None:
        """Each tile replaces the one at its place. None outdates them all, for `drop_outdated`."""
        if tiles is None:
            self._outdated = set(self.tiles)
            return
        self.version += 1
        self.tiles.update(tiles)
        self._outdated.difference_update(tiles)
        forget_furthest(self.tiles, robot)

    @property
    def is_outdated(self) -> bool:
        return bool(self._outdated)

    def drop_outdated(self) -> None:
        self.tiles = {place: tile for place, tile in self.tiles.items() if place not in self._outdated}
        self.version, self._outdated = self.version + 1, set()

    def window(self, centre: complex, radius: float) -> Window:
        """It reaches at least `radius` from `centre`."""
        along_x, along_y = tiles_around(centre, radius)
        key = along_x, along_y, self.version
        if self._window is None or self._window[0] != key:
            shape = len(along_x), TILE, len(along_y), TILE
            heights, hidden = np.full(shape, math.nan, np.float32), np.zeros(shape, bool)
            for i, j in itertools.product(along_x, along_y):
                if tile := self.tiles.get((i, j)):
                    at = i - along_x.start, slice(None), j - along_y.start
                    heights[at], hidden[at] = tile.heights, False if tile.hidden is None else tile.hidden
            corner, rows = complex(along_x.start, along_y.start) * TILE * CELL, len(along_x) * TILE
            self._window = key, Window(corner, heights.reshape(rows, -1), hidden.reshape(rows, -1))
        return self._window[1]


def tiles_around(centre: complex, radius: float) -> tuple[range, range]:
    """Along x, and along y."""
    along_x, along_y = (
        range(math.floor((at - radius) / (TILE * CELL)), math.floor((at + radius) / (TILE * CELL)) + 1)
        for at in (centre.real, centre.imag)
    )
    return along_x, along_y


def forget_furthest(tiles: dict[Place, Any], robot: complex) -> None:
    if len(tiles) > MAX_TILES:
        here = robot / (TILE * CELL)
        for place in sorted(tiles, key=lambda place: abs(complex(*place) - here))[MAX_TILES:]:
            del tiles[place]
