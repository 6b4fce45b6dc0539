"""What the joints get when the controller cannot go on."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.model.robot import Robot

TORQUE_SHARE = 0.5  # of each joint's limit
_DELAY = 0.01  # seconds from a measurement to its torque that the gains allow for


class Damper:
    """τ = −D ṡ, up to half of each torque limit. Vectors are in the model's order.

    A sampled damper shakes a light link if its gain is too high. So D keeps the fastest mode of M⁻¹ D, with
    no foot on the floor, slower than the loop, and adds only what the joint's own friction can absorb.
    """

    def __init__(self, robot: Robot, period: float) -> None:
        model, data, configuration = robot.model, robot.model.createData(), robot.standing_configuration
        mobility = np.linalg.inv(pin.crba(model, data, configuration))[6:, 6:]
        inertia = 1.0 / np.diag(mobility)
        fastest = np.linalg.eigvals(mobility * inertia).real.max()
        self._gains = inertia / (fastest * (period / 2 + _DELAY)) + 0.9 * robot.damping
        self._limits = TORQUE_SHARE * robot.torque_limits

        gravity = pin.computeGeneralizedGravity(model, data, configuration).copy()
        jacobian = np.vstack(
            [pin.computeFrameJacobian(model, data, configuration, frame) for frame in robot.sole_frames]
        )
        wrenches = np.linalg.lstsq(jacobian[:, :6].T, gravity[:6], rcond=None)[0]
        standing = (
            gravity[6:] - wrenches.dot(jacobian[:, 6:]) + robot.stiffness * robot.posture - robot.preloads
        )
        self.standing_torques: Array = np.clip(standing, -robot.torque_limits, robot.torque_limits)

    def gains(self, joint_velocities: Array) -> Array:
        """For a drive that damps by itself: D, lowered to keep the same bound at these velocities."""
        speeds = np.where(np.isfinite(joint_velocities), np.abs(joint_velocities), 0.0)
        return self._limits / np.maximum(speeds, self._limits / self._gains)

    def torques(self, joint_velocities: Array) -> Array:
        speeds = np.where(np.isfinite(joint_velocities), joint_velocities, 0.0)
        saturating = self._limits / self._gains
        return -self._gains * np.minimum(np.maximum(speeds, -saturating), saturating)
