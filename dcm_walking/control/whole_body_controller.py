"""From the references of the feet and the VRP to joint torques."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.control.hanging import HangingPosture
from dcm_walking.control.joint_loop import JointLoop
from dcm_walking.control.limited_qp import LimitedQp
from dcm_walking.control.paper_qps import PaperQps
from dcm_walking.control.plugin_tasks import PluginTasks
from dcm_walking.control.safety import Damper
from dcm_walking.control.tasks import Tasks
from dcm_walking.core.compiled import Vector, lean_kernel, prepare
from dcm_walking.core.data import (
    BRIDGE_TIME,
    Array,
    BodyReference,
    Effort,
    Health,
    Intent,
    JointCommand,
    Phase,
    RobotState,
    Status,
    Vrp,
)
from dcm_walking.core.qp import make_solver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters

_TOPPLING = 0.4  # distance of the DCM from the stance feet, over the CoM's height


class WholeBodyController:
    """A cycle whose QP has no finite answer repeats the last torques, and is counted in `failures`.

    After 50 ms of such cycles `fault` says so, and the joints are damped until a reset.
    """

    def __init__(self, robot: Robot, parameters: Parameters, dynamics: Dynamics | None = None) -> None:
        prepare(_limit)
        self.parameters = p = parameters.whole_body_controller
        self.solvers = tuple(make_solver(p.solver) for _ in range(2 if p.method == "paper" else 1))
        self.failures = 0
        self._robot = robot.configured(parameters)
        self._period = parameters.period
        self._damper = Damper(robot, parameters.period)
        self._limits = -robot.torque_limits, robot.torque_limits
        self._dynamics = dynamics or Dynamics(robot)
        self._joint_loop = JointLoop(robot, parameters.period)
        self._hanging = HangingPosture(robot, self._dynamics)
        self._tasks = Tasks(robot, self._dynamics)
        self._build_method()
        self.reset()

    def reset(self) -> None:
        for solver in self.solvers:
            solver.reset()
        self.fault, self._stopped = "", Status.FAULT
        self._unanswered = 0
        self._hanging.reset()
        self._joint_loop.reset()
        self._torques = self._damper.standing_torques.copy()
        self._built_for: object = None

    def _build_method(self) -> None:
        robot, dynamics, p = self._robot, self._dynamics, self.parameters
        self._plugins, self._built_for = PluginTasks(robot, p), p
        self._tasks.tune(p)
        self._method: LimitedQp | PaperQps = (
            LimitedQp(robot, dynamics, p, self.solvers[0])
            if p.method != "paper"
            else PaperQps(robot, dynamics, p, self.solvers)
        )

    def update(self, state: RobotState, reference: BodyReference, vrp: Vrp) -> Effort:
        order = self._robot.to_file_order
        if self.fault:
            return self.halt(state.velocity[6:][order], self._stopped)
        if self.parameters is not self._built_for:
            self._build_method()
        self._dynamics.update(state.configuration, state.velocity)
        self._tasks.update(state, reference, vrp)
        self._tasks.plugin_rows = self._plugins.rows(state)
        torques = self._method.torques(state, reference, self._tasks)
        if torques is not None and _limit(self._torques, torques, self._robot.torque_limits):
            self._unanswered = 0
        else:
            self.failures += 1
            self._unanswered += 1
            if self._unanswered * self._period > BRIDGE_TIME:
                self._give_up(state, reference)
                return self.halt(state.velocity[6:][order], self._stopped)
        status = Status.STANDING if reference.phase is Phase.STANDING else Status.WALKING
        torques, acceleration = self._torques[order], self._method.acceleration
        if acceleration is None or self._unanswered:
            return Effort(torques, status, JointCommand.of_torques(torques, state.configuration[7:][order]))
        command = self._joint_loop.command(state, acceleration, torques, self.parameters)
        intent = Intent(acceleration, (reference.feet[0].in_contact, reference.feet[1].in_contact))
        return Effort(torques, status, command, intent)

    def reason(self, health: Health) -> str:
        """Why the robot is stopped, on a state of this health; empty if it is not."""
        is_outranked = health.status is Status.FAULT and self._stopped is Status.FALLEN
        return health.reason if is_outranked else self.fault or health.reason

    def _give_up(self, state: RobotState, reference: BodyReference) -> None:
        """A robot that topples stretches its legs until the tasks cannot be met. That is a fall."""
        self.fault = "the whole-body QP had no answer for over 50 ms"
        reach = _TOPPLING * self._robot.size.com_height
        if all(abs(state.dcm - foot.pose.position) > reach for foot in reference.feet if foot.in_contact):
            self.fault, self._stopped = f"the robot was toppling, and {self.fault}", Status.FALLEN

    def hold(self, state: RobotState) -> Effort:
        """The answer to a state that halts: the posture if the robot is airborne, and otherwise damping."""
        if state.health is Health.AIRBORNE and not self.fault:
            return self._hanging.update(state)
        return self.halt(state.velocity[6:][self._robot.to_file_order], state.health.status)

    def halt(self, joint_velocities: Array, status: Status) -> Effort:
        """Bounded damping, in the robot file's order. A velocity that is not finite counts as zero.

        With the status `standing`, which only waits for a first measurement, the legs also bear the weight.
        """
        robot = self._robot
        if self.fault and status is not Status.FAULT:
            status = self._stopped
        speeds, order = joint_velocities[robot.to_model_order], robot.to_file_order
        torques, bearing = self._damper.torques(speeds), np.zeros(len(order))
        if status is Status.STANDING:
            bearing = self._damper.standing_torques
            torques = np.clip(torques + bearing, *self._limits)
        command = JointCommand.of_torques(bearing[order], robot.posture[order])
        return Effort(torques[order], status, command._replace(damping=self._damper.gains(speeds)[order]))


@lean_kernel
def _limit(limited: Vector, torques: Vector, limits: Vector) -> bool:
    """Fills `limited`, unless a torque is not finite."""
    for torque in torques:
        if not math.isfinite(torque):
            return False
    for joint in range(len(torques)):
        limited[joint] = min(max(torques[joint], -limits[joint]), limits[joint])
    return True
