"""What a robot's links need to be solid bodies, the same in every simulator."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.model.description import Sole
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import sole_placement

SOLE_THICKNESS = 0.02  # m, upwards from the underside, so that a sole cannot tunnel
TOUCHING = 0.015  # of the leg's length: parts that are nearer when the robot stands never meet
LEAST_MASS, _LEAST_INERTIA = 1e-6, 1e-10  # of a massless link, which a simulator refuses


def possible_inertia(tensor: Array) -> Array:
    """An inertia that no real body can have is raised to the nearest that one can."""
    moments, axes = np.linalg.eigh(tensor)
    moments = np.maximum(moments, _LEAST_INERTIA)
    moments[:2] += max(moments[2] * (1 + 1e-6) - moments[0] - moments[1], 0.0) / 2
    return axes * moments @ axes.T


def sole_centre(sole: Sole) -> pin.SE3:
    """Of the box that stands for a sole, in its link."""
    return sole_placement(sole) * pin.SE3(np.eye(3), np.array([0.0, 0.0, SOLE_THICKNESS / 2]))


def bone_radius(robot: Robot) -> float:
    """Of the capsule for a thigh or shin that has no shape, so that the legs still collide."""
    return min(robot.size.sole_width, 0.7 * robot.size.stance_width) / 2
