"""What a camera's rays tell besides their ends: which are stray, what is gone, and where ground is hidden.

A ray is a point less the camera's position, in world axes, and is a column of `rays`. Directions are binned
on Lambert's equal-area map around straight down, so nothing depends on the kind of sensor.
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
_SHELLS, _SHELLS_A_ROOT = 144, 48  # bins of length, which go with its square root
_SUPPORT = 3  # rays of about one direction and length that make a surface
_DEPTH_ERROR, _PLACE_ERROR = 0.04, 0.03  # of a ray's length, and m
_BEARINGS, _RING = 256, 0.02  # bins around the camera along the floor, and m of each along its radius
_PATCHES = 16  # along each axis, over ±45° from straight down
_FULL_PATCH, _RAYS_FOR_TILT = 12, 6000  # rays
_MOST_TILT = 0.1  # of a camera's mounting, as a slope
_TINY, _OVER_ONE = np.float32(1e-6), np.float32(1.000001)  # against rounding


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


class Sifted(NamedTuple):
    points: Matrix32  # in the world: the ends of the rays that the map takes
    free: Matrix32  # the length of the shortest ray in each direction, or 0
    is_dense: bool  # so that a point on a surface has neighbours


def prepare_rays() -> None:
    prepare(_turn_singles, _turn_doubles, _patch_slopes, _sift, shade, merge_view)


def rays_of(cloud: NDArray[Any], rotation: Matrix, most: int) -> Matrix32:
    """At most `most` of them, spread evenly over the cloud. More would only fall into the same cells."""
    rays = np.empty((3, min(len(cloud), most)), np.float32)
    turn = _turn_singles if cloud.dtype == np.float32 else _turn_doubles
    return np.ascontiguousarray(rays[:, : turn(cloud, np.ascontiguousarray(rotation), rays)])


def tilt_of(rays: Matrix32, slope: complex, band: float) -> complex | None:
    """By how much the flat ground near the camera slopes more than `slope`. None if little of it is alike."""
    errors = np.empty((_PATCHES**2, 2))
    errors = errors[: _patch_slopes(rays, slope, band / 2, errors)]
    return complex(*np.sort(errors, axis=0)[len(errors) // 2]) if len(errors) >= _FULL_PATCH else None


def sifted(rays: Matrix32, sight: Sight) -> Sifted:
    """It also sends each stray ray to the sky, where it tells nothing of the ground."""
    points, free = np.empty((rays.shape[1], 3), np.float32), np.zeros((_BINS, _BINS), np.float32)
    count, is_dense = _sift(rays, sight, points, free)
    return Sifted(points[:count], free, is_dense)


@background_kernel
def _turn_singles(cloud: Cloud32, rotation: Matrix, rays: Matrix32) -> int:
    return _turn(cloud, rotation, rays)


@background_kernel
def _turn_doubles(cloud: Cloud64, rotation: Matrix, rays: Matrix32) -> int:
    return _turn(cloud, rotation, rays)


@kernel
def _turn(cloud: NDArray[np.floating], rotation: Matrix, rays: Matrix32) -> int:
    count, stride = 0, len(cloud) / rays.shape[1]
    for index in range(rays.shape[1]):
        jitter = (index * 40503 & 0xFFFF) / 0x10000  # the golden ratio's, so that no column is left out
        point = np.uint32((index + jitter) * stride)
        x, y, z = float(cloud[point, 0]), float(cloud[point, 1]), float(cloud[point, 2])
        if _NEAREST**2 < x * x + y * y + z * z < 1e6:
            for axis in range(3):
                rays[axis, np.uint32(count)] = (
                    rotation[axis, 0] * x + rotation[axis, 1] * y + rotation[axis, 2] * z
                )
            count += 1
    return count


@background_kernel
def _patch_slopes(rays: Matrix32, slope: complex, flatness: float, errors: Matrix) -> int:
    """Fits a plane to each patch of directions, and fills `errors` from those that are flat and alike.

    A ray (a, b, −1) d meets the plane of slope s at the depth d with 1 / d = (1 + s · (a, b)) / d₀. Noise is
    along the ray, so it is in d alone, and does not bias that fit.
    """
    sums, count = np.zeros((_PATCHES, _PATCHES, 10)), 0
    for ray in range(0, rays.shape[1], 1 + rays.shape[1] // _RAYS_FOR_TILT):
        w = -1.0 / rays[2, ray]
        a, b = rays[0, ray] * w, rays[1, ray] * w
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
def _direction(x: np.float32, y: np.float32, z: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    """A ray's place among the bins, and its length. In single precision, many are done at once."""
    length = np.sqrt(x * x + y * y + z * z)
    scale = np.float32(math.sqrt(2.0) / _BIN) / np.sqrt(length * (length * _OVER_ONE - z) + _TINY)
    return x * scale + np.float32(_BINS / 2), y * scale + np.float32(_BINS / 2), length


