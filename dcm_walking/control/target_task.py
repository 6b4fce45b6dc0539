"""The task of the trunk and the arms while the user has targets for them."""

from __future__ import annotations

import itertools
import math

import numpy as np
import pinocchio as pin

from dcm_walking.control.reach import TOUCH, Reach
from dcm_walking.control.task import Body, Task, TaskRows
from dcm_walking.control.tasks import PostureTask
from dcm_walking.core.data import Array, OutsideWrench, RobotState
from dcm_walking.core.geometry import clamp, wrap
from dcm_walking.core.notices import Notices
from dcm_walking.model.drives import free_inertias
from dcm_walking.model.dynamics import TORSO
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import exerted
from dcm_walking.parameters.control import WholeBodyParameters

_MOST_FORCE, _TO_PRESS = 0.2, 0.7  # shares of the weight, and of a joint's torque limit
_TORSO_FACTOR = 5.0  # of its weight: an arm that is held back must not drag it along
_FIRM = 0.1  # the least stiffness of a joint: weight × leg length, for each radian
_QUICKEST = 0.5  # share of a velocity error that may be answered within one delay
_MADE_UP = 0.5  # of the steady outside torques on an arm
_HARDER = 1.3  # times the force that is felt, since friction hides some of it
_TRIM = 2.0  # newtons more, for each that is lacking
_LEANING = 0.25  # half lengths of a sole in each time constant: a force grows no faster than the robot leans
_PRESS_TIME = 0.1  # s in which a force builds up


class TargetTask(Task):
    """The torso and the joints outside the legs follow `Reach` by PD laws, in place of their usual tasks.

    They weigh far less than the balance, so a hard push makes them let go for a moment.
    """

    parameters: WholeBodyParameters
    _time: float

    def __init__(
        self, robot: Robot, parameters: WholeBodyParameters, period: float, notices: Notices
    ) -> None:
        super().__init__(robot, parameters)
        self._reach, self._notices = Reach(robot, notices), notices
        self._legs, self._period = PostureTask(robot, parameters), period
        self._inertias, self._made_up = free_inertias(robot), np.full(len(robot.posture), _MADE_UP)
        self._made_up[robot.waist_joints] = 1.0
        self.reset()

    def reset(self) -> None:
        self._reach.is_active, self._pressing = False, np.zeros(self.robot.model.nv)

    @property
    def is_active(self) -> bool:
        """Until the body is back in its posture, after the last target was freed."""
        return self._reach.is_active

    def update(self, body: Body) -> TaskRows:
        state, reach, p = body.state, self._reach, self.parameters
        elapsed, self._time = state.time - self._time if reach.is_active else 0.0, state.time
        if self._legs.parameters is not p:
            self._legs = PostureTask(self.robot, p)
        (left, right), frames, joints = body.reference.feet, body.dynamics.frames, reach.upper.joints
        heading = pin.rpy.rpyToMatrix(0.0, 0.0, left.pose.yaw + wrap(right.pose.yaw - left.pose.yaw) / 2)
        self._press(body, elapsed)
        reach.update(body, p, heading, self._pressing[6:], elapsed)
        turn = pin.log3(
            heading.dot(reach.upper.torso_rotation(reach.angles)).dot(frames.placements[TORSO, :3, :3].T)
        )
        lag = (
            heading.dot(reach.upper.torso_axes.dot(reach.rates[: reach.upper.trunk]))
            - frames.twists[TORSO, 3:]
        )
        lag[2] += (left.velocity.yaw + right.velocity.yaw) / 2
        turning = p.torso_stiffness * turn + p.torso_damping * lag - frames.biases[TORSO, 3:]
        torso = frames.jacobians[TORSO, 3:], turning, np.full(3, _TORSO_FACTOR * p.target_weight)
        jacobian, target, weights = map(np.concatenate, zip(self._legs.update(body), torso))
        pace = self._paces(state, joints)
        target[joints] = pace**2 * p.target_stiffness * (reach.angles[3:] - state.configuration[7 + joints])
        target[joints] += pace * p.target_damping * (reach.rates[3:] - state.velocity[6 + joints])
        weights[joints] = p.target_weight / pace**2
        return TaskRows(jacobian, target, weights)

    def with_forces(self, state: RobotState) -> RobotState:
        """The joints bear what the links exert. What that does to the whole body is felt, as a pull is.

        An arm that made up for all that holds it back would push ever harder against a table.
        """
        outside = state.outside or OutsideWrench((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0j, 0.0 * self._made_up)
        return state._replace(
            outside=outside._replace(torques=self._made_up * outside.torques - self._pressing[6:])
        )

    def _paces(self, state: RobotState, joints: Array) -> Array:
        """A gain is an acceleration, so a light wrist would be limp. Its law runs faster by this factor.

        It must stay stable under the delay, even if the load that it seems to hold is not there.
        """
        drives, p, size = state.drives, self.parameters, self.robot.size
        own, delay = (
            (self._inertias + drives.rotor_inertia, drives.delay) if drives else (self._inertias, 0.0)
        )
        loaded = own + max((load.mass * math.hypot(*load.point) ** 2 for load in state.loads), default=0.0)
        wanted = np.sqrt(_FIRM * self.robot.weight * size.leg_length / p.target_stiffness / loaded)
        stable = _QUICKEST / (p.target_damping * (self._period + delay)) * own / loaded
        return np.maximum(np.minimum(wanted, stable)[joints], 1.0)  # type: ignore[no-any-return]

    def _press(self, body: Body, elapsed: float) -> None:
        """A link presses only a little harder than it is resisted, so in the air it moves gently."""
        robot, targets, wanted = self.robot, body.state.targets, 0.0 * self._pressing
        pressing = [target for target in targets.links if any(target.force)] if targets else []
        felt = itertools.chain(body.state.pressed, itertools.repeat(1.0))
        for target, torques, share in zip(pressing, exerted(robot, body.dynamics.data, targets), felt):
            force, strain = (
                math.hypot(*target.force) / robot.weight,
                np.abs(torques[6:] / robot.torque_limits).max(),
            )
            safe = 1.0 / max(strain / _TO_PRESS, force / _MOST_FORCE, 1.0)
            most = min(_HARDER * max(share, 0.0) + TOUCH / force, _HARDER * safe)
            wanted += clamp(safe + _TRIM * (safe - share), 0.0, most) * torques
            if safe < 0.9:
                name = robot.link_names[target.link]
                self._notices.say(
                    f"force of {name}", f"The force of {name} is past a limit: it presses as hard as is safe"
                )
        leaning = (self._lean(wanted, body) - self._lean(self._pressing, body)) if pressing else 0.0
        pace = _LEANING * robot.sole_half_size.real / robot.time_constant
        self._pressing += (wanted - self._pressing) * elapsed / (elapsed + max(_PRESS_TIME, leaning / pace))

    def _lean(self, pressing: Array, body: Body) -> float:
        """How far the CoM must move to balance this. The base's rows are a wrench in its axes."""
        force, moment = pressing[:6].reshape(2, 3).dot(body.dynamics.frames.jacobians[0, :2, :3].T).tolist()
        height = self.robot.standing_configuration.item(2)
        return math.hypot(height * force[0] + moment[1], height * force[1] - moment[0]) / self.robot.weight
