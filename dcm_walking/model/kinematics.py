"""Where the soles and one more frame are, and how they move."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of


class Frames(NamedTuple):
    """Each array has an entry for the left sole, the right sole and the third frame.

    Twists, accelerations and Jacobians are (linear, angular), of the frame's origin, in world axes.
    """

    placements: Matrices  # homogeneous, from the frame to the world
    jacobians: Matrices
    twists: Matrix
    biases: Matrix  # J̇ ν: the accelerations when ν̇ = 0


class Kinematics:
    """`update` fills `frames`, whose arrays are attributes too."""

    def __init__(self, robot: Robot, third_frame: int) -> None:
        prepare(_move_to_frames)
        self.model = model = robot.model
        self.data = model.createData()
        self._frame_ids, self._is_coupled = (*robot.sole_frames, third_frame), bool(robot.couplings)
        frames = [model.frames[frame] for frame in self._frame_ids]
        self._carriers = [joint_of(frame) for frame in frames]
        self._offsets = np.array([frame.placement.homogeneous for frame in frames])
        self.frames = Frames(np.zeros((3, 4, 4)), np.zeros((3, 6, model.nv)), *np.zeros((2, 3, 6)))
        self.placements, self.jacobians, self.twists, self.bias_accelerations = self.frames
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
        if self._is_coupled:
            self._run_on_coupled_joints(configuration, velocity)
        else:
            self._run_pinocchio(self.model, self.data, configuration, velocity)
        if not self._has_views:
            self._read_data()
        if not self._is_coupled:
            _move_to_frames(*self.frames, *self._joints, self._offsets, self.moved_by, velocity)

    _run_pinocchio = staticmethod(pin.computeJointJacobiansTimeVariation)

    def _run_on_coupled_joints(self, configuration: Array, velocity: Array) -> None:
        """Slower, by those of Pinocchio's algorithms that know mimic joints."""
        model, data, axes = self.model, self.data, pin.LOCAL_WORLD_ALIGNED
        pin.forwardKinematics(model, data, configuration, velocity, np.zeros(model.nv))
        pin.computeJointJacobians(model, data)
        for index, frame in enumerate(self._frame_ids):
            self.placements[index] = pin.updateFramePlacement(model, data, frame).homogeneous
            self.jacobians[index] = pin.getFrameJacobian(model, data, frame, axes)
            self.bias_accelerations[index] = pin.getFrameClassicalAcceleration(
                model, data, frame, axes
            ).vector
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
        data, whole = self.data, np.ascontiguousarray
        a, b, c = (data.oMi[carrier] for carrier in self._carriers)
        axes, rates = whole(data.J.T), whole(data.dJ.T)
        rotations = whole(a.rotation.T), whole(b.rotation.T), whole(c.rotation.T)
        self._joints = axes, rates, rotations, (origins := (a.translation, b.translation, c.translation))
        return [axes, rates, *rotations, *origins]


@kernel
def _move_to_frames(
    placements: Matrices,
    jacobians: Matrices,
    twists: Matrix,
    biases: Matrix,
    axes: Matrix,
    rates: Matrix,
    rotations: tuple[Matrix, Matrix, Matrix],
    origins: tuple[Vector, Vector, Vector],
    offsets: Matrices,
    moved_by: Matrix,
    velocity: Vector,
) -> None:
    """`axes` are (v, ω) of each entry of ν, at the world's origin. `rotations` are the carriers', transposed.

    At a point p an axis is (v + ω × p, ω), and so its rate is (v̇ + ω̇ × p + ω × ṗ, ω̇).
    """
    for f in range(3):
        turn, origin = rotations[f], origins[f]
        for i in range(3):
            for j in range(4):
                placements[f, i, j] = (
                    turn[0, i] * offsets[f, 0, j]
                    + turn[1, i] * offsets[f, 1, j]
                    + turn[2, i] * offsets[f, 2, j]
                )
            placements[f, i, 3] += origin[i]
        p = placements[f, 0, 3], placements[f, 1, 3], placements[f, 2, 3]
        for row in range(6):
            twists[f, row] = biases[f, row] = 0.0
        for column in range(len(velocity)):
            for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
                if moved_by[f, column]:
                    linear = axes[column, i] + axes[column, 3 + j] * p[k] - axes[column, 3 + k] * p[j]
                    rate = rates[column, i] + rates[column, 3 + j] * p[k] - rates[column, 3 + k] * p[j]
                    jacobians[f, i, column], jacobians[f, 3 + i, column] = linear, axes[column, 3 + i]
                    twists[f, i] += linear * velocity[column]
                    twists[f, 3 + i] += axes[column, 3 + i] * velocity[column]
                    biases[f, i] += rate * velocity[column]
                    biases[f, 3 + i] += rates[column, 3 + i] * velocity[column]
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            biases[f, i] += twists[f, 3 + j] * twists[f, k] - twists[f, 3 + k] * twists[f, j]