@background_kernel
def _sift(rays: Matrix32, sight: Sight, points: Matrix32, free: Matrix32) -> tuple[int, bool]:
    """A ray is stray if few others of its direction are about as long."""
    xs, ys, zs, shortest = rays[0], rays[1], rays[2], free.ravel()
    bins, slots, lengths = np.empty(len(xs), np.uint32), np.empty(len(xs), np.uint32), np.empty_like(xs)
    for ray in range(len(xs)):
        u, v, length = _direction(xs[ray], ys[ray], zs[ray])
        at = np.int32(u) * np.int32(_BINS) + np.int32(v)
        shell = np.int32(min(np.sqrt(length) * np.float32(_SHELLS_A_ROOT), np.float32(_SHELLS - 3)))
        bins[ray], slots[ray], lengths[ray] = at, at * _SHELLS + shell, length
    shells, totals = np.zeros(_BINS**2 * _SHELLS, np.uint8), np.zeros(_BINS**2, np.int32)
    below, same, above, shortest[:] = shells[:-2], shells[1:-1], shells[2:], math.inf
    for ray in range(len(xs)):
        at, slot = bins[ray], slots[ray]
        shortest[at], totals[at] = min(shortest[at], lengths[ray]), totals[at] + 1
        same[slot] += same[slot] < 255
    for direction, total in enumerate(totals):
        shortest[direction] = shortest[direction] if total else 0.0
    crowded = 0  # rays whose ends are less than a cell apart, of every 16th
    for ray in range(0, len(xs), 16):
        alike = below[slots[ray]] + same[slots[ray]] + above[slots[ray]]
        crowded += alike > 1 and alike * sight.cell**2 > (lengths[ray] * _BIN) ** 2
    count, is_dense = 0, 8 * 16 * crowded > len(xs)
    for ray in range(len(xs)):
        alike, point = below[slots[ray]] + same[slots[ray]] + above[slots[ray]], np.uint32(count)
        points[point, 0], points[point, 1] = sight.x + xs[ray], sight.y + ys[ray]
        points[point, 2] = sight.z + zs[ray]
        is_sound = (alike >= _SUPPORT) | (4 * alike > totals[bins[ray]])
        count += is_sound & (lengths[ray] < REACH) & (sight.z + zs[ray] < sight.head)
        if alike < _SUPPORT and (is_dense or not is_sound):
            xs[ray], zs[ray] = REACH * 1e3, math.inf
    return count, is_dense


@background_kernel
def shade(rays: Matrix32, sight: Sight, corner: complex, bounds: Grid32) -> None:
    """Writes how high the ground can be, where rays pass lower than the last ground before it.

    `bounds` has tiles from `corner` on. A bearing goes round a diamond, which is cheaper than a circle.
    """
    rings, side = int(SHADE_REACH / _RING), bounds.shape[2]
    xs, ys, zs, one = rays[0], rays[1], rays[2], np.float32(1.0)
    slots, falls = np.empty(len(xs), np.uint32), np.empty_like(xs)
    for ray in range(len(xs)):
        x, y = xs[ray], ys[ray]
        turn, radius = x / (abs(x) + abs(y) + _TINY), np.sqrt(x * x + y * y) + _TINY
        turn = one - turn if y > 0.0 else np.float32(3.0) + turn
        end = np.int32(min(radius * np.float32(1 / _RING), np.float32(rings)))
        slots[ray] = np.int32(turn * np.float32(_BEARINGS / 4 - 1e-3)) * (rings + 1) + end
        falls[ray] = zs[ray] / radius
    steepest = np.full((_BEARINGS, rings + 1), math.inf, np.float32)  # of the rays that end in each ring
    tops = np.full((_BEARINGS, rings + 1), -math.inf, np.float32)
    least, most = steepest.ravel(), tops.ravel()
    for ray, slot in enumerate(slots):
        least[slot], most[slot] = min(least[slot], falls[ray]), max(most[slot], zs[ray])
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
    u, v, length = _direction(np.float32(x), np.float32(y), np.float32(z))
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
    has_changed, raised = False, np.float32(sight.level + sight.band)
    for i in range(len(heights)):
        busy = 0  # most rows have nothing new, and nothing that may be gone
        for j in range(len(heights)):
            busy += (seen[i, j] == seen[i, j]) | (bounds[i, j] == bounds[i, j]) | (heights[i, j] > raised)
        for j in range(len(heights) if busy else 0):
            before, now, bound = heights[i, j], seen[i, j], bounds[i, j]
            if not hidden[i, j] and before > raised and not before < now + sight.band:
                x = corner.real + (i + 0.5) * sight.cell - sight.x
                y = corner.imag + (j + 0.5) * sight.cell - sight.y
                beyond = _free_length(free, x, y, before - sight.z)
                is_edge = (
                    beyond <= 0.0 and before < now + sight.step and not lowest[i, j] < now - 3 * sight.band
                )
                if math.isnan(beyond):
                    beyond = _free_length(free, x, y, witnesses[i, j] - sight.z)
                if not (beyond > 0.0 or is_edge or (before > sight.head and now < before)):
                    continue
                heights[i, j], before, has_changed = math.nan, math.nan, True
            if not math.isnan(now):
                is_same = not hidden[i, j] and abs(now - before) < sight.band
                heights[i, j], hidden[i, j] = (now + before) / 2 if is_same else now, False
                witnesses[i, j], has_changed = lowest[i, j] if lowest[i, j] < now else now, True
            elif not math.isnan(bound) and not before <= bound + (0.0 if hidden[i, j] else sight.band):
                heights[i, j], hidden[i, j], has_changed = bound, True, True
    return has_changed
