"""How quickly a leg can move its foot."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array

_LEAST = 1e-9


def swing_limits(model: pin.Model, standing: Array, sole: int, leg: list[int]) -> tuple[float, float]:
    """The sole's top speed and acceleration under a still pelvis, as the mean of forwards and sideways.

    A unit of either takes ṡ = J⁺ e, or τ = M J⁺ e, and is scaled until the first joint is at its limit. `leg`
    has the joints' indices in Pinocchio's v.
    """
    data = model.createData()
    inertia = pin.crba(model, data, standing)[np.ix_(leg, leg)]
    jacobian = pin.computeFrameJacobian(model, data, standing, sole, pin.LOCAL_WORLD_ALIGNED)[:, leg]
    jacobian[3:] *= 0.01  # a leg with too few joints lets its sole turn
    speeds = np.linalg.pinv(jacobian, rcond=1e-4)[:, :2]
    top_speeds = (model.velocityLimit[leg, None] / (np.abs(speeds) + _LEAST)).min(axis=0)
    top_accelerations = (model.effortLimit[leg, None] / (np.abs(inertia @ speeds) + _LEAST)).min(axis=0)
    return float(top_speeds.mean()), float(top_accelerations.mean())
