"""One pass of Pinocchio over a state, shared by the blocks of a process."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrix, Vector
from dcm_walking.core.data import Array, HandLoad
from dcm_walking.model.kinematics import Kinematics
from dcm_walking.model.robot import Robot

TORSO = 2  # among the frames, after the soles


class Terms(NamedTuple):
    inertia: Matrix  # M
    bias: Vector  # h
    com: Vector
    com_velocity: Vector


class Dynamics(Kinematics):
    """M ν̇ + h = B τ + Σ Jᵀ f, in `terms` and `frames`. The third frame is the torso.

    h holds the joints' springs too.
    """

    _run_pinocchio = staticmethod(pin.computeAllTerms)

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot, robot.torso_frame)
        self._springs = (robot.stiffness, robot.preloads) if robot.stiffness.any() else None
        self._unloaded = robot.model
        self.loads: tuple[HandLoad, ...] = ()

    def carry(self, loads: tuple[HandLoad, ...]) -> None:
        """From the next `update` on, these are parts of `model`."""
        if loads == self.loads:
            return
        if self.model is self._unloaded:
            self.model = self._unloaded.copy()
        for load in self.loads:
            self.model.inertias[load.joint] = self._unloaded.inertias[load.joint]
        for joint, mass, point in loads:
            held = pin.Inertia(mass, np.array(point), np.zeros((3, 3)))
            self.model.inertias[joint] = self._unloaded.inertias[joint] + held
        self.loads, self._configuration = loads, None

    def _compute(self, configuration: Array, velocity: Array) -> None:
        super()._compute(configuration, velocity)
        if self._springs:
            stiffness, preloads = self._springs
            self.terms.bias[6:] += stiffness * configuration[7:] - preloads

    def _run_on_coupled_joints(self, configuration: Array, velocity: Array) -> None:
        # In the local convention, Pinocchio's M with mimic joints is right only for a `data` that is new.
        pin.crba(self.model, self.data, configuration, pin.Convention.WORLD)
        pin.nonLinearEffects(self.model, self.data, configuration, velocity)
        super()._run_on_coupled_joints(configuration, velocity)
        pin.computeCentroidalMomentum(self.model, self.data)

    def _read_data(self) -> list[Array]:
        data = self.data
        self.terms = Terms(np.ascontiguousarray(data.M.T), data.nle, data.com[0], data.vcom[0])
        return [*self.terms, *super()._read_data()]
