"""A task of the whole-body QP, ours or a plug-in's, and what it is told of the robot."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array, BodyReference, RobotState, Vrp
from dcm_walking.core.errors import DcmWalkingError, PluginError, suggest
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters
from dcm_walking.parameters.plugins import failure_of

_LARGEST = 1e9  # beyond this, a number would drown the other tasks in rounding errors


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
    """The robot in this cycle. ν is Pinocchio's velocity: the base's twist in its axes, then the joints.

    `state`, `reference`, `vrp` and `dynamics` are for our own tasks, and may change with a release.
    """

    reference: BodyReference
    vrp: Vrp
    is_shared = False  # a plug-in's task has just asked for something, and may need all of an arm

    def __init__(self, robot: Robot, dynamics: Dynamics | None = None) -> None:
        self._robot, self._model, self._data = robot, robot.model, robot.model.createData()
        self._links = {frame.name: i for i, frame in enumerate(robot.model.frames) if frame.type == pin.BODY}
        self.dynamics = dynamics or Dynamics(robot)

    def move_to(self, state: RobotState) -> None:
        self.state, self.time, self._has_links = state, state.time, False
        self.dynamics.carry(state.loads)
        self.dynamics.update(state.configuration, state.velocity)

    @property
    def com(self) -> Array:
        return np.array([self.state.com.real, self.state.com.imag, self.state.com_height])

    @property
    def configuration(self) -> Array:
        return self.state.configuration.copy()

    @property
    def velocity(self) -> Array:
        return self.state.velocity.copy()

    def link(self, name: str) -> LinkMotion:
        """Any link of the URDF."""
        if name not in self._links:
            raise DcmWalkingError(f"the robot has no link '{name}': {suggest(name, self._links)}")
        if not self._has_links:
            self._has_links, still = True, np.zeros(self._model.nv)
            pin.forwardKinematics(self._model, self._data, self.configuration, self.velocity, still)
            pin.computeJointJacobians(self._model, self._data)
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


class OwnTask(Task):
    """One of ours. It fills the same arrays in every cycle."""

    parameters: WholeBodyParameters

    def __init__(self, robot: Robot, parameters: WholeBodyParameters, rows: int) -> None:
        super().__init__(robot, parameters)
        self._jacobian, self._target = np.zeros((rows, robot.model.nv)), np.zeros(rows)


class CheckedTask(Task):
    """A plug-in's task, whose rows become what the QP takes: contiguous, finite, and with a weight each."""

    def __init__(self, title: str, task: Task) -> None:
        self._title, self._task = title, task

    def update(self, body: Body) -> TaskRows | None:
        title, columns = self._title, len(body.state.velocity)
        try:
            rows = self._task.update(body)
        except Exception as error:
            raise failure_of(title, error) from error
        if rows is None:
            return None
        try:
            jacobian, target, weight = (np.array(part, float, order="C") for part in TaskRows(*rows))
            jacobian, target = np.atleast_2d(jacobian), target.ravel()
            weight = np.broadcast_to(weight, target.shape).copy()
            if jacobian.shape != (len(target), columns):
                raise ValueError(
                    f"its Jacobian is {jacobian.shape}, and its target has {len(target)} numbers"
                )
        except (TypeError, ValueError) as error:
            raise PluginError(f"{title} must give TaskRows of {columns} columns, or None: {error}") from None
        for name, part in zip(TaskRows._fields, (jacobian, target, weight)):
            if not (np.abs(part) < _LARGEST).all():
                raise PluginError(f"{title} gave a {name} that is NaN, infinite or above {_LARGEST:g}")
        if (weight < 0.0).any():
            raise PluginError(f"{title} gave a negative weight")
        body.is_shared |= bool(weight.any())
        return TaskRows(jacobian, target, weight)
