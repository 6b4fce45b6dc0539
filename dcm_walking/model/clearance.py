"""How near each arm is to the rest of the robot."""

from __future__ import annotations

import contextlib
import functools
import math
import xml.etree.ElementTree as ET
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import IndexMatrix, Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.arms import arm_joints, entries_above
from dcm_walking.model.robot import Robot
from dcm_walking.model.shapes import moved, outline
from dcm_walking.model.stance import place_of

_SIDES = 120  # of the polytope around a link
_MOST_PAIRS = 100
_TOUCHING = 0.005  # of the leg's length
_SWING = 0.3  # rad by which a leg may swing before an arm has made way
_SHOULDER = 1  # of an arm's joints: the link after it lies against the torso, however it turns


class Clearance:
    """An arm's link is a row of spheres. Every link is also the polytope n · x ≤ h, for fixed normals n.

    The gap from a sphere at c to a polytope is max (n · c − h) − radius, which is at most the true one.
    A pair keeps `margin` apart, and more from a leg that walks, but at most as far as when the robot stands.
    One that touches then is left out.
    """

    def __init__(self, robot: Robot) -> None:
        prepare(_measure, _keep_apart)
        model, arms = robot.model, set(arm_joints(robot))
        limbs = [[e for e in entries_above(robot, j) if e in arms] for j in range(model.njoints)]
        shapes, normals = list(_shapes(robot)), _normals()
        spheres = [(j, s) for j, points in shapes if len(limbs[j]) > _SHOULDER for s in _spheres(points)]
        self._shapes = (
            np.array([sphere for _, sphere in spheres]).reshape(-1, 4),
            normals,
            np.array([points.dot(normals.T).max(axis=0) for _, points in shapes]).reshape(-1, _SIDES),
        )
        pairs = [
            (own, other, sphere, polytope)
            for sphere, (own, _) in enumerate(spheres)
            for polytope, (other, _) in enumerate(shapes)
            if limbs[own][:1] != limbs[other][:1]
        ]
        self._pairs = np.array(sorted(pairs), np.intp).reshape(-1, 4)
        self._tree = np.array([list(model.parents), [joint.idx_v for joint in model.joints]], np.intp)
        data, self._nv = robot.standing_data(), model.nv
        standing = self._gaps(data, math.inf)[:, 0]
        is_apart = standing > _TOUCHING * robot.size.leg_length
        self._pairs, self._standing = self._pairs[is_apart], standing[is_apart]
        hip = data.oMi[robot.hips[0]].translation[2]
        below = [max(hip - data.oMi[joint].act(points.mean(axis=0))[2], 0.0) for joint, points in shapes]
        self._swept = _SWING * np.array([below[h] * (not limbs[j]) for _, j, _, h in self._pairs.tolist()])

    def nearest(self, data: pin.Data, margin: float, is_walking: bool, within: float) -> Matrix:
        """For each two parts this near: their gap's rate for each entry of ν, that gap, and the room left.

        `data` must hold the joints' Jacobians.
        """
        rows, axes = np.empty((_MOST_PAIRS, self._nv + 2)), np.ascontiguousarray(data.J.T)
        gaps, least = self._gaps(data, within), np.minimum(margin + is_walking * self._swept, self._standing)
        return rows[: _keep_apart(rows, gaps, least, self._pairs, axes, self._tree, within)]

    def _gaps(self, data: pin.Data, within: float) -> Matrix:
        gaps, placements = np.empty((len(self._pairs), 7)), np.array([m.homogeneous for m in data.oMi])
        _measure(gaps, self._pairs, placements, *self._shapes, within)
        return gaps


clearance_of = functools.lru_cache(maxsize=4)(Clearance)


def _shapes(robot: Robot) -> Iterator[tuple[int, Array]]:
    """Each link's points in its joint's frame. A link without a collision shape is taken as it looks."""
    for link in ET.fromstring(robot.urdf).findall("link"):
        parts = []
        for shape in link.findall("collision") or link.findall("visual"):
            with contextlib.suppress(FileError):  # `check` names the shapes that are left out
                parts.append(outline(shape, is_rough=True))
        if parts:
            joint, placement = place_of(robot.model, link.attrib["name"])
            yield joint, moved(np.vstack(parts), placement)


