"""One pass of Pinocchio over a state, shared by the blocks of a process."""

from __future__ import annotations

import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot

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

    def update(self, configuration: Array, velocity: Array) -> None:
        """Compute every term, unless these very arrays were the last ones given."""
        if configuration is not self._configuration or velocity is not self._velocity:
            pin.computeAllTerms(self.model, self.data, configuration, velocity)
            self._configuration, self._velocity = configuration, velocity

    def placement(self, frame: int) -> list[list[float]]:
        """The homogeneous transform from the frame to the world, as lists: quicker than arrays this small."""
        return pin.updateFramePlacement(self.model, self.data, frame).homogeneous.tolist()

    def twist(self, frame: int) -> list[float]:
        return pin.getFrameVelocity(self.model, self.data, frame, _WORLD_AXES).vector.tolist()

    def jacobian(self, frame: int) -> Array:
        return pin.getFrameJacobian(self.model, self.data, frame, _WORLD_AXES)

    def bias_acceleration(self, frame: int) -> Array:
        """J̇ ν: the frame's acceleration when ν̇ = 0."""
        return pin.getFrameClassicalAcceleration(self.model, self.data, frame, _WORLD_AXES).vector
