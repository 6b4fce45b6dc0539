"""The one place where a command's plant is built."""

from __future__ import annotations

import os
from pathlib import Path

from dcm_walking.core.errors import DcmWalkingError, FileError, suggest
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.scenario import Scenario
from dcm_walking.simulation.plant import SimulatedPlant

PLANTS = ("mujoco", "gazebo")


def find_scene(scene: str | Path | None) -> Path | None:
    """As an absolute path, since a bag names it for the video."""
    if scene is None:
        return None
    path = Path(os.path.abspath(os.path.expanduser(scene)))
    if not os.path.isfile(path):
        raise FileError(f"there is no scene file {scene}")
    return path


def check_plant(name: str, conditions: Conditions, view: bool = False) -> None:
    """Refuse now what `make_plant` would, before a command has started or written anything."""
    if name == "gazebo":
        from dcm_walking.simulation.gazebo.installation import find_gazebo, window_program
        from dcm_walking.simulation.gazebo.world import refuse_soft_contacts

        refuse_soft_contacts(conditions)
        find_gazebo()
        if view:
            window_program()


def make_plant(
    robot: Robot,
    parameters: Parameters,
    scenario: Scenario,
    name: str = "mujoco",
    view: bool = False,
    scene: str | Path | None = None,
) -> SimulatedPlant:
    """The robot under the scenario's conditions, with the sensors that the parameters call for.

    `name` is one of `PLANTS`. `view` opens Gazebo's window; MuJoCo's is a `ViewerTeleop` of the caller's.
    """
    has_imu = parameters.state_estimator.source == "imu"
    if name == "gazebo":
        if scene:
            raise DcmWalkingError("a scene is for MuJoCo: Gazebo's launch file takes a world, as world:=FILE")
        from dcm_walking.simulation.gazebo.plant import GazeboPlant

        return GazeboPlant(robot, scenario.conditions, has_imu, parameters.period, view)
    if name != "mujoco":
        raise DcmWalkingError(f"unknown plant '{name}': {suggest(name, PLANTS)}")
    from dcm_walking.simulation.mujoco.plant import Plant  # Gazebo does without MuJoCo

    return Plant(robot, scenario.conditions, has_imu, find_scene(scene))