def _spheres(points: Array) -> list[Array]:
    """Centres and radii: along the longest axis of the points' box, a radius apart."""
    axes = np.linalg.eigh(np.cov(points.T))[1]
    local = points.dot(axes)
    low, high = local.min(axis=0), local.max(axis=0)
    middle, radius = (low + high) / 2, float(np.hypot(*(local - (low + high) / 2)[:, :2].T).max())
    half = max((high[2] - low[2]) / 2 - 0.7 * radius, 0.0)
    along = np.linspace(-half, half, 1 + min(math.ceil(2 * half / radius), 8))
    return [np.append(axes.dot(middle) + way * axes[:, 2], radius) for way in along]


def _normals() -> Array:
    """The six axes, and a Fibonacci spiral."""
    count = _SIDES - 6
    z, angle = 1.0 - (2 * np.arange(count) + 1.0) / count, np.arange(count) * math.pi * (3.0 - math.sqrt(5.0))
    spiral = np.column_stack((np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z))
    return np.vstack((np.eye(3), -np.eye(3), spiral))


@kernel
def _measure(
    gaps: Matrix,
    pairs: IndexMatrix,
    at: Matrices,
    spheres: Matrix,
    normals: Matrix,
    supports: Matrix,
    within: float,
) -> None:
    """Each row of `gaps` gets the gap, and the wrench (n, c × n) at the world's origin that widens it."""
    centre, local = np.empty(3), np.empty(3)
    for pair in range(len(pairs)):
        own, other, sphere, polytope = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2], pairs[pair, 3]
        local[:] = 0.0
        for i in range(3):
            centre[i] = at[own, i, 3]
            for j in range(3):
                centre[i] += at[own, i, j] * spheres[sphere, j]
            for j in range(3):
                local[j] += at[other, i, j] * (centre[i] - at[other, i, 3])
        gap, nearest = -math.inf, 0
        for side in range(len(normals)):
            out = normals[side, 0] * local[0] + normals[side, 1] * local[1] + normals[side, 2] * local[2]
            out -= supports[polytope, side] + spheres[sphere, 3]
            if out > gap:
                gap, nearest = out, side
                if gap > within:
                    break
        gaps[pair, 0] = gap
        for i in range(3 if gap < within else 0):
            gaps[pair, 1 + i] = 0.0
            for j in range(3):
                gaps[pair, 1 + i] += at[other, i, j] * normals[nearest, j]
        for i in range(3 if gap < within else 0):
            j, k = (i + 1) % 3, (i + 2) % 3
            gaps[pair, 4 + i] = centre[j] * gaps[pair, 1 + k] - centre[k] * gaps[pair, 1 + j]


@kernel
def _keep_apart(
    rows: Matrix,
    gaps: Matrix,
    least: Vector,
    pairs: IndexMatrix,
    axes: Matrix,
    tree: IndexMatrix,
    within: float,
) -> int:
    """Fills a row for the tightest pair of each two joints, and counts them. Joint j's axis is row j + 4."""
    count, own, other = 0, 0, 0
    for pair in range(len(pairs)):
        if gaps[pair, 0] >= within:
            continue
        room = gaps[pair, 0] - least[pair]
        if (pairs[pair, 0] != own or pairs[pair, 1] != other) and count < len(rows):
            count, own, other = count + 1, pairs[pair, 0], pairs[pair, 1]
        elif room >= rows[count - 1, -1]:
            continue
        rows[count - 1, :] = 0.0
        rows[count - 1, -2], rows[count - 1, -1] = gaps[pair, 0], room
        for end in range(2):
            joint = pairs[pair, end]
            while joint > 1:
                for i in range(6):
                    rows[count - 1, tree[1, joint]] += (1 - 2 * end) * gaps[pair, 1 + i] * axes[joint + 4, i]
                joint = tree[0, joint]
    return count
