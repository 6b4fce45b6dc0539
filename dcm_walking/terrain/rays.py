"""What a camera's rays tell besides their ends: which are stray, what is gone, and where ground is hidden.

A ray is a point less the camera's position, in world axes. Directions are binned on Lambert's equal-area
map around straight down, so nothing depends on the order of the points or on the kind of sensor.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcm_walking.core.compiled import (
    Cloud32,
    Cloud64,
    Flags,
    Grid32,
    Matrix,
    Matrix32,
    background_kernel,
    kernel,
    prepare,
)

REACH = 8.0  # m: a longer ray only shows that its way is free
SHADE_REACH = 2.5  # m from the camera along the floor, within which hidden ground is marked
_NEAREST = 0.1  # m: drivers write zeros for a pixel without a depth
_BIN = 1 / 30  # rad
_BINS = 122  # along each axis of the map of directions, which spans ±2
_SHELLS, _SHELLS_A_ROOT = 72, 24  # bins of length, which go with its square root
_SUPPORT = 3  # rays of about one direction and length that make a surface
_DEPTH_ERROR, _PLACE_ERROR = 0.04, 0.03  # of a ray's length, and m
_BEARINGS, _RING = 256, 0.02  # bins around the camera along the floor, and m of each along its radius
_PATCHES = 16  # along each axis, over ±45° from straight down
_FULL_PATCH = 12  # rays
_MOST_TILT = 0.1  # of a camera's mounting, as a slope
_TINY = np.float32(1e-6)
_WITNESS = 0.3  # m under an obstacle's top


class Sight(NamedTuple):
    """A camera in the world, and the heights that matter to its robot."""

    x: float
    y: float
    z: float
    level: float  # of the lower sole
    step: float  # m: more than the robot can climb
    head: float  # above it, nothing strikes the robot
    cell: float  # m
    band: float  # m: heights that differ less are of one surface


def prepare_rays() -> None:
    prepare(_turn_singles, _turn_doubles, _patch_slopes, _sift, shade, merge_view)


def rays_of(cloud: NDArray[Any], rotation: Matrix, most: int) -> Matrix32:
    """At most `most` of them, spread evenly over the cloud. More would only fall into the same cells."""
    rays = np.empty((min(len(cloud), most), 3), np.float32)
    turn = _turn_singles if cloud.dtype == np.float32 else _turn_doubles
    return rays[: turn(cloud, np.ascontiguousarray(rotation), rays)]


def tilt_of(rays: Matrix32, slope: complex, band: float) -> complex | None:
    """By how much the flat ground near the camera slopes more than `slope`. None if little of it is alike."""
    errors = np.empty((_PATCHES**2, 2))
    errors = errors[: _patch_slopes(rays, slope, band / 2, errors)]
    return complex(*np.sort(errors, axis=0)[len(errors) // 2]) if len(errors) >= _FULL_PATCH else None


def sifted(rays: Matrix32, sight: Sight) -> tuple[Matrix32, Matrix32, Matrix32]:
    """The rays that are not stray, the ends that the map takes, and each direction's free length."""
    points, free = np.empty_like(rays), np.zeros((_BINS, _BINS), np.float32)
    kept, taken = _sift(rays, sight, points, free)
    return rays[:kept], points[:taken], free


@background_kernel
def _turn_singles(cloud: Cloud32, rotation: Matrix, rays: Matrix32) -> int:
    return _turn(cloud, rotation, rays)


@background_kernel
def _turn_doubles(cloud: Cloud64, rotation: Matrix, rays: Matrix32) -> int:
    return _turn(cloud, rotation, rays)


@kernel
def _turn(cloud: NDArray[np.floating], rotation: Matrix, rays: Matrix32) -> int:
    count, stride = 0, len(cloud) / len(rays)
    for index in range(len(rays)):
        jitter = (index * 40503 & 0xFFFF) / 0x10000  # the golden ratio's, so that no column is left out
        point = int((index + jitter) * stride)
        x, y, z = float(cloud[point, 0]), float(cloud[point, 1]), float(cloud[point, 2])
        if _NEAREST**2 < x * x + y * y + z * z < 1e6:
            for axis in range(3):
                rays[count, axis] = rotation[axis, 0] * x + rotation[axis, 1] * y + rotation[axis, 2] * z
            count += 1
    return count


