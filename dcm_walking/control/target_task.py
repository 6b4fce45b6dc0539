"""The task of the trunk and the arms while the user has targets for them."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.control.posture_task import PostureTask
from dcm_walking.control.pressing import Pressing
from dcm_walking.control.reach import Reach
from dcm_walking.control.task import Body, Task, TaskRows
from dcm_walking.core.compiled import Indices
from dcm_walking.core.data import Array, OutsideWrench, RobotState
from dcm_walking.core.geometry import wrap
from dcm_walking.core.notices import Notices
from dcm_walking.model.arms import arm_joints
from dcm_walking.model.drives import free_inertias
from dcm_walking.model.dynamics import TORSO
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.control import WholeBodyParameters

_FIRM = 0.1  # the least stiffness of a joint: weight × leg length, for each radian
_QUICKEST = 0.5  # share of a velocity error that may be answered within one delay
_CLEAR = 0.25  # of the balance's weight
_MADE_UP = 0.5  # of the steady outside torques on an arm: with all, it would push ever harder on a table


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
        self._reach, self._pressing = Reach(robot, notices), Pressing(robot, notices)
        self._legs, self._period = PostureTask(robot, parameters), period
        self._inertias, self._made_up = free_inertias(robot), np.full(len(robot.posture), _MADE_UP)
        self._made_up[robot.waist_joints] = 1.0
        self._in_arms = np.isin(range(-6, len(robot.posture)), arm_joints(robot))
        self._firm = _FIRM * robot.weight * robot.size.leg_length

    def reset(self) -> None:
        self._reach.is_active = False

    @property
    def is_active(self) -> bool:
        """Until the body is back in its posture, after the last target was freed."""
        return self._reach.is_active

    def update(self, body: Body) -> TaskRows:
        state, reach, p, joints = body.state, self._reach, self.parameters, self._reach.upper.joints
        if not reach.is_active:
            self._time, self._pressing.forces[:] = state.time, 0.0
        if self._legs.parameters is not p:
            self._legs = PostureTask(self.robot, p)
        (left, right), elapsed, self._time = body.reference.feet, state.time - self._time, state.time
        heading = pin.rpy.rpyToMatrix(0.0, 0.0, left.pose.yaw + wrap(right.pose.yaw - left.pose.yaw) / 2)
        self._pressing.update(body, elapsed)
        reach.update(body, p, heading, self._pressing.forces[6:], elapsed)
        parts = self._legs.update(body), self._torso(body, heading), self._keep_clear(state)
        jacobian, target, weights = map(np.concatenate, zip(*parts))
        lag, pace = reach.angles[3:] - state.configuration[7 + joints], self._paces(state, joints)
        target[joints] = pace**2 * p.target_stiffness * lag
        target[joints] += pace * p.target_damping * (reach.rates[3:] - state.velocity[6 + joints])
        weights[joints] = p.target_weight / pace**2
        return TaskRows(jacobian, target, weights)

    def with_forces(self, state: RobotState) -> RobotState:
        """The joints bear what the links exert. What that does to the whole body is felt, as a pull is."""
        outside = state.outside or OutsideWrench((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0j, 0.0 * self._made_up)
        torques = self._made_up * outside.torques - self._pressing.forces[6:]
        return state._replace(outside=outside._replace(torques=torques))

    def _torso(self, body: Body, heading: Array) -> TaskRows:
        reach, upper, frames, p = self._reach, self._reach.upper, body.dynamics, self.parameters
        wanted = heading.dot(upper.torso_rotation(reach.angles))
        turn = pin.log3(wanted.dot(frames.placements[TORSO, :3, :3].T))
        lag = heading.dot(upper.torso_axes.dot(reach.rates[: upper.trunk])) - frames.twists[TORSO, 3:]
        lag[2] += sum(foot.velocity.yaw for foot in body.reference.feet) / 2
        target = p.torso_stiffness * turn + p.torso_damping * lag - frames.drifts[TORSO, 3:]
        tilt = (turn[:2].dot(turn[:2]) / p.easy_tilt**2) if p.easy_tilt else 0.0  # as in `TorsoTask`
        return TaskRows(frames.jacobians[TORSO, 3:], target, np.full(3, p.torso_weight * (1.0 + tilt**2)))

    def _keep_clear(self, state: RobotState) -> TaskRows:
        """An arm that lets go of its reference must not swing into the body. A firm spring meets it there."""
        (gaps, rows), p = self._reach.gaps, self.parameters
        wanted = p.target_stiffness * (p.clearance / 2 - gaps) - p.target_damping * rows.dot(state.velocity)
        is_near = (wanted > 0.0) & (gaps < 2 * p.clearance)
        return TaskRows(
            rows[is_near] * self._in_arms, wanted[is_near], np.full(is_near.sum(), _CLEAR * p.com_weight)
        )

    def _paces(self, state: RobotState, joints: Indices) -> Array:
        """A gain is an acceleration, so a light wrist would be limp. Its law runs faster by this factor.

        It must stay stable under the delay, even if the load that it seems to hold is not there.
        """
        p, own, delay = self.parameters, self._inertias[joints], self._period
        if state.drives:
            own, delay = own + state.drives.rotor_inertia[joints], delay + state.drives.delay
        loaded = own + max((load.mass * math.hypot(*load.point) ** 2 for load in state.loads), default=0.0)
        wanted = np.sqrt(self._firm / p.target_stiffness / loaded)
        stable = _QUICKEST / (p.target_damping * delay) * own / loaded
        return np.maximum(np.minimum(wanted, stable), 1.0)  # type: ignore[no-any-return]
