"""From a cloud of points to tiles of cells, each with the height of the highest thing in it."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcm_walking.core.compiled import (
    Cloud32,
    Cloud64,
    Flags,
    Indices,
    Matrix,
    Matrix32,
    background_kernel,
    kernel,
    prepare,
)
from dcm_walking.core.errors import DcmWalkingError, shown

CELL = 0.02  # m
_SHIFT = 6
TILE = 1 << _SHIFT  # cells along a side
BAND = 0.024  # m: heights that differ less are of one surface
MAX_POINTS = 2_000_000
MAX_TILES = 1024  # of a cloud, and of the map
_MAX_DISTANCE = 1e7  # m from the origin: a point beyond it is no measurement
_SLOTS = 4 * MAX_TILES  # of the hash table that finds a tile
_FEW_TILES = 160  # the room that is tried first
_BESIDE = 8  # cells: further than a wall is thick
_AREA = TILE * TILE
_NONE, _BAND = np.float32(-1e9), np.float32(BAND)

Place = tuple[int, int]  # of a tile's corner of least x and y, in tiles from the origin


class Tile(NamedTuple):
    """TILE × TILE cells, along x and then y. Each has a height, or NaN. Once made, it never changes."""

    heights: Matrix32
    # Only a camera tells this. The ground of a hidden cell was not seen, and is no higher than its height.
    hidden: Optional[Flags] = None


Tiles = Mapping[Place, Tile]


def points_of(tiles: Tiles) -> Matrix32:
    """N × 3: the centre of each cell that was seen, at its height."""
    parts = [np.empty((0, 3))]
    for place, (heights, hidden) in tiles.items():
        is_seen = ~np.isnan(heights) if hidden is None else ~(np.isnan(heights) | hidden)
        centres = (np.argwhere(is_seen) + np.multiply(place, TILE) + 0.5) * CELL
        parts.append(np.column_stack((centres, heights[is_seen])))
    return np.concatenate(parts, dtype=np.float32)


def checked(points: ArrayLike | None) -> NDArray[Any]:
    """N × 3 floats, without a copy if they are that already."""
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


def prepare_cells() -> None:
    prepare(_add_singles, _add_doubles, _is_roof, _settle)
    _rooms()


@functools.cache
def _rooms() -> list[Matrix32]:
    """Working memory that no thread is using. It is written now, so that no cloud waits for a page."""
    return [np.full((_FEW_TILES, 3 * _AREA), _NONE)]


def heights_of(
    cloud: NDArray[Any], body: Matrix, knee: float, head: float
) -> tuple[dict[Place, Matrix32], dict[Place, Matrix32]]:
    """Of points in the world. Those that are not finite are left out, as are those above `knee` in `body`.

    Those above `head` count as ground, such as a landing upstairs or a wall's top, unless the floor goes on
    under them. If `head` is infinite, the second answer has the lowest point of each cell.
    """
    add = _add_singles if cloud.dtype == np.float32 else _add_doubles
    try:
        room = _rooms().pop()
    except IndexError:
        room = np.empty((_FEW_TILES, 3 * _AREA), np.float32)
    try:
        tops, found = room, np.zeros(3 * MAX_TILES, np.intp)
        if (count := add(cloud, body, knee, head, tops, found)) < 0:
            tops = np.empty((MAX_TILES, 3 * _AREA), np.float32)
            count = add(cloud, body, knee, head, tops, found)
        if count < 0:
            raise DcmWalkingError(
                f"the terrain spreads over more than {MAX_TILES} squares of {TILE * CELL:g} m: "
                "give only the part around the robot"
            )
        keeps_high = head < math.inf and not _is_roof(tops[:count], found)
        heights, lowest = {}, {}
        for tile, (i, j, has_third) in enumerate(found[: 3 * count].reshape(-1, 3).tolist()):
            heights[i, j] = np.empty((TILE, TILE), np.float32)
            _settle(tops, tile, keeps_high and has_third > 0, heights[i, j])
            if head == math.inf:
                lowest[i, j] = -tops[tile, 2 * _AREA :].reshape(TILE, TILE)
        return heights, lowest
    finally:
        _rooms().append(room)


@background_kernel
def _add_singles(
    cloud: Cloud32, body: Matrix, knee: float, head: float, tops: Matrix32, found: Indices
) -> int:
    return _add(cloud, body, knee, head, tops, found)


@background_kernel
def _add_doubles(
    cloud: Cloud64, body: Matrix, knee: float, head: float, tops: Matrix32, found: Indices
) -> int:
    return _add(cloud, body, knee, head, tops, found)


@kernel
def _add(
    cloud: NDArray[np.floating], body: Matrix, knee: float, head: float, tops: Matrix32, found: Indices
) -> int:
    """Returns the number of tiles, or −1 if `tops` has too few.

    A row of `tops` has each cell's two highest points, and then a third layer: the highest point above
    `head`, or else minus the lowest. `found` has each tile's place, and whether it has that layer.
    """
    table, count = np.full(_SLOTS, -1, np.int16), 0
    back, front, right, left = math.inf, -math.inf, math.inf, -math.inf
    for x, y, _, dx, dy, _, radius in body:
        back, front = min(back, x - radius, x + dx - radius), max(front, x + radius, x + dx + radius)
        right, left = min(right, y - radius, y + dy - radius), max(left, y + radius, y + dy + radius)
    for point in range(len(cloud)):
        x, y, z = float(cloud[point, 0]), float(cloud[point, 1]), np.float32(cloud[point, 2])
        if not abs(x) + abs(y) + abs(z) < _MAX_DISTANCE:
            continue
        if z > knee and back < x < front and right < y < left and _is_in(body, x, y, float(z)):
            continue
        i, j = math.floor(x * (1 / CELL)), math.floor(y * (1 / CELL))
        tile_i, tile_j = i >> _SHIFT, j >> _SHIFT
        slot = (tile_i * 1031 + tile_j * 7) & (_SLOTS - 1)
        tile = int(table[slot])
        while tile >= 0 and (
            found[np.uint64(3 * tile)] != tile_i or found[np.uint64(3 * tile + 1)] != tile_j
        ):
            slot = (slot + 1) & (_SLOTS - 1)
            tile = int(table[slot])
        if tile < 0:
            if count == len(tops):
                return -1
            table[slot] = tile = count
            found[3 * tile], found[3 * tile + 1], found[3 * tile + 2] = tile_i, tile_j, 0
            tops[tile, : 2 * _AREA] = _NONE
            count += 1
        row, cell = np.uint64(tile), (i & (TILE - 1)) * TILE + (j & (TILE - 1))  # unsigned is never wrapped
        if z > head or head == math.inf:
            if not found[3 * tile + 2]:
                found[3 * tile + 2], tops[tile, 2 * _AREA :] = 1, _NONE
            tops[row, 2 * _AREA + cell] = max(tops[row, 2 * _AREA + cell], z if z > head else -z)
        if z <= head:
            top, second = tops[row, cell], tops[row, _AREA + cell]
            tops[row, cell], tops[row, _AREA + cell] = max(top, z), max(second, min(top, z))
    return count


@kernel
def _is_in(body: Matrix, x: float, y: float, z: float) -> bool:
    """Each row of `body` is a capsule: one end, the way to the other, and the radius."""
    for row in range(len(body)):
        px, py, pz = x - body[row, 0], y - body[row, 1], z - body[row, 2]
        dx, dy, dz = body[row, 3], body[row, 4], body[row, 5]
        along = min(max((px * dx + py * dy + pz * dz) / (dx * dx + dy * dy + dz * dz + 1e-9), 0.0), 1.0)
        if (px - along * dx) ** 2 + (py - along * dy) ** 2 + (pz - along * dz) ** 2 < body[row, 6] ** 2:
            return True
    return False


@background_kernel
def _is_roof(tops: Matrix32, found: Indices) -> bool:
    """Whether the floor is about as often under what is overhead as it is beside that."""
    under = beside = 0
    for tile in range(len(tops)):
        floor, overhead = tops[tile, :_AREA], tops[tile, 2 * _AREA :]
        for cell in range(_AREA if found[3 * tile + 2] else 0):
            is_overhead = overhead[cell] > _NONE
            under += is_overhead & (floor[cell] > _NONE)
            beside += is_overhead & (max(floor[cell ^ _BESIDE], floor[cell ^ _BESIDE * TILE]) > _NONE)
    return 2 * under >= beside > 0


@background_kernel
def _settle(tops: Matrix32, tile: int, keeps_high: bool, tile_heights: Matrix32) -> None:
    """A cell's height is that of its highest point, unless that is a stray: alone, and unlike all around."""
    first, second, heights = tops[tile, :_AREA], tops[tile, _AREA : 2 * _AREA], tile_heights.ravel()
    padded, is_odd, odd = np.full(_AREA + 2 * TILE + 2, np.nan, np.float32), np.empty(_AREA, np.int32), 0
    for cell in range(_AREA):
        padded[cell + TILE + 1] = first[cell] if first[cell] > _NONE else np.float32(math.nan)
    for cell in range(_AREA):  # without a branch, so that many cells are done at once
        top, below = padded[cell + TILE + 1], second[cell]
        differs = below > _NONE
        differs |= (abs(top - padded[cell]) > _BAND) | (abs(top - padded[cell + 1]) > _BAND)
        differs |= (abs(top - padded[cell + TILE]) > _BAND) | (abs(top - padded[cell + TILE + 2]) > _BAND)
        differs |= abs(top - padded[cell + 2 * TILE + 1]) > _BAND
        differs |= abs(top - padded[cell + 2 * TILE + 2]) > _BAND
        is_odd[cell] = differs & (top - below > _BAND)
        heights[cell] = top if top - below > _BAND else (top + below) * np.float32(0.5)
    for cell in range(_AREA):
        odd += is_odd[cell]
    for cell in range(_AREA if odd else 0):
        if is_odd[cell]:
            heights[cell] = _without_stray(first, cell, second[cell])
    for cell in range(_AREA if keeps_high else 0):
        high = tops[tile, 2 * _AREA + cell]
        heights[cell] = high if high > _NONE else heights[cell]


@kernel
def _without_stray(tops: Matrix32, cell: int, below: float) -> float:
    (i, j), height = divmod(cell, TILE), tops[cell]
    unlike, low, high = 0, math.inf, -math.inf
    for row in range(max(i - 1, 0), min(i + 2, TILE)):
        for column in range(max(j - 1, 0), min(j + 2, TILE)):
            other = tops[row * TILE + column]
            if abs(other - height) <= BAND and (row != i or column != j):
                return float(height)
            if other > _NONE and other != height:
                unlike, low, high = unlike + 1, min(low, other), max(high, other)
    if below > _NONE:
        return below
    return float(height) if unlike < 2 or low < height < high else math.nan  # between them is a wall's face