@background_kernel
def _patch_slopes(rays: Matrix32, slope: complex, flatness: float, errors: Matrix) -> int:
    """Fits a plane to each patch of directions, and fills `errors` from those that are flat and alike.

    A ray (a, b, −1) d meets the plane of slope s at the depth d with 1 / d = (1 + s · (a, b)) / d₀. Noise is
    along the ray, so it is in d alone, and does not bias that fit.
    """
    sums, count = np.zeros((_PATCHES, _PATCHES, 10)), 0
    for ray in range(len(rays)):
        w = -1.0 / rays[ray, 2]
        a, b = rays[ray, 0] * w, rays[ray, 1] * w
        if w > 0.0 and max(abs(a), abs(b)) < 1.0:
            i, j = int((a + 1.0) * _PATCHES / 2), int((b + 1.0) * _PATCHES / 2)
            for index, term in enumerate((1.0, a, b, w, a * a, a * b, b * b, a * w, b * w, w * w)):
                sums[i, j, index] += term
    for s in sums.reshape(-1, 10):
        if s[0] < _FULL_PATCH:
            continue
        a, b, w = s[1] / s[0], s[2] / s[0], s[3] / s[0]
        aa, ab, bb = s[4] / s[0] - a * a, s[5] / s[0] - a * b, s[6] / s[0] - b * b
        aw, bw, ww = s[7] / s[0] - a * w, s[8] / s[0] - b * w, s[9] / s[0] - w * w
        along, across = (aw * bb - bw * ab) / (aa * bb - ab * ab), (bw * aa - aw * ab) / (aa * bb - ab * ab)
        error = complex(along, across) / (w - along * a - across * b) - slope
        if abs(error) < _MOST_TILT and ww - along * aw - across * bw < (flatness * w * w) ** 2:
            errors[count, 0], errors[count, 1] = error.real, error.imag
            count += 1
    return count


@kernel
def _direction(x: float, y: float, z: float) -> tuple[float, float, float]:
    """A ray's place among the bins, and its length."""
    length = math.sqrt(x * x + y * y + z * z)
    scale = math.sqrt(2.0 / (length * (length - z) + 1e-6)) * (1 / _BIN)
    return x * scale + _BINS / 2, y * scale + _BINS / 2, length


