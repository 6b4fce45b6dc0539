"""Where the soles and one more frame are, and how they move."""

from __future__ import annotations

from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of


class Kinematics:
    """`update` fills arrays with an entry for the left sole, the right sole and the third frame.

    `placements` are homogeneous, from the frame to the world. `jacobians` and `twists` are (linear, angular),
    of the frame's origin, in world axes.
    """

    def __init__(self, robot: Robot, third_frame: int) -> None:
        prepare(_move_to_frames)
        self.model = model = robot.model
        self.data = model.createData()
        self._frame_ids, self._is_coupled = (*robot.sole_frames, third_frame), bool(robot.couplings)
        frames = [model.frames[frame] for frame in self._frame_ids]
        self._carriers = [joint_of(frame) for frame in frames]
        self._offsets = np.array([frame.placement.homogeneous for frame in frames])
        self.placements, self.jacobians = np.zeros((3, 4, 4)), np.zeros((3, 6, model.nv))
        self.twists = np.zeros((3, 6))
        self.placements[:, 3, 3] = 1.0
        self.moved_by = np.zeros((3, model.nv))
        for moved_by, carrier in zip(self.moved_by, self._carriers):
            for index in list(model.supports[carrier])[1:]:
                joint = model.joints[index]
                moved_by[joint.idx_v : joint.idx_v + max(joint.nv, 1)] = 1.0
        self._configuration: Array | None = None
        self._velocity: Array | None = None
        self._look_into_data()

    def update(self, configuration: Array, velocity: Array) -> None:
        """Does nothing if these very arrays were the last ones given."""
        if configuration is self._configuration and velocity is self._velocity:
            return
        self._compute(configuration, velocity)
        self._configuration, self._velocity = configuration, velocity

    def _compute(self, configuration: Array, velocity: Array) -> None:
        pin.computeJointJacobians(self.model, self.data, configuration)
        self._find_frames(velocity)

    def _find_frames(self, velocity: Array) -> None:
        """From the joints' placements and axes in `data`."""
        if not self._has_views:
            self._read_data()
        if not self._is_coupled:
            _move_to_frames(
                self.placements,
                self.jacobians,
                self.twists,
                self._joints,
                self._offsets,
                self.moved_by,
                velocity,
            )
            return
        for index, frame in enumerate(self._frame_ids):  # slower, but Pinocchio knows its mimic joints
            self.placements[index] = pin.updateFramePlacement(self.model, self.data, frame).homogeneous
            self.jacobians[index] = pin.getFrameJacobian(
                self.model, self.data, frame, pin.LOCAL_WORLD_ALIGNED
            )
        np.dot(self.jacobians, velocity, out=self.twists)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy must look into its own `data`."""
        vars(self).update(state)
        self._look_into_data()

    def _look_into_data(self) -> None:
        """Reading `data` is slow. Where Pinocchio gives views of it, and not copies, once is enough."""
        self._has_views = all(map(np.may_share_memory, self._read_data(), self._read_data()))

    def _read_data(self) -> list[Array]:
        """Returns what it read. Pinocchio keeps a matrix column by column, and a kernel row by row."""
        (a, b, c), whole = (self.data.oMi[carrier] for carrier in self._carriers), np.ascontiguousarray
        rotations = whole(a.rotation.T), whole(b.rotation.T), whole(c.rotation.T)
        self._joints = whole(self.data.J.T), *rotations, a.translation, b.translation, c.translation
        return list(self._joints)


@kernel
def _move_to_frames(
    placements: Matrices,
    jacobians: Matrices,
    twists: Matrix,
    joints: tuple[Matrix, Matrix, Matrix, Matrix, Vector, Vector, Vector],
    offsets: Matrices,
    moved_by: Matrix,
    velocity: Vector,
) -> None:
    """`joints` has (v, ω) of each entry of ν at the world's origin, which at a point p is (v + ω × p, ω).

    Then come the carriers' rotations, transposed, and their origins.
    """
    axes, rotations, origins = joints[0], joints[1:4], joints[4:]
    for f in range(3):
        turn, origin = rotations[f], origins[f]
        for i in range(3):
            for j in range(4):
                placements[f, i, j] = origin[i] if j == 3 else 0.0
                for k in range(3):
                    placements[f, i, j] += turn[k, i] * offsets[f, k, j]
            twists[f, i] = twists[f, 3 + i] = 0.0
        p = placements[f, 0, 3], placements[f, 1, 3], placements[f, 2, 3]
        for column in range(len(velocity)):
            if moved_by[f, column]:
                for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
                    linear = axes[column, i] + axes[column, 3 + j] * p[k] - axes[column, 3 + k] * p[j]
                    jacobians[f, i, column], jacobians[f, 3 + i, column] = linear, axes[column, 3 + i]
                    twists[f, i] += linear * velocity[column]
                    twists[f, 3 + i] += axes[column, 3 + i] * velocity[column]
