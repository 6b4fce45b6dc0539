"""A whole-body task of a user's own, and what it is told of the robot."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array, RobotState
from dcm_walking.core.errors import DcmWalkingError, suggest
from dcm_walking.model.robot import Robot


class LinkMotion(NamedTuple):
    """Of a link's origin, in world axes. Vectors of six are (linear, angular)."""

    position: Array  # m
    rotation: Array  # 3 × 3, from the link's axes to the world's
    velocity: Array  # J ν
    jacobian: Array  # J: 6 × the size of ν
    bias: Array  # J̇ ν: the acceleration while ν̇ = 0


class JointMotion(NamedTuple):
    position: float  # rad
    velocity: float  # rad/s
    jacobian: Array  # one row, which picks this joint out of ν


class Body:
    """The robot in this cycle. ν is Pinocchio's velocity: the base's twist in its axes, then the joints."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._model, self._data = robot, robot.model, robot.model.createData()
        self._links = {frame.name: i for i, frame in enumerate(robot.model.frames) if frame.type == pin.BODY}

    def move_to(self, state: RobotState) -> None:
        self.time = state.time
        self.com = np.array([state.com.real, state.com.imag, state.com_height])
        self.configuration, self.velocity = state.configuration.copy(), state.velocity.copy()
        pin.forwardKinematics(
            self._model, self._data, self.configuration, self.velocity, np.zeros(self._model.nv)
        )
        pin.computeJointJacobians(self._model, self._data)

    def link(self, name: str) -> LinkMotion:
        """Any link of the URDF."""
        if name not in self._links:
            raise DcmWalkingError(f"the robot has no link '{name}': {suggest(name, self._links)}")
        frame = self._model, self._data, self._links[name]
        placement = pin.updateFramePlacement(*frame)
        jacobian = pin.getFrameJacobian(*frame, pin.LOCAL_WORLD_ALIGNED)
        bias = pin.getFrameClassicalAcceleration(*frame, pin.LOCAL_WORLD_ALIGNED).vector.copy()
        return LinkMotion(
            placement.translation.copy(),
            placement.rotation.copy(),
            jacobian.dot(self.velocity),
            jacobian,
            bias,
        )

    def joint(self, name: str) -> JointMotion:
        """One of the joints that the robot file controls."""
        names = self._robot.joint_names
        if name not in names:
            raise DcmWalkingError(f"the robot controls no joint '{name}': {suggest(name, names)}")
        index = 6 + int(self._robot.to_file_order[names.index(name)])
        return JointMotion(
            self.configuration[index + 1], self.velocity[index], np.eye(1, self._model.nv, index)
        )


class TaskRows(NamedTuple):
    """Adds  weight · |jacobian ν̇ − target|²  to the cost of the whole-body QP."""

    jacobian: ArrayLike  # a row for each equation
    target: ArrayLike  # the wanted acceleration less J̇ ν, in m/s² or rad/s²
    weight: ArrayLike = 1.0  # one number, or one for each row


class Task(ABC):
    """Derive from this to add a task to the whole-body QP.

    A task is built anew after a reset, and when a parameter of its block changes. `parameters` is an instance
    of its nested dataclass `Parameters`, if it has one.
    """

    def __init__(self, robot: Robot, parameters: Any) -> None:
        self.robot, self.parameters = robot, parameters

    @abstractmethod
    def update(self, body: Body) -> TaskRows | None:
        """This cycle's rows, or None to ask for nothing."""
