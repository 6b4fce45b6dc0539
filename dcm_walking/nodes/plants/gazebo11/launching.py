"""What `gazebo.launch.py` starts for Gazebo 11."""

from __future__ import annotations

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import yaml
from launch.actions import ExecuteProcess

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.nodes.common.launching import LaunchSetup, end_launch
from dcm_walking.nodes.plants.gazebo.description import NODE_TIMEOUT
from dcm_walking.nodes.plants.gazebo11.description import (
    CLOCK_RATE,
    WORLD_FILE,
    controller_parameters,
    simulated_urdf,
)
from dcm_walking.scenarios.conditions import IDEAL
from dcm_walking.simulation.drives import TICKS_PER_SECOND
from dcm_walking.simulation.gazebo.robot_model import MODEL
from dcm_walking.simulation.gazebo.user_world import add_user_world

ENVIRONMENT = {"GAZEBO_MODEL_DATABASE_URI": ""}  # else Gazebo looks for models online as it starts
PLUGINS = [f"-slibgazebo_ros_{name}.so" for name in ("init", "factory", "force_system")]


def gazebo_actions(setup: LaunchSetup, folder: Path) -> list[Any]:
    """`folder` takes the files that Gazebo reads."""
    if setup.scenario.conditions != IDEAL:
        raise DcmWalkingError(
            "Gazebo 11 offers no conditions and no ground: leave them out, or use a later Gazebo"
        )
    if setup.frame_prefix:
        raise DcmWalkingError("Gazebo 11 offers no frame_prefix: leave it out, or use a later Gazebo")
    robot, period = setup.robot, setup.parameters.period
    flags = {name: setup.flag(name) for name in ("lock_step", "keep_running", "record")}
    factor = setup.number("real_time_factor")

    (folder / "controllers.yaml").write_text(yaml.safe_dump(controller_parameters(robot, period)))
    urdf = simulated_urdf(robot, period, folder / "controllers.yaml")
    (folder / "robot.urdf").write_text(urdf, encoding="utf-8")
    world = ET.parse(WORLD_FILE)
    # In lock step, physics gets half of each period's wall time and the controller the rest.
    rate = factor * TICKS_PER_SECOND * (2 if flags["lock_step"] else 1)
    world.findall("world/physics/real_time_update_rate")[0].text = str(rate)
    if setup.text["world"]:
        add_user_world(world.findall("world")[0], setup.text["world"], MODEL)
    world.write(folder / "floor.world")

    out = setup.results_folder()
    plant = {
        **flags,
        "robot": setup.scenario.robot,
        "urdf": str(folder / "robot.urdf"),
        "period": period,
        "source": setup.parameters.state_estimator.source,
        "real_time_factor": factor,
        "scenario": setup.text["scenario"],
        "out": out,
    }
    # In lock step /clock is the plant node's, so Gazebo's must never come.
    clock = ["--ros-args", "--param", f"publish_rate:={1e-6 if flags['lock_step'] else CLOCK_RATE:f}", "--"]
    server = ["gzserver", str(folder / "floor.world"), "--pause", *PLUGINS, *clock]
    started = [
        ExecuteProcess(cmd=server, additional_env=ENVIRONMENT, output="screen", on_exit=end_launch),
        setup.node("gazebo_plant", plant, on_exit=end_launch),
        *setup.controller({"node_timeout": NODE_TIMEOUT}),
        *setup.display(use_sim_time=True, urdf=urdf),
    ]
    if setup.flag("gui"):
        started.append(ExecuteProcess(cmd=["gzclient"], additional_env=ENVIRONMENT, output="screen"))
    if flags["record"]:
        started.append(setup.recorder(Path(out)))
    return started
