"""The task of the joints' standing posture."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.task import Body, OwnTask, TaskRows
from dcm_walking.core.compiled import Vector, kernel, prepare
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_SPREADING = 20.0  # times the weight, for the joints of an arm that would swing it into the body


class PostureTask(OwnTask):
    """Each joint seeks its standing posture. The arms swing to take the yaw that the soles cannot."""

    def __init__(self, robot: Robot, parameters: WholeBodyParameters) -> None:
        super().__init__(robot, parameters, joints := len(robot.posture))
        prepare(_hold_posture)
        weights = np.full(joints, parameters.arm_weight)
        weights[robot.waist_joints], weights[robot.leg_joints] = (
            parameters.posture_weight,
            parameters.leg_weight,
        )
        spreads = ~robot.is_pitching & (parameters.method != "paper")
        spreads[robot.waist_joints] = spreads[robot.leg_joints] = False
        self._free = TaskRows(np.eye(joints, 6 + joints, 6), self._target, weights)
        self._rows = self._free._replace(weight=np.where(spreads, _SPREADING * weights, weights))

    def update(self, body: Body) -> TaskRows:
        state, p = body.state, self.parameters
        q, v, posture = state.configuration, state.velocity, self.robot.posture
        _hold_posture(self._target, q, v, posture, p.posture_stiffness, p.posture_damping)
        is_shared, body.is_shared = body.is_shared, False
        return self._free if is_shared else self._rows


@kernel
def _hold_posture(
    target: Vector, configuration: Vector, velocity: Vector, posture: Vector, stiffness: float, damping: float
) -> None:
    for joint in range(len(posture)):
        target[joint] = (
            stiffness * (posture[joint] - configuration[7 + joint]) - damping * velocity[6 + joint]
        )
