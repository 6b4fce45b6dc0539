"""What `gazebo.launch.py` starts for Gazebo Harmonic and later."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

from launch.actions import ExecuteProcess, LogInfo, RegisterEventHandler
from launch.event_handlers import OnProcessIO

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.nodes.common.launching import LaunchSetup, end_launch, why_ended
from dcm_walking.nodes.plants.gazebo.description import (
    LaunchedWorld,
    bridge_arguments,
    controlled_urdf,
    refuse_drive_conditions,
)
from dcm_walking.simulation.gazebo.installation import own_partition
from dcm_walking.simulation.gazebo.robot_model import MODEL
from dcm_walking.simulation.gazebo.user_world import add_user_world
from dcm_walking.simulation.gazebo.world import window_arguments, write_world

_NODE_TIMEOUT = 10.0  # seconds: where physics waits, a slow node does no harm
# In lock step, physics has only part of each period. But a paused Gazebo goes round its loop at the same rate
# as a running one, so too much headroom wastes the processor.
_LOCK_STEP_HEADROOM = 3.0
_BATCH = ["chrt", "--batch", "0"]
_PLUGIN_FAILURE = re.compile(r"(Error while loading the library|Failed to load system plugin)[^\n\x1b]*")


def gazebo_actions(setup: LaunchSetup, folder: Path) -> list[Any]:
    """`folder` takes the files that Gazebo reads."""
    scenario, factor = setup.scenario, setup.number("real_time_factor")
    refuse_drive_conditions(scenario.conditions)
    flags = {name: setup.flag(name) for name in ("lock_step", "keep_running", "record")}
    world = LaunchedWorld(setup.robot, setup.parameters, scenario.conditions, folder, flags["lock_step"])
    if setup.flag("gui"):
        world.show()
    headroom = _LOCK_STEP_HEADROOM if flags["lock_step"] else 1.0
    element = world.element(setup.text["namespace"], headroom * factor)
    if setup.text["world"]:
        add_user_world(element, setup.text["world"], MODEL)
    file = write_world(element, folder)
    plant = {
        **scenario.parameters,
        **flags,
        "robot": scenario.robot,
        "scenario": setup.text["scenario"],
        "out": setup.results_folder(),
        "real_time_factor": factor,
        "storage": setup.text["storage"] or "mcap",
        "root": world.model.root,
        "push_point": world.model.push_point.tolist(),
        "end_notice": str(folder / "ended"),
    }

    def on_exit(name: str, event: Any, context: Any) -> None:
        if not context.is_shutdown:
            (folder / "ended").touch()
            raise DcmWalkingError(f"{name} ended, and so does the launch: {why_ended(event)}")

    # gz_ros2_control is among ROS's libraries, where Gazebo does not look by itself.
    plugins = (os.environ.get(name) for name in ("GZ_SIM_SYSTEM_PLUGIN_PATH", "LD_LIBRARY_PATH"))
    environment = {**own_partition(), "GZ_SIM_SYSTEM_PLUGIN_PATH": os.pathsep.join(filter(None, plugins))}
    quietly = {"additional_env": environment, "output": {"both": "log"}}
    partition = environment["GZ_PARTITION"]
    arguments, remappings = bridge_arguments(setup.parameters)
    on_gazebo_exit, on_bridge_exit = partial(on_exit, "Gazebo"), partial(on_exit, "The bridge to Gazebo")
    bridge = {"arguments": arguments, "remappings": remappings, "on_exit": on_bridge_exit, **quietly}
    server = ExecuteProcess(
        cmd=[*_as_batch_job(), "gz", "sim", "-s", str(file)], name="gazebo", on_exit=on_gazebo_exit, **quietly
    )
    started = [
        LogInfo(msg=f"For `gz topic` and the like: export GZ_IP=127.0.0.1 GZ_PARTITION={partition}"),
        RegisterEventHandler(OnProcessIO(target_action=server, on_stderr=_end_if_a_plugin_is_missing)),
        server,
        setup.node("parameter_bridge", {}, "ros_gz_bridge", **bridge),
        setup.node("gz_plant", plant, on_exit=end_launch),
        *setup.controller({"node_timeout": _NODE_TIMEOUT}),
        *setup.display(use_sim_time=True, urdf=controlled_urdf(setup.robot)),
    ]
    if setup.flag("gui"):
        started.append(ExecuteProcess(cmd=["gz", *window_arguments()], name="gazebo_window", **quietly))
    return started


def _as_batch_job() -> list[str]:
    """Gazebo's threads wake each other several times a step. In a batch job they preempt nobody."""
    can_be = shutil.which("chrt") and subprocess.call([*_BATCH, "true"], stderr=subprocess.DEVNULL) == 0
    return _BATCH if can_be else []


def _end_if_a_plugin_is_missing(output: Any) -> None:
    """Gazebo would run on without it, and the start would wait for minutes."""
    failure = _PLUGIN_FAILURE.search(output.text.decode(errors="replace"))
    if failure:
        raise DcmWalkingError(f"Gazebo lacks a plugin ({failure[0].strip()}): its output is in the log")
