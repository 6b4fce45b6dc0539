"""Finds flat rectangles in a height map, by growing each from a seed until the ground leaves its plane.

The kernels work in a frame at the seed: x along the sole, y to its left. A plane is (height, dz/dx, dz/dy).
A hole does not end a rectangle, but a rectangle that does end, ends at a cell with a height. So does one
that is not on the level which is assumed for unseen ground.
A hidden cell ends it if the plane would have been seen there, and else continues it.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Vector, kernel, prepare
from dcm_walking.core.geometry import PlanarPose, rotor
from dcm_walking.terrain.cloud import CELL
from dcm_walking.terrain.height_map import Window

FLATNESS = 0.012  # m from its plane, within which ground counts as flat
_ROW = 0.01  # m by which a rectangle grows at a time
_RAGGED = 0.03  # m at each end that growth to the sides ignores: an edge is not straight in cells
_HOLE = 0.05  # m: unseen ground that is wider may be on another level
_PARALLEL = 0.7  # the least mean of cos 2θ, over the angles θ between edges and their common direction
_LEVEL_PRIOR = 2e-4  # m²: draws a plane through very few points towards level

Plane = tuple[float, float, float]


class Edge(NamedTuple):
    distance: float  # from the seed
    change: float  # of the ground beyond it: above 0 it rises, below 0 it drops, and at 0 it goes on


class Patch(NamedTuple):
    """A flat rectangle around a seed, in the seed's axes."""

    pose: PlanarPose  # the seed, at the plane's height
    slope: complex  # dz/dx + i dz/dy, in the world
    is_seen: bool  # if not, the map has no points at the seed, and the plane is the one that was assumed
    edges: tuple[Edge, Edge, Edge, Edge]  # ahead, behind, left, right


class PatchFinder:
    def __init__(self, sole_half_size: complex) -> None:
        prepare(_grow, _highest, _sum_edges)
        self._sole = sole_half_size
        self._seed = complex(max(0.6 * sole_half_size.real, 0.04), max(sole_half_size.imag, 0.03))
        self._found = np.empty(11)

    def grow(self, window: Window, seed: PlanarPose, slope: complex, reach: complex) -> Patch | None:
        """The rectangle at `seed`, to at most `reach` along and across; None if the ground is uneven there.

        Where the map has no points, the ground is assumed at the seed's height and `slope`.
        """
        axes, found = rotor(seed.yaw), self._found
        assumed = slope / axes
        found[:3] = seed.height, assumed.real, assumed.imag
        points = _grow(window, *_in_cells(window, seed), self._seed, reach, found)
        if points < 0:
            return None
        height, along, across, *edges = found.tolist()
        ahead, behind, left, right = map(Edge, edges[:4], edges[4:])
        pose = PlanarPose(seed.position, seed.yaw, height)
        return Patch(pose, complex(along, across) * axes, points > 0, (ahead, behind, left, right))

    def highest(
        self, window: Window, frame: PlanarPose, slope: complex, half_size: complex, is_hidden: bool = False
    ) -> float:
        """How far the ground in a box around `frame` rises above the plane through it; −∞ if none is seen.

        With `is_hidden`, how far the hidden ground may.
        """
        origin, axes = _in_cells(window, frame)
        return _highest(window, origin, axes, half_size, frame.height, slope / rotor(frame.yaw), is_hidden)

    def edge_normal(self, window: Window, centre: PlanarPose, radius: float, highest: float) -> complex:
        """A unit vector, either way, across the edges in a disc; or 0 if they are few or not parallel."""
        doubled, total, cells = _sum_edges(
            window, (centre.position - window.corner) / CELL, radius / CELL, centre.height, highest
        )
        is_clear = cells * CELL > radius and abs(doubled) > _PARALLEL * total
        return rotor(cmath.phase(doubled) / 2) if is_clear else 0j


def _in_cells(window: Window, frame: PlanarPose) -> tuple[complex, complex]:
    """A point p of `frame`, in metres, is at origin + p · axes among the window's cells."""
    return (frame.position - window.corner) / CELL, rotor(frame.yaw) / CELL


@kernel
def _cell(window: Window, point: complex) -> tuple[float, bool]:
    """Its height, or NaN; and whether it is hidden."""
    i, j = math.floor(point.real), math.floor(point.imag)
    if 0 <= i < window.heights.shape[0] and 0 <= j < window.heights.shape[1]:
        return float(window.heights[i, j]), bool(window.hidden[i, j])
    return math.nan, False


@kernel
def _add(sums: Vector, x: float, y: float, z: float) -> None:
    for index, term in enumerate((1.0, x, y, z, x * x, x * y, y * y, x * z, y * z)):
        sums[index] += term


@kernel
def _fit(sums: Vector) -> Plane:
    """Least squares."""
    count = sums[0]
    x, y, z = sums[1] / count, sums[2] / count, sums[3] / count
    xx, yy = sums[4] - count * x * x + _LEVEL_PRIOR, sums[6] - count * y * y + _LEVEL_PRIOR
    xy, xz, yz = sums[5] - count * x * y, sums[7] - count * x * z, sums[8] - count * y * z
    along, across = (xz * yy - yz * xy) / (xx * yy - xy * xy), (yz * xx - xz * xy) / (xx * yy - xy * xy)
    return z - along * x - across * y, along, across


