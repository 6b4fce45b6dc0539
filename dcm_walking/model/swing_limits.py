"""How quickly a leg can move its foot, and how much of the robot goes along."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import clamp
from dcm_walking.model.stance import ALONG

_LEAST = 1e-9
# Of the leg: beyond, the hip sinks so far that a quicker step is steadier.
_STRIDE, _WIDEST_STRIDE = 1.08, 0.76
_LEAST_LEAN = 0.5  # rad: a stiffer ankle is made up for by the heel


class SwingLimits(NamedTuple):
    """Of a sole under a still pelvis, each as the mean of forwards and sideways."""

    speed: float  # m/s
    acceleration: float  # m/s²
    mass_share: float  # the CoM's speed over the sole's
    turn: float  # rad between two such soles about the vertical, either way, until a joint is at its stop
    lift: float  # rad by which the ankle can lift the toes

    def longest_step(self, length: float, height: float) -> float:
        """Of a leg of this `length` from hip to ankle, which stands at `height`.

        The hip must sink for the leading leg to reach, and the trailing ankle must bend as far.
        """
        lean = clamp(math.acos(min(height / length, 1.0)) + self.lift, _LEAST_LEAN, math.pi / 2)
        return length * min(_STRIDE * math.sin(lean), _WIDEST_STRIDE)


def swing_limits(model: pin.Model, standing: Array, sole: int, leg: list[int]) -> SwingLimits:
    """`leg` has the joints' indices in Pinocchio's v.

    A unit of speed takes ṡ = J⁺ e, and one of acceleration τ = M J⁺ e. Each is scaled until the first joint
    is at its limit.
    """
    data = model.createData()
    inertia = pin.crba(model, data, standing)[np.ix_(leg, leg)]
    jacobian = pin.computeFrameJacobian(model, data, standing, sole, pin.LOCAL_WORLD_ALIGNED)[:, leg]
    jacobian[3:] *= 0.01  # a leg with too few joints lets its sole turn
    speeds = np.linalg.pinv(jacobian, rcond=1e-4)[:, :2]
    top_speeds = (model.velocityLimit[leg, None] / (np.abs(speeds) + _LEAST)).min(axis=0)
    top_accelerations = (model.effortLimit[leg, None] / (np.abs(inertia @ speeds) + _LEAST)).min(axis=0)
    shares = np.diag(pin.jacobianCenterOfMass(model, data, standing)[:2, leg] @ speeds)
    at = np.add(leg, 1)  # in q
    up, down = model.upperPositionLimit[at] - standing[at], standing[at] - model.lowerPositionLimit[at]
    pitching = np.abs(jacobian[4])
    yaw, ankle = np.abs(jacobian[5]).argmax(), np.flatnonzero(pitching >= ALONG * pitching.max())[-1]
    speed, acceleration, share = (float(values.mean()) for values in (top_speeds, top_accelerations, shares))
    lift = (down if jacobian[4, ankle] > 0.0 else up)[ankle]
    return SwingLimits(speed, acceleration, share, float(2 * min(up[yaw], down[yaw])), float(lift))
