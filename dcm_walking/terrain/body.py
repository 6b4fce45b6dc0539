"""The robot as capsules, so that a map can leave out its own body."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of

_LIMB = 0.15  # of the leg's length: a limb's radius, with room for a camera that is a little off
_GIRTH = 2.5  # a body's radius, in standard deviations of its mass across its length
_HEADROOM = 0.15  # of the leg's length: a walking robot stands taller at times


class Body:
    """Meshes may be missing, so the capsules run from each joint to its links, soles and twice its mass.

    They are generous. That costs little, since what they cut from one cloud stays on the map from another.
    """

    def __init__(self, robot: Robot) -> None:
        self._model = model = robot.model
        self._data = model.createData()
        limb, half = _LIMB * robot.size.leg_length, robot.sole_half_size.real
        ends = [(joint, 2 * model.inertias[joint].lever) for joint in range(1, model.njoints)]
        ends += [(model.parents[j], model.jointPlacements[j].translation) for j in range(2, model.njoints)]
        ends += [(joint_of(f), f.placement.translation) for f in model.frames if f.type == pin.BODY]
        for sole in (model.frames[frame] for frame in robot.sole_frames):
            ends += [(joint_of(sole), sole.placement.act(np.array([x, 0.0, 0.0]))) for x in (-half, half)]
        kept: list[tuple[int, Array]] = []
        for joint, end in sorted(ends, key=lambda each: -np.linalg.norm(each[1])):
            if joint and not any(joint == j and _distance(end, other) < limb / 3 for j, other in kept):
                kept.append((joint, end))
        self._joints, self._ends = [joint for joint, _ in kept], np.array([end for _, end in kept])
        self._radii = np.array([max(limb, _girth(model.inertias[joint])) for joint in self._joints])
        standing = self.capsules(robot.standing_configuration)
        top = float((standing[:, 2] + np.maximum(standing[:, 5], 0.0)).max())
        self.height = top + limb + _HEADROOM * robot.size.leg_length
        """Metres above the soles, beyond which nothing can strike the robot."""

    def capsules(self, configuration: Array) -> Array:
        """A row for each, in the world: one end, the way to the other, and the radius."""
        pin.forwardKinematics(self._model, self._data, configuration)
        placed = np.array([placement.homogeneous for placement in self._data.oMi])[self._joints, :3]
        ways = np.einsum("nij,nj->ni", placed[:, :, :3], self._ends)
        return np.column_stack((placed[:, :, 3], ways, self._radii))

    def placement(self, link: int) -> pin.SE3:
        """Of a frame of the model, in the configuration that `capsules` was last given."""
        return pin.updateFramePlacement(self._model, self._data, link).copy()


def _distance(point: Array, end: Array) -> float:
    """From the line between the origin and `end`."""
    return float(np.linalg.norm(point - np.clip(point @ end / (end @ end + 1e-9), 0.0, 1.0) * end))


def _girth(inertia: pin.Inertia) -> float:
    least = np.linalg.eigvalsh(inertia.inertia)[0]
    return _GIRTH * float(np.sqrt(max(least, 0.0) / (2 * inertia.mass))) if inertia.mass else 0.0
