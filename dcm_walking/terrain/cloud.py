"""From a cloud of points to tiles of heights. This is the costly part of a map, and any thread may do it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcm_walking.core.compiled import Cloud32, Cloud64, Indices, Matrix32, background_kernel, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.core.errors import DcmWalkingError, shown

CELL = 0.02  # m
TILE = 64  # cells along a side
MAX_POINTS = 2_000_000
MAX_TILES = 1024  # of a cloud, and of the map
_MAX_DISTANCE = 1e7  # m from the origin: a point beyond it is no measurement
_SLOTS = 4 * MAX_TILES  # of the hash table that finds a tile
_FEW_TILES = 160  # the room that is tried first


class Tiles(NamedTuple):
    """Squares of TILE × TILE cells. Each cell has the mean height of its points, or NaN if it has none."""

    places: NDArray[np.intp]  # K × 2: the corner of least x and y, in tiles from the origin
    heights: NDArray[np.float32]  # K × TILE²: y runs fastest


class CloudReducer:
    """Keeps its working memory from one cloud to the next, so each thread needs its own."""

    def __init__(self) -> None:
        prepare(_add_singles, _add_doubles, _average)
        # Of each cell: heights, and points. It is written now, so that the first cloud waits for no page.
        self._sums = np.full((_FEW_TILES, 2 * TILE * TILE), 0.0, np.float32)

    def __reduce__(self) -> tuple[Any, ...]:
        return CloudReducer, ()  # a copy needs nothing of the working memory

    def reduce(self, points: ArrayLike | None, placement: Array | None = None) -> Tiles | None:
        """None if there are no points at all, which clears a map. Points that are not finite are left out.

        `placement` is the homogeneous matrix from the points' frame to the world.
        """
        cloud = _checked(points)
        if not len(cloud):
            return None
        if placement is not None and not np.array_equal(placement, np.eye(4)):
            with np.errstate(invalid="ignore", over="ignore"):
                cloud = cloud.dot(placement[:3, :3].T) + placement[:3, 3]
        add = _add_singles if cloud.dtype == np.float32 else _add_doubles
        for room in (len(self._sums), MAX_TILES):
            if len(self._sums) < room:
                self._sums = np.empty((room, self._sums.shape[1]), np.float32)
            places = np.empty(2 * room, np.intp)
            count = add(cloud, self._sums, places)
            if count >= 0:
                heights = np.empty((count, TILE * TILE), np.float32)
                _average(self._sums, heights)
                return Tiles(places[: 2 * count].reshape(-1, 2), heights)
        raise DcmWalkingError(
            f"the terrain spreads over more than {MAX_TILES} squares of {TILE * CELL:g} m: "
            "give only the part around the robot"
        )


def _checked(points: ArrayLike | None) -> NDArray[Any]:
    try:
        cloud = np.asarray(() if points is None else points)
    except (TypeError, ValueError):
        raise DcmWalkingError(f"the terrain must be N × 3 numbers, not {shown(points)}") from None
    if cloud.shape in ((0,), (0, 3)):
        return np.empty((0, 3))
    if cloud.ndim != 2 or cloud.shape[1] != 3 or cloud.dtype.kind not in "fiu":
        raise DcmWalkingError(f"the terrain must be N × 3 numbers, not {cloud.shape} of {cloud.dtype}")
    if len(cloud) > MAX_POINTS:
        raise DcmWalkingError(f"the terrain has {len(cloud)} points, over the limit of {MAX_POINTS}")
    return np.require(cloud, np.float32 if cloud.dtype == np.float32 else np.float64, "A")


@background_kernel
def _add_singles(cloud: Cloud32, sums: Matrix32, places: Indices) -> int:
    return _add(cloud, sums, places)


@background_kernel
def _add_doubles(cloud: Cloud64, sums: Matrix32, places: Indices) -> int:
    return _add(cloud, sums, places)


@kernel
def _add(cloud: NDArray[np.floating], sums: Matrix32, places: Indices) -> int:
    """Add each point to its cell. Returns the number of tiles, or −1 if `sums` has too few."""
    table, count = np.full(_SLOTS, -1, np.int16), 0
    for point in range(len(cloud)):
        x, y, z = float(cloud[point, 0]), float(cloud[point, 1]), float(cloud[point, 2])
        if not abs(x) + abs(y) + abs(z) < _MAX_DISTANCE:
            continue
        i, j = math.floor(x * (1 / CELL)), math.floor(y * (1 / CELL))
        tile_i, tile_j = i // TILE, j // TILE
        slot = (tile_i * 1031 + tile_j * 7) % _SLOTS
        tile = int(table[slot])
        while tile >= 0 and (places[2 * tile] != tile_i or places[2 * tile + 1] != tile_j):
            slot = (slot + 1) % _SLOTS
            tile = int(table[slot])
        if tile < 0:
            if count == len(sums):
                return -1
            table[slot] = tile = count
            places[2 * tile], places[2 * tile + 1] = tile_i, tile_j
            sums[tile] = 0.0
            count += 1
        cell = 2 * (i % TILE * TILE + j % TILE)
        sums[tile, cell] += z
        sums[tile, cell + 1] += 1.0
    return count


@background_kernel
def _average(sums: Matrix32, heights: Matrix32) -> None:
    for tile in range(len(heights)):
        for cell in range(TILE * TILE):
            points = sums[tile, 2 * cell + 1]
            heights[tile, cell] = sums[tile, 2 * cell] / points if points else math.nan
