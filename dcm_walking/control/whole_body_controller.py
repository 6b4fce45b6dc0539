"""From the references of the feet and the VRP to joint torques."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.control.balance_task import BalanceTask
from dcm_walking.control.frame_tasks import SoleTask, TorsoTask
from dcm_walking.control.hanging import HangingPosture
from dcm_walking.control.joint_loop import JointLoop
from dcm_walking.control.limited_qp import LimitedQp
from dcm_walking.control.paper_qps import PaperQps
from dcm_walking.control.posture_task import PostureTask
from dcm_walking.control.safety import Damper
from dcm_walking.control.supervisor import Supervisor
from dcm_walking.control.target_task import TargetTask
from dcm_walking.control.task import Body, CheckedTask, Task
from dcm_walking.core.compiled import Vector, kernel, prepare
from dcm_walking.core.data import (
    Array,
    BodyReference,
    Effort,
    Health,
    Intent,
    JointCommand,
    Phase,
    RobotState,
    Side,
    Status,
    Vrp,
)
from dcm_walking.core.notices import Notices
from dcm_walking.core.qp import make_solver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.parameters.plugins import build_plugins

_GRIP = 0.9  # share of the friction that slips have shown, which is counted on along each axis


class WholeBodyController:
    """A cycle whose QP has no finite answer repeats the last torques, and is counted in `failures`.

    After 50 ms of such cycles the `supervisor` stops the robot, and the joints are damped until a reset.
    """

    def __init__(self, robot: Robot, parameters: Parameters, dynamics: Dynamics | None = None) -> None:
        prepare(_limit)
        self.parameters = p = parameters.whole_body_controller
        self.solvers = tuple(make_solver(p.solver) for _ in range(2 if p.method == "paper" else 1))
        self.failures, self.notices = 0, Notices()
        self._robot = robot.configured(parameters)
        self.supervisor = Supervisor(robot.size.com_height, parameters.period)
        self._momentum_share = parameters.momentum_share
        self._damper = Damper(robot, parameters.period)
        self._limits = -robot.torque_limits, robot.torque_limits
        self._dynamics = dynamics or Dynamics(robot)
        self._joint_loop = JointLoop(robot, parameters.period)
        self._hanging = HangingPosture(robot, self._dynamics)
        self._body = Body(robot, self._dynamics)
        self._targets = TargetTask(robot, p, parameters.period, self.notices)
        self._build_method()
        self.reset()

    def reset(self) -> None:
        for solver in self.solvers:
            solver.reset()
        self.supervisor.reset()
        self._hanging.reset()
        self._joint_loop.reset()
        self._body.is_shared = False
        self._targets.reset()
        self._torques = self._damper.standing_torques.copy()
        self._built_for: object = None

    def _build_method(self) -> None:
        robot, dynamics, p = self._robot, self._dynamics, self.parameters
        self._built_for, self._soles = p, [SoleTask(robot, p, side) for side in Side]
        self._targets.parameters, balance = p, BalanceTask(robot, p, self._momentum_share)
        plugins = [CheckedTask(*plugin) for plugin in build_plugins("whole_body_controller", robot, p)]
        self._tasks: list[Task] = [
            *self._soles,
            balance,
            TorsoTask(robot, p),
            PostureTask(robot, p),
            *plugins,
        ]
        self._tasks_with_targets = [*self._soles, balance, self._targets, *plugins]
        self._method: LimitedQp | PaperQps = (
            LimitedQp(robot, dynamics, p, self.solvers[0])
            if p.method != "paper"
            else PaperQps(robot, dynamics, p, self.solvers)
        )

    def update(self, state: RobotState, reference: BodyReference, vrp: Vrp) -> Effort:
        order, body, supervisor = self._robot.to_file_order, self._body, self.supervisor
        if supervisor.fault:
            return self.hold(state)
        if self.parameters is not self._built_for:
            self._build_method()
        body.move_to(state)
        body.reference, body.vrp = reference, vrp
        has_targets = state.targets or self._targets.is_active
        chosen = self._tasks_with_targets if has_targets else self._tasks
        tasks = [rows for task in chosen if (rows := task.update(body))]
        state = self._targets.with_forces(state) if has_targets else state
        contacts = [sole.contact for sole in self._soles if sole.contact]
        friction, grip = self.parameters.friction, _GRIP * state.friction
        friction = friction if friction < grip else int(100.0 * grip) / 100  # few cones to keep
        torques = self._method.torques(state, tasks, contacts, friction)
        if torques is not None and _limit(self._torques, torques, self._robot.torque_limits):
            supervisor.unanswered = 0
        else:
            self.failures += 1
            supervisor.note_failure(state, reference)
            if supervisor.fault:
                return self.hold(state)
        status = Status.STANDING if reference.phase is Phase.STANDING else Status.WALKING
        torques, acceleration = self._torques[order], self._method.acceleration
        if acceleration is None or supervisor.unanswered:
            return Effort(torques, status, JointCommand.of_torques(torques, state.configuration[7:][order]))
        command = self._joint_loop.command(state, acceleration, torques, self.parameters)
        left, right = reference.feet
        return Effort(torques, status, command, Intent(acceleration, (left.in_contact, right.in_contact)))

    def hold(self, state: RobotState) -> Effort:
        """The answer to a state that halts: the posture if the robot is airborne, and otherwise damping."""
        if state.health is Health.AIRBORNE and not self.supervisor.fault:
            return self._hanging.update(state)
        return self.halt(state.velocity[6:][self._robot.to_file_order], state.health.status)

    def halt(self, joint_velocities: Array, status: Status) -> Effort:
        """Bounded damping, in the robot file's order. A velocity that is not finite counts as zero.

        With the status `standing`, which only waits for a first measurement, the legs also bear the weight.
        """
        robot, status = self._robot, self.supervisor.status(status)
        speeds, order = joint_velocities[robot.to_model_order], robot.to_file_order
        torques, bearing = self._damper.torques(speeds), np.zeros(len(order))
        if status is Status.STANDING:
            bearing = self._damper.standing_torques
            torques = np.clip(torques + bearing, *self._limits)
        command = JointCommand.of_torques(bearing[order], robot.posture[order])
        return Effort(torques[order], status, command._replace(damping=self._damper.gains(speeds)[order]))


@kernel
def _limit(limited: Vector, torques: Vector, limits: Vector) -> bool:
    """Fills `limited`, unless a torque is not finite."""
    for torque in torques:
        if not math.isfinite(torque):
            return False
    for joint in range(len(torques)):
        limited[joint] = min(max(torques[joint], -limits[joint]), limits[joint])
    return True
