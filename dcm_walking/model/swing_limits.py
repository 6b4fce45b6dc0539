"""How quickly a leg can move its foot, and how much of the robot goes along."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array

_LEAST = 1e-9


class SwingLimits(NamedTuple):
    """Of a sole under a still pelvis, each as the mean of forwards and sideways."""

    speed: float  # m/s
    acceleration: float  # m/s²
    mass_share: float  # the CoM's speed over the sole's
    turn: float  # rad between two such soles about the vertical, either way, until a joint is at its stop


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
    ranges = np.minimum(
        model.upperPositionLimit[at] - standing[at], standing[at] - model.lowerPositionLimit[at]
    )
    yawing = np.abs(jacobian[5]).argmax()
    means = (float(values.mean()) for values in (top_speeds, top_accelerations, shares))
    return SwingLimits(*means, float(2 * ranges[yawing]))
