"""From a cloud of points to tiles of cells, each with the height of the highest thing in it."""

from __future__ import annotations

import functools
import math
import threading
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
    Vector32,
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
_ORIGIN = 1 << 30  # cells: added to an index, so that it is positive
_SLOTS = 4 * MAX_TILES  # of the hash table that finds a tile
_FEW_TILES = 160  # that the working memory holds
_WITNESS = 0.3  # m
_BESIDE = 8  # cells: further than a wall is thick
_AREA = TILE * TILE
_NONE, _BAND = np.float32(-1e9), np.float32(BAND)
_ROOM_LOCK = threading.Lock()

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
    prepare(_locate_singles, _locate_doubles, _add, _is_roof, _settle)
    _room()


@functools.cache
def _room() -> Matrix32:
    """The working memory of every map. It is written now, so that no cloud waits for a page."""
    return np.full((_FEW_TILES, 3 * _AREA), _NONE)


class Limits(NamedTuple):
    """Heights in the world."""

    knee: float  # above it, a point in the robot's body is left out
    head: float = math.inf  # above it, a point is left out if the floor goes on under it
    sole: float = math.inf  # above it, a cell gets a witness


def heights_of(
    cloud: NDArray[Any], body: Matrix, limits: Limits, is_dense: bool = False
) -> tuple[dict[Place, Matrix32], dict[Place, Matrix32]]:
    """Of points in the world, and each cell's witness: its lowest point that is not far under its top.

    A cloud has either witnesses or a `head`. In one that `is_dense`, a point without neighbours is a stray,
    and the noise is smoothed.
    """
    cells, zs = np.empty(len(cloud), np.intp), np.empty(len(cloud), np.float32)
    places = np.empty(2 * MAX_TILES, np.intp)
    locate = _locate_singles if cloud.dtype == np.float32 else _locate_doubles
    if (count := locate(cloud, body, limits.knee, cells, zs, places)) < 0:
        raise DcmWalkingError(
            f"the terrain spreads over more than {MAX_TILES} squares of {TILE * CELL:g} m: "
            "give only the part around the robot"
        )
    room, heights, witnesses = _room(), {}, {}
    with _ROOM_LOCK:
        tops = (room if count <= len(room) else np.empty((count, 3 * _AREA), np.float32))[:count]
        has_third = _add(cells, zs, limits, tops)
        keeps_high = has_third and limits.head < math.inf and not _is_roof(tops)
        for tile, (i, j) in enumerate(places[: 2 * count].reshape(-1, 2).tolist()):
            heights[i, j] = np.empty((TILE, TILE), np.float32)
            _settle(tops, tile, keeps_high, is_dense, heights[i, j])
            if has_third and limits.sole < math.inf:
                witnesses[i, j] = -tops[tile, 2 * _AREA :].reshape(TILE, TILE)
    return heights, witnesses


@background_kernel
def _locate_singles(
    cloud: Cloud32, body: Matrix, knee: float, cells: Indices, zs: Vector32, places: Indices
) -> int:
    return _locate(cloud, body, knee, cells, zs, places)


@background_kernel
def _locate_doubles(
    cloud: Cloud64, body: Matrix, knee: float, cells: Indices, zs: Vector32, places: Indices
) -> int:
    return _locate(cloud, body, knee, cells, zs, places)


@kernel
def _locate(
    cloud: NDArray[np.floating], body: Matrix, knee: float, cells: Indices, zs: Vector32, places: Indices
) -> int:
    """Fills in each point's index in `tops` and its height. Returns how many tiles, or −1 for too many."""
    keys, rows, count = np.zeros(_SLOTS, np.int64), np.zeros(_SLOTS, np.int32), 0  # a hash table of tiles
    for point in range(len(cloud)):
        x, y, z = float(cloud[point, 0]), float(cloud[point, 1]), float(cloud[point, 2])
        if not abs(x) + abs(y) + abs(z) < _MAX_DISTANCE:
            cells[point], zs[point] = 0, _NONE
            continue
        i, j = int(x * (1 / CELL) + _ORIGIN), int(y * (1 / CELL) + _ORIGIN)  # which is quicker than a floor
        key = (i >> _SHIFT << 32) + (j >> _SHIFT)
        slot = ((i >> _SHIFT) * 1031 + (j >> _SHIFT) * 7) & (_SLOTS - 1)
        if keys[slot] != key:
            while keys[slot] and keys[slot] != key:
                slot = (slot + 1) & (_SLOTS - 1)
            if not keys[slot] and count < MAX_TILES:
                keys[slot], rows[slot] = key, count * 3 * _AREA
                places[2 * count], places[2 * count + 1] = (i - _ORIGIN) >> _SHIFT, (j - _ORIGIN) >> _SHIFT
                count += 1
            elif not keys[slot]:
                return -1
        cells[point], zs[point] = rows[slot] + (i & (TILE - 1)) * TILE + (j & (TILE - 1)), z
    _leave_out(cloud, body, knee, zs)
    return count


@kernel
def _leave_out(cloud: NDArray[np.floating], body: Matrix, knee: float, zs: Vector32) -> None:
    back, front, right, left = math.inf, -math.inf, math.inf, -math.inf
    for x, y, _, dx, dy, _, radius in body:
        back, front = min(back, x - radius, x + dx - radius), max(front, x + radius, x + dx + radius)
        right, left = min(right, y - radius, y + dy - radius), max(left, y + radius, y + dy + radius)
    for point in range(len(zs) if len(body) else 0):
        if zs[point] > knee:
            x, y = float(cloud[point, 0]), float(cloud[point, 1])
            if (back < x) & (x < front) & (right < y) & (y < left) and _is_in(body, x, y, float(zs[point])):
                zs[point] = _NONE