@background_kernel
def _sift(rays: Matrix32, sight: Sight, points: Matrix32, free: Matrix32) -> tuple[int, int]:
    """A ray is stray if few others of its direction are about as long. Moves the others to the front."""
    shells, totals = np.zeros(_BINS**2 * _SHELLS, np.uint8), np.zeros(_BINS**2, np.int32)
    slots, lengths, shortest = np.empty(len(rays), np.int32), np.empty(len(rays), np.float32), free.ravel()
    for ray in range(len(rays)):
        u, v, lengths[ray] = _direction(rays[ray, 0], rays[ray, 1], rays[ray, 2])
        shell = min(int(math.sqrt(lengths[ray]) * _SHELLS_A_ROOT), _SHELLS - 2)
        slots[ray] = (int(u) * _BINS + int(v)) * _SHELLS + shell
    for ray, slot in enumerate(slots):
        at = slot // _SHELLS
        shortest[at] = min(shortest[at], lengths[ray]) if totals[at] else lengths[ray]
        shells[slot], totals[at] = min(shells[slot] + 1, _SUPPORT), totals[at] + 1
    kept = taken = 0
    for ray, slot in enumerate(slots):
        alike = shells[slot - 1] + shells[slot] + shells[slot + 1]
        if alike >= _SUPPORT or 2 * alike >= totals[slot // _SHELLS]:
            x, y, z = rays[ray, 0], rays[ray, 1], rays[ray, 2]
            rays[kept, 0], rays[kept, 1], rays[kept, 2] = x, y, z
            points[taken, 0], points[taken, 1], points[taken, 2] = sight.x + x, sight.y + y, sight.z + z
            kept, taken = kept + 1, taken + (lengths[ray] < REACH and sight.z + z < sight.head)
    return kept, taken


@background_kernel
def shade(rays: Matrix32, sight: Sight, corner: complex, bounds: Grid32) -> None:
    """Writes how high the ground can be, where rays pass lower than the last ground before it.

    `bounds` has tiles from `corner` on. A bearing goes round a diamond, which is cheaper than a circle.
    """
    rings, side = int(SHADE_REACH / _RING), bounds.shape[2]
    steepest = np.full((_BEARINGS, rings + 1), math.inf, np.float32)  # of the rays that end in each ring
    tops = np.full((_BEARINGS, rings + 1), -math.inf, np.float32)
    for ray in range(len(rays)):
        x, y, z = rays[ray, 0], rays[ray, 1], rays[ray, 2]
        turn, radius = x / (abs(x) + abs(y) + _TINY), math.sqrt(x * x + y * y) + _TINY
        row = np.uint32((1.0 - turn if y > 0.0 else 3.0 + turn) * (_BEARINGS / 4 - 1e-3))
        end = np.uint32(min(float(radius) * (1 / _RING), rings))  # unsigned is never wrapped
        steepest[row, end] = min(steepest[row, end], z / radius)
        tops[row, end] = max(tops[row, end], z)
    for bearing in range(_BEARINGS):
        slopes, rim = steepest[bearing], sight.level - sight.z
        lowest = slopes[rings]
        for ring in range(rings - 1, -1, -1):
            slopes[ring] = lowest = min(slopes[ring], lowest)
        for ring in range(rings if lowest < 0.0 else 0):
            away, is_seen = (ring + 0.5) * _RING, tops[bearing, ring] > -math.inf
            rim, bound = tops[bearing, ring] if is_seen else rim, slopes[ring + 1] * away
            if not is_seen and bound < rim - sight.band / 2:
                parts = 1 + int(away * 10 / _BEARINGS / (0.7 * sight.cell))
                for part in range(parts):
                    turn = (bearing + (part + 0.5) / parts) * (4 / _BEARINGS)
                    x = 1.0 - turn if turn < 2.0 else turn - 3.0
                    y = math.copysign(1.0 - abs(x), 2.0 - turn)
                    scale = away / math.sqrt(x * x + y * y)
                    i = int((sight.x + x * scale - corner.real) / sight.cell)
                    j = int((sight.y + y * scale - corner.imag) / sight.cell)
                    bounds[i // side, j // side, i % side, j % side] = sight.z + bound


@kernel
def _free_length(free: Matrix32, x: float, y: float, z: float) -> float:
    """How far the rays all around this one go on beyond it, less the errors. NaN if some are missing."""
    u, v, length = _direction(x, y, z)
    i, j = int(u - 0.5), int(v - 0.5)
    shortest = min(free[i, j], free[i + 1, j], free[i, j + 1], free[i + 1, j + 1])
    return shortest - length * (1 + _DEPTH_ERROR) - _PLACE_ERROR if shortest else math.nan


@background_kernel
def merge_view(
    heights: Matrix32,
    hidden: Flags,
    witnesses: Matrix32,
    seen: Matrix32,
    lowest: Matrix32,
    bounds: Matrix32,
    corner: complex,
    sight: Sight,
    free: Matrix32,
) -> bool:
    """Brings a tile's first three layers up to date with a cloud's, and says whether it changed.

    What stands above the soles stays until rays pass through it, since they may as well pass under it or
    beside it. Its top may be out of view, so a tile keeps a lower point of it as a witness.
    """
    has_changed = False
    for i in range(len(heights)):
        for j in range(len(heights)):
            before, now, bound = heights[i, j], seen[i, j], bounds[i, j]
            if not hidden[i, j] and before > sight.level + sight.band and not before < now + sight.band:
                x = corner.real + (i + 0.5) * sight.cell - sight.x
                y = corner.imag + (j + 0.5) * sight.cell - sight.y
                beyond = _free_length(free, x, y, before - sight.z)
                is_edge = beyond <= 0.0 and before < now + sight.step and lowest[i, j] > now - sight.band
                if math.isnan(beyond):
                    beyond = _free_length(free, x, y, witnesses[i, j] - sight.z)
                if not (beyond > 0.0 or is_edge or (before > sight.head and now < before)):
                    continue
                heights[i, j], before, has_changed = math.nan, math.nan, True
            if not math.isnan(now):
                is_same = not hidden[i, j] and abs(now - before) < sight.band
                heights[i, j], hidden[i, j] = (now + before) / 2 if is_same else now, False
                witnesses[i, j], has_changed = max(lowest[i, j], now - _WITNESS), True
            elif not math.isnan(bound) and not before <= bound + (0.0 if hidden[i, j] else sight.band):
                heights[i, j], hidden[i, j], has_changed = bound, True, True
    return has_changed
