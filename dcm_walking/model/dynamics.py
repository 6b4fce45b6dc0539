"""One pass of Pinocchio over a state, shared by the blocks of a process."""

from __future__ import annotations

import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot

Transform = list[list[float]]  # homogeneous; lists are quicker than arrays this small

_WORLD_AXES = pin.LOCAL_WORLD_ALIGNED


class Dynamics:
    """M ν̇ + h = B τ + Σ Jᵀ f.

    Twists, accelerations and Jacobians are (linear, angular), of a frame's origin, in world axes.
    """

    def __init__(self, robot: Robot) -> None:
        self.model = robot.model
        self.data = robot.model.createData()
        self._configuration: Array | None = None
        self._velocity: Array | None = None
        self._placements: dict[int, Transform] = {}

    def update(self, configuration: Array, velocity: Array) -> None:
        """Compute every term, unless these very arrays were the last ones given."""
        if configuration is not self._configuration or velocity is not self._velocity:
            pin.computeAllTerms(self.model, self.data, configuration, velocity)
            self._configuration, self._velocity = configuration, velocity
            self._placements = {}

    def placement(self, frame: int) -> Transform:
        """From the frame to the world."""
        if frame not in self._placements:
            self._placements[frame] = pin.updateFramePlacement(
                self.model, self.data, frame
            ).homogeneous.tolist()
        return self._placements[frame]

    def twist(self, frame: int) -> list[float]:
        return pin.getFrameVelocity(self.model, self.data, frame, _WORLD_AXES).vector.tolist()

    def jacobian(self, frame: int) -> Array:
        return pin.getFrameJacobian(self.model, self.data, frame, _WORLD_AXES)

    def bias_acceleration(self, frame: int) -> list[float]:
        """J̇ ν: the frame's acceleration when ν̇ = 0."""
        return pin.getFrameClassicalAcceleration(self.model, self.data, frame, _WORLD_AXES).vector.tolist()