@kernel
def _inspect(
    window: Window,
    frame: tuple[complex, complex],
    row: tuple[complex, complex],
    plane: Plane,
    sums: Vector,
) -> tuple[int, float]:
    """The points on the line `row`, and how far the ground there leaves the plane: 0 if it is flat.

    The points that are on the plane go into `sums`.
    """
    start, end = row
    samples = max(round(abs((end - start) * frame[1])), 1)
    points, off, worst = 0, 0, 0.0
    for sample in range(samples + 1):
        at = start + (end - start) * (sample / samples)
        height, is_hidden = _cell(window, frame[0] + at * frame[1])
        error = height - plane[0] - plane[1] * at.real - plane[2] * at.imag
        if is_hidden and not error < -FLATNESS:
            points += error > FLATNESS
        elif not math.isnan(height):
            points, worst = points + 1, error if abs(error) > abs(worst) else worst
            if abs(error) > FLATNESS:
                off += 1
            else:
                _add(sums, at.real, at.imag, height)
    return points, worst if abs(worst) > 2 * FLATNESS or 2 * off > points > 1 else 0.0


@kernel
def _grow(
    window: Window, origin: complex, axes: complex, seed: complex, reach: complex, found: Vector
) -> int:
    """Fills `found` with the plane, then the distance of each edge, then the change beyond each.

    Returns the number of points under the seed, or −1 if they are not flat.
    """
    frame, sums, plane = (origin, axes), np.zeros(9), (found[0], found[1], found[2])
    cell = 1.0 / abs(axes)
    along, seen = np.arange(-seed.real, seed.real + 1e-9, cell), np.full(4, -math.inf)
    for x in along:
        for y in np.arange(-seed.imag, seed.imag + 1e-9, cell):
            height, is_hidden = _cell(window, origin + complex(x, y) * axes)
            if not (is_hidden or math.isnan(height)):
                _add(sums, x, y, height)
                for edge, distance in enumerate((x, -x, y, -y)):
                    seen[edge] = max(seen[edge], distance)
    under_seed = int(sums[0])
    if under_seed:
        plane, sums[:] = _fit(sums), 0.0
    for x in along:
        if _inspect(window, frame, (complex(x, -seed.imag), complex(x, seed.imag)), plane, sums)[1]:
            return -1
    if sums[0] < 0.85 * under_seed:
        return -1
    distances, changes, unseen = found[3:7], found[7:], found[0] - plane[0]
    for edge, outwards in enumerate((1 + 0j, -1 + 0j, 1j, -1j)):
        if edge < 2:
            first, last, ends = seed.real, reach.real, (-1j * seed.imag, 1j * seed.imag)
        else:
            behind, ahead = max(distances[1] - _RAGGED, 0.0), max(distances[0] - _RAGGED, 0.0)
            first, last, ends = seed.imag, reach.imag, (complex(-behind, 0.0), complex(ahead, 0.0))
        flat, changes[edge] = first, 0.0
        for distance in np.arange(first + _ROW, last + _ROW, _ROW):
            row = ends[0] + distance * outwards, ends[1] + distance * outwards
            points, changes[edge] = _inspect(window, frame, row, plane, sums)
            if changes[edge]:
                break
            if points or not under_seed:
                flat = seen[edge] = distance
            if points and under_seed:
                plane = _fit(sums)
        if not changes[edge] and abs(unseen) > 2 * FLATNESS and seen[edge] < last - _HOLE:
            flat, changes[edge] = seen[edge], unseen
        distances[edge] = flat + _ROW / 2 if changes[edge] else last
    found[0], found[1], found[2] = plane
    return under_seed


@kernel
def _highest(
    window: Window,
    origin: complex,
    axes: complex,
    half_size: complex,
    level: float,
    slope: complex,
    hidden: bool,
) -> float:
    highest, cell = -math.inf, 1.0 / abs(axes)
    for x in np.arange(-half_size.real, half_size.real + cell / 2, 0.7 * cell):
        for y in np.arange(-half_size.imag, half_size.imag + cell / 2, 0.7 * cell):
            height, is_hidden = _cell(window, origin + complex(x, y) * axes)
            above = height - level - slope.real * x - slope.imag * y
            highest = above if above > highest and is_hidden == hidden else highest
    return highest


@kernel
def _sum_edges(
    window: Window, centre: complex, radius: float, level: float, highest: float
) -> tuple[complex, float, int]:
    """Σ g², Σ |g|² and the count of Sobel's gradients g. Squared, an edge up and one down point alike.

    Behind an edge that leads down from `level`, the hidden ground falls away square to it, and counts too.
    """
    doubled, total, cells, z = 0j, 0.0, 0, window.heights
    for i in range(max(int(centre.real - radius), 1), min(int(centre.real + radius), len(z) - 1)):
        for j in range(max(int(centre.imag - radius), 1), min(int(centre.imag + radius), z.shape[1] - 1)):
            falling, rising = z[i + 1, j - 1] - z[i - 1, j + 1], z[i + 1, j + 1] - z[i - 1, j - 1]
            along, across = z[i + 1, j] - z[i - 1, j], z[i, j + 1] - z[i, j - 1]
            change = complex(2 * along + rising + falling, 2 * across + rising - falling) / 4
            if abs(change) > 2 * FLATNESS and abs(complex(i, j) - centre) < radius:
                around, hidden = z[i - 1 : i + 2, j - 1 : j + 2], window.hidden[i - 1 : i + 2, j - 1 : j + 2]
                top = around.max()
                if top - around.min() < 1.2 * highest and (top < level + FLATNESS or not hidden.any()):
                    doubled, total, cells = doubled + change**2, total + abs(change) ** 2, cells + 1
    return doubled, total, cells
