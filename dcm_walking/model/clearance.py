"""How near each arm is to the rest of the robot."""

from __future__ import annotations

import contextlib
import functools
import math
import xml.etree.ElementTree as ET
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import IndexMatrix, Matrices, Matrix, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.model.arms import arm_joints, entries_above
from dcm_walking.model.robot import Robot
from dcm_walking.model.shapes import outline
from dcm_walking.model.stance import joint_of

_SIDES = 120  # of the polytope around a link
_SHOULDER = 2  # an arm's first joints, whose links lie against the torso however they turn


class Clearance:
    """An arm's link is a row of spheres. Every link is also the polytope n · x ≤ h, for fixed normals n.

    The gap from a sphere at c to a polytope is max (n · c − h) − radius, which is at most the true one.
    A pair keeps `margin` apart, or as far as when the robot stands; one that overlaps there is left out.
    """

    def __init__(self, robot: Robot) -> None:
        prepare(_measure)
        self._model, arms = robot.model, set(arm_joints(robot))
        shapes, spheres = list(_shapes(robot)), list[tuple[int, Array, float]]()
        limbs = [[e for e in entries_above(robot, j) if e in arms] for j in range(robot.model.njoints)]
        for joint, points in shapes:
            spheres += [(joint, *sphere) for sphere in _spheres(points) if len(limbs[joint]) > _SHOULDER]
        self._normals = _normals()
        self._supports = np.array([p.dot(self._normals.T).max(axis=0) for _, p in shapes]).reshape(-1, _SIDES)
        self._spheres = np.array([[*centre, radius] for _, centre, radius in spheres]).reshape(-1, 4)
        pairs = [
            (s, sphere[0], h, hull[0])
            for s, sphere in enumerate(spheres)
            for h, hull in enumerate(shapes)
            if limbs[sphere[0]][:1] != limbs[hull[0]][:1]
        ]
        self._pairs = np.array(pairs, np.intp).reshape(-1, 4)  # sphere, its joint, polytope, its joint
        data = robot.model.createData()
        pin.forwardKinematics(robot.model, data, robot.standing_configuration)
        standing = self._gaps(data)[:, 0]
        self._pairs, self._standing = self._pairs[standing > 0.0], standing[standing > 0.0]

    def nearest(self, data: pin.Data, margin: float, within: float) -> tuple[Array, Array]:
        """For each two parts this near: the room that is left, in metres, and its rate for each entry of ν.

        `data` must hold the joints' Jacobians.
        """
        gaps, rooms, rows, found = self._gaps(data), [], [], set()
        room = gaps[:, 0] - np.minimum(self._standing, margin)
        jacobian = functools.cache(lambda joint: pin.getJointJacobian(self._model, data, joint, pin.WORLD))
        for pair in sorted(np.flatnonzero(room < within).tolist(), key=room.item):
            _, own, _, other = self._pairs[pair].tolist()
            if (own, other) not in found:
                found.add((own, other))
                rooms.append(room[pair])
                rows.append(gaps[pair, 1:].dot(jacobian(own) - jacobian(other)))
        return np.array(rooms), np.array(rows).reshape(-1, self._model.nv)

    def _gaps(self, data: pin.Data) -> Array:
        gaps, placements = np.empty((len(self._pairs), 7)), np.array([m.homogeneous for m in data.oMi])
        _measure(gaps, self._pairs, placements, self._spheres, self._normals, self._supports)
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
            frame = robot.model.frames[robot.model.getFrameId(link.get("name"), pin.BODY)]
            yield (
                joint_of(frame),
                np.vstack(parts).dot(frame.placement.rotation.T) + frame.placement.translation,
            )


def _spheres(points: Array) -> list[tuple[Array, float]]:
    """Along the longest axis of the points' box, a radius apart."""
    axes = np.linalg.eigh(np.cov(points.T))[1]
    local = points.dot(axes)
    low, high = local.min(axis=0), local.max(axis=0)
    middle, radius = (low + high) / 2, float(np.hypot(*(local - (low + high) / 2)[:, :2].T).max())
    half = max((high[2] - low[2]) / 2 - 0.7 * radius, 0.0)
    along = np.linspace(-half, half, 1 + min(math.ceil(2 * half / radius), 8))
    return [(axes.dot(middle) + way * axes[:, 2], radius) for way in along]


def _normals() -> Array:
    """The six axes, and a Fibonacci spiral."""
    count = _SIDES - 6
    z, angle = 1.0 - (2 * np.arange(count) + 1.0) / count, np.arange(count) * math.pi * (3.0 - math.sqrt(5.0))
    spiral = np.column_stack((np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z))
    return np.vstack((np.eye(3), -np.eye(3), spiral))


@kernel
def _measure(
    gaps: Matrix, pairs: IndexMatrix, placements: Matrices, spheres: Matrix, normals: Matrix, supports: Matrix
) -> None:
    """Each row of `gaps` gets the gap, and the wrench (n, c × n) at the world's origin that widens it."""
    centre, local = np.empty(3), np.empty(3)
    for pair in range(len(pairs)):
        sphere, own = spheres[pairs[pair, 0]], placements[pairs[pair, 1]]
        support, other = supports[pairs[pair, 2]], placements[pairs[pair, 3]]
        for i in range(3):
            centre[i] = own[i, 3] + own[i, 0] * sphere[0] + own[i, 1] * sphere[1] + own[i, 2] * sphere[2]
        for i in range(3):
            local[i] = 0.0
            for j in range(3):
                local[i] += other[j, i] * (centre[j] - other[j, 3])
        widest, n, gap = -math.inf, normals[0], gaps[pair]
        for side in range(len(normals)):
            out = normals[side, 0] * local[0] + normals[side, 1] * local[1] + normals[side, 2] * local[2]
            if out - support[side] > widest:
                widest, n = out - support[side], normals[side]
            if side == 5 and widest > 5 * sphere[3]:  # far from its box
                break
        gap[0] = widest - sphere[3]
        for i in range(3):
            gap[1 + i] = other[i, 0] * n[0] + other[i, 1] * n[1] + other[i, 2] * n[2]
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            gap[4 + i] = centre[j] * gap[1 + k] - centre[k] * gap[1 + j]