@background_kernel
def _add(cells: Indices, zs: Vector32, limits: Limits, tops: Matrix32) -> bool:
    """A row of `tops` gets each cell's two highest points. Returns whether it gets a third layer too.

    That has the highest point overhead, or else minus the witness.
    """
    flat, head, lowest = tops.ravel(), np.float32(limits.head), np.float32(min(limits.head, limits.sole))
    above = 0
    for tile in range(len(tops)):
        flat[3 * _AREA * tile : 3 * _AREA * tile + 2 * _AREA] = _NONE
    for point in range(len(zs) if len(tops) else 0):
        first, second = np.uint64(cells[point]), np.uint64(cells[point] + _AREA)  # so never wrapped
        top, z = flat[first], zs[point] if zs[point] <= head else _NONE
        flat[first], flat[second] = max(top, z), max(flat[second], min(top, z))
        above += zs[point] > lowest
    if above:
        for tile in range(len(tops)):
            flat[3 * _AREA * tile + 2 * _AREA : 3 * _AREA * (tile + 1)] = _NONE
        for cell, z in zip(cells, zs):
            if z > head or (z > lowest and z > flat[cell] - _WITNESS):
                flat[cell + 2 * _AREA] = max(flat[cell + 2 * _AREA], z if z > head else -z)
    return above > 0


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
def _is_roof(tops: Matrix32) -> bool:
    """Whether the floor is about as often under what is overhead as it is beside that."""
    under = beside = 0
    for tile in range(len(tops)):
        floor, overhead = tops[tile, :_AREA], tops[tile, 2 * _AREA :]
        for cell in range(_AREA):
            is_overhead = overhead[cell] > _NONE
            under += is_overhead & (floor[cell] > _NONE)
            beside += is_overhead & (max(floor[cell ^ _BESIDE], floor[cell ^ _BESIDE * TILE]) > _NONE)
    return 2 * under >= beside > 0


@background_kernel
def _settle(tops: Matrix32, tile: int, keeps_high: bool, is_dense: bool, tile_heights: Matrix32) -> None:
    """A cell's height is that of its highest point, unless that is a stray: alone, and unlike all around."""
    first, second, heights = tops[tile, :_AREA], tops[tile, _AREA : 2 * _AREA], tile_heights.ravel()
    padded, is_odd, odd = np.full(_AREA + 2 * TILE + 2, np.nan, np.float32), np.empty(_AREA, np.int32), 0
    for cell in range(_AREA):
        padded[cell + TILE + 1] = first[cell] if first[cell] > _NONE else np.float32(math.nan)
    uneven = np.int32(is_dense)
    for cell in range(_AREA):  # these loops have no branch, so that many cells are done at once
        top, below = padded[cell + TILE + 1], second[cell]
        heights[cell] = top if below == _NONE else (top + below) * np.float32(0.5)
        differs = (abs(top - padded[cell + TILE]) > _BAND) | (abs(top - padded[cell + 1]) > _BAND)
        uneven = np.int32(uneven + (differs | (top - heights[cell] > _BAND / 2)))
    for cell in range(_AREA if uneven else 0):
        top, below, alike, unlike = padded[cell + TILE + 1], second[cell], np.int32(0), np.int32(0)
        for row in range(3):
            for column in range(3):
                error = abs(padded[cell + row * TILE + column] - top)
                alike, unlike = np.int32(alike + (error <= _BAND)), np.int32(unlike + (error > _BAND))
        is_alone = (top - below > _BAND) & (alike < 2 + is_dense)
        height = top if top - below > _BAND else (top + below) * np.float32(0.5)
        height = np.float32(math.nan) if is_alone & is_dense else height
        heights[cell] = below if is_alone & (below > _NONE) else height
        is_odd[cell] = is_alone & (below == _NONE) & (unlike > 1) & (not is_dense)
    for cell in range(_AREA if uneven else 0):
        odd += is_odd[cell]
    for cell in range(_AREA if odd else 0):
        if is_odd[cell]:  # unless it is between its neighbours, on a wall's face
            low, high = math.inf, -math.inf
            for other in (0, 1, 2, TILE, TILE + 2, 2 * TILE, 2 * TILE + 1, 2 * TILE + 2):
                height = padded[cell + other]
                low, high = height if height < low else low, height if height > high else high
            heights[cell] = heights[cell] if low < heights[cell] < high else math.nan
    if is_dense:
        _smooth(heights, padded)
    for cell in range(_AREA if keeps_high else 0):
        high = tops[tile, 2 * _AREA + cell]
        heights[cell] = high if high > _NONE else heights[cell]


@kernel
def _smooth(heights: Matrix32, padded: Matrix32) -> None:
    """Each cell becomes the mean of those around it that are of its surface. So an edge stays sharp."""
    for cell in range(_AREA):
        padded[cell + TILE + 1] = heights[cell]
    for cell in range(_AREA):
        own, total, count = padded[cell + TILE + 1], np.float32(0.0), np.float32(0.0)
        for row in range(3):
            for column in range(3):
                error = padded[cell + row * TILE + column] - own
                is_alike = (abs(error) <= _BAND) & (0 < (cell & (TILE - 1)) + column <= TILE)
                total, count = total + (error if is_alike else np.float32(0.0)), count + np.float32(is_alike)
        heights[cell] = own + total / count
