"""From the references of the feet and the VRP to joint torques."""

from __future__ import annotations

import numpy as np

from dcm_walking.control.limited_qp import LimitedQp
from dcm_walking.control.paper_qps import PaperQps
from dcm_walking.control.tasks import Tasks
from dcm_walking.core.data import BodyReference, Effort, Phase, RobotState, Status, Vrp
from dcm_walking.core.parameters import Parameters
from dcm_walking.core.qp import make_solver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot


class WholeBodyController:
    def __init__(self, robot: Robot, parameters: Parameters, dynamics: Dynamics | None = None) -> None:
        self.parameters = p = parameters.whole_body_controller
        self.solvers = tuple(make_solver(p.solver) for _ in range(1 if p.joint_limits else 2))
        self._robot = robot
        self._dynamics = dynamics or Dynamics(robot)
        self._tasks = Tasks(robot, self._dynamics)
        self.reset()

    def reset(self) -> None:
        for solver in self.solvers:
            solver.reset()
        self._torques = np.zeros(len(self._robot.posture))
        self._build_method()

    def _build_method(self) -> None:
        robot, dynamics, p = self._robot, self._dynamics, self.parameters
        self._built_for = p
        self._method: LimitedQp | PaperQps = (
            LimitedQp(robot, dynamics, p, self.solvers[0])
            if p.joint_limits
            else PaperQps(robot, dynamics, p, self.solvers)
        )

    def update(self, state: RobotState, reference: BodyReference, vrp: Vrp) -> Effort:
        if self.parameters is not self._built_for:
            self._build_method()
        self._dynamics.update(state.configuration, state.velocity)
        self._tasks.update(state, reference, vrp, self.parameters)
        torques = self._method.torques(state, reference, self._tasks)
        if torques is not None:
            limits = self._robot.torque_limits
            self._torques = np.minimum(np.maximum(torques, -limits), limits)
        status = Status.STANDING if reference.phase is Phase.STANDING else Status.WALKING
        return Effort(self._torques[self._robot.to_file_order], status)
