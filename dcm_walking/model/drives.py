"""What the model and the robot file say of the drives."""

from __future__ import annotations

from fnmatch import fnmatchcase

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, DriveEstimate
from dcm_walking.model.robot import Robot


def told_drives(robot: Robot) -> DriveEstimate:
    """The robot file's `drives`, and zero for what it leaves out. Of several delays, the longest counts."""
    values = {key: np.zeros(len(robot.joint_names)) for key in DriveEstimate._fields}
    for pattern, traits in robot.description.drives.items():
        matching = [fnmatchcase(name, pattern) for name in robot.joint_names]
        for key, value in traits.items():
            values[key][robot.to_file_order[matching]] = value
    return DriveEstimate(float(values["delay"].max()), values["rotor_inertia"], values["friction"])


def free_inertias(robot: Robot) -> Array:
    """The least inertia that each joint moves, rotor aside: standing, with no foot on the ground."""
    inertia = pin.crba(robot.model, robot.model.createData(), robot.standing_configuration)
    return 1.0 / np.diag(np.linalg.inv(inertia))[6:]
