"""Which Gazebo a launch takes."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from dcm_walking.core.errors import DcmWalkingError, listed, suggest

# The program and the ROS packages that each needs, in the order of preference.
_NEEDS = {
    "harmonic": ("gz", "gz_ros2_control", "ros_gz_bridge", "forward_command_controller"),
    "11": ("gzserver", "gazebo_ros2_control", "gazebo_plugins", "effort_controllers"),
}


def missing_for(version: str) -> list[str]:
    program, *packages = _NEEDS[version]
    prefixes = [
        Path(prefix) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix
    ]
    index = Path("share", "ament_index", "resource_index", "packages")
    absent = [name for name in packages if not any((prefix / index / name).exists() for prefix in prefixes)]
    return absent + [f"the program {program}"] * (shutil.which(program) is None)


def choose_gazebo(asked: str) -> str:
    """`harmonic`, which stands for later releases too, or `11`."""
    if asked != "auto" and asked not in _NEEDS:
        raise DcmWalkingError(f"unknown gazebo '{asked}': {suggest(asked, ('auto', *_NEEDS))}")
    # Humble's gz_ros2_control is for an older Gazebo than Harmonic.
    order = list(_NEEDS)[:: -1 if os.environ.get("ROS_DISTRO") == "humble" else 1]
    for version in order if asked == "auto" else [asked]:
        if not missing_for(version):
            return version
    wanted = order[0] if asked == "auto" else asked
    raise DcmWalkingError(
        f"found no Gazebo {'to launch' if asked == 'auto' else wanted.title()}: "
        f"Gazebo {wanted.title()} needs {listed(missing_for(wanted))}, which `rosdep install` gets"
    )
