"""One pass of Pinocchio over a state, shared by the blocks of a process."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, HandLoad
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.kinematics import Kinematics
from dcm_walking.model.robot import Robot

TORSO = 2  # among the frames, after the soles
_HAS_WORLD_CRBA = hasattr(pin, "Convention")  # from Pinocchio 3 on


class Dynamics(Kinematics):
    """M ν̇ + h = B τ + Σ Jᵀ f, with M the `inertia` and h the `bias`, which holds the joints' springs too.

    The third frame is the torso. The frames' `drifts` are J̇ ν: their accelerations while ν̇ = 0.
    """

    def __init__(self, robot: Robot) -> None:
        prepare(_find_drifts)
        super().__init__(robot, robot.torso_frame)
        self._springs = (robot.stiffness, robot.preloads) if robot.stiffness.any() else None
        self._unloaded, self.drifts = robot.model, np.zeros((3, 6))
        self.frames: tuple[Array, Array, Array, Array] = (
            self.placements,
            self.jacobians,
            self.twists,
            self.drifts,
        )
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
        if _HAS_WORLD_CRBA:  # this form also finds the CoM and the joints' axes, of mimic joints too
            pin.crba(self.model, self.data, configuration, pin.Convention.WORLD)
            pin.nonLinearEffects(self.model, self.data, configuration, velocity)
        else:
            pin.computeAllTerms(self.model, self.data, configuration, velocity)
        self._find_frames(velocity)
        _find_drifts(self.drifts, self.placements, self.twists, self._offsets, self._accelerations, GRAVITY)
        if self._springs:
            stiffness, preloads = self._springs
            self.bias[6:] += stiffness * configuration[7:] - preloads

    def _read_data(self) -> list[Array]:
        data = self.data
        self.inertia, self.bias, self.com = np.ascontiguousarray(data.M.T), data.nle, data.com[0]
        self._accelerations = tuple(data.a_gf[carrier].vector for carrier in self._carriers)
        return [self.inertia, self.bias, self.com, *self._accelerations, *super()._read_data()]


@kernel
def _find_drifts(
    drifts: Matrix,
    placements: Matrices,
    twists: Matrix,
    offsets: Matrices,
    accelerations: tuple[Vector, Vector, Vector],
    gravity: float,
) -> None:
    """From each carrier's spatial acceleration (a, α) in its axes, less gravity: a + α × r + ω × v."""
    for f, a in enumerate(accelerations):
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            drifts[f, i] = twists[f, 3 + j] * twists[f, k] - twists[f, 3 + k] * twists[f, j]
            drifts[f, 3 + i] = 0.0
        drifts[f, 2] -= gravity
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            linear = a[i] + a[3 + j] * offsets[f, k, 3] - a[3 + k] * offsets[f, j, 3]
            for row in range(3):
                for m in range(3):
                    turn = placements[f, row, m] * offsets[f, i, m]
                    drifts[f, row] += turn * linear
                    drifts[f, 3 + row] += turn * a[3 + i]
