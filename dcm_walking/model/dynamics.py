"""One pass of Pinocchio over a state, shared by the blocks of a process."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import AnyMatrix, Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of


class Dynamics:
    """M ν̇ + h = B τ + Σ Jᵀ f, with M and h in `data`.

    The other arrays have an entry for the left sole, the right sole and the torso. Twists, accelerations and
    Jacobians are (linear, angular), of the frame's origin, in world axes.
    """

    def __init__(self, robot: Robot) -> None:
        prepare(_move_to_frames)
        self.model = model = robot.model
        self.data = model.createData()
        self.frames = (*robot.sole_frames, robot.torso_frame)
        self.placements = np.zeros((3, 4, 4))  # homogeneous, from the frame to the world
        self.jacobians = np.zeros((3, 6, model.nv))
        self.twists = np.zeros((3, 6))
        self.bias_accelerations = np.zeros((3, 6))  # J̇ ν: the accelerations when ν̇ = 0
        self.moved_by = np.zeros((3, model.nv))
        for moved_by, frame in zip(self.moved_by, self.frames):
            for index in list(model.supports[joint_of(model.frames[frame])])[1:]:
                joint = model.joints[index]
                moved_by[joint.idx_v : joint.idx_v + joint.nv] = 1.0
        self._configuration: Array | None = None
        self._velocity: Array | None = None

    def update(self, configuration: Array, velocity: Array) -> None:
        """Compute every term, unless these very arrays were the last ones given."""
        if configuration is self._configuration and velocity is self._velocity:
            return
        model, data = self.model, self.data
        pin.computeAllTerms(model, data, configuration, velocity)
        for index, frame in enumerate(self.frames):
            self.placements[index] = pin.updateFramePlacement(model, data, frame).homogeneous
        _move_to_frames(
            data.J, data.dJ, velocity, self.moved_by, self.placements,
            self.jacobians, self.twists, self.bias_accelerations,
        )  # fmt: skip
        self._configuration, self._velocity = configuration, velocity


@kernel
def _move_to_frames(
    axes: AnyMatrix,
    axis_rates: AnyMatrix,
    velocity: Vector,
    moved_by: Matrix,
    placements: Matrices,
    jacobians: Matrices,
    twists: Matrix,
    biases: Matrix,
) -> None:
    """Fills the last three. Pinocchio gives each joint's axis (v, ω), and its rate, at the world's origin.

    At a point p the axis is (v + ω × p, ω), and so its rate is (v̇ + ω̇ × p + ω × ṗ, ω̇).
    """
    for frame in range(len(placements)):
        point, jacobian = placements[frame, :3, 3], jacobians[frame]
        twist, bias = twists[frame], biases[frame]
        twist[:] = bias[:] = 0.0
        for column in range(len(velocity)):
            if moved_by[frame, column]:
                for row in range(6):
                    jacobian[row, column] = axes[row, column]
                    twist[row] += axes[row, column] * velocity[column]
                    bias[row] += axis_rates[row, column] * velocity[column]
                _add_cross(jacobian[:3, column], jacobian[3:, column], point)
        _add_cross(twist[:3], twist[3:], point)
        _add_cross(bias[:3], bias[3:], point)
        _add_cross(bias[:3], twist[3:], twist[:3])


@kernel
def _add_cross(total: Array, a: Array, b: Array) -> None:
    total[0] += a[1] * b[2] - a[2] * b[1]
    total[1] += a[2] * b[0] - a[0] * b[2]
    total[2] += a[0] * b[1] - a[1] * b[0]
