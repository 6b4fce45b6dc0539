"""What the joints' drives make of the controller's torques, in every simulator."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from dcm_walking.core.compiled import Indices, Vector, kernel, prepare
from dcm_walking.core.data import Array, JointCommand
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions

TIME_STEP = 0.001  # s: one tick of the drives and of the physics


class JointArrays(NamedTuple):
    """A simulator's joints, in its own order. The drives read the first two and fill the last."""

    positions: Array
    velocities: Array
    torques: Array


class Drives:
    """`vector[order]` takes a joint vector from the robot file's order to the simulator's."""

    def __init__(self, robot: Robot, conditions: Conditions, order: Indices) -> None:
        prepare(_limit)
        self._order = order
        self._torque_limits = robot.torque_limits[robot.to_file_order][order]
        self._speed_limits = robot.speed_limits[robot.to_file_order][order]
        self._delay = round(conditions.delay / TIME_STEP)
        self._commands: deque[Array] = deque()  # torques, for each tick

    def command(self, torques: Array, ticks: int, joint_command: JointCommand | None = None) -> None:
        """Torques act after the conditions' delay, but for the very first, on which the robot is let go."""
        missing = ticks + self._delay - len(self._commands)
        self._commands.extend([np.asarray(torques, float)[self._order]] * missing)

    def apply(self, joints: JointArrays) -> None:
        """Set one tick's torques. A joint past its speed limit gets none that speeds it up."""
        torques = self._commands.popleft()
        _limit(torques, joints.torques, joints.velocities, self._torque_limits, self._speed_limits)


@kernel
def _limit(torques: Vector, applied: Vector, velocities: Vector, limits: Vector, top_speeds: Vector) -> None:
    for joint in range(len(limits)):
        torque = torques[joint]
        is_driven = velocities[joint] * np.sign(torque) < top_speeds[joint]
        applied[joint] = min(max(torque, -limits[joint]), limits[joint]) if is_driven else 0.0
