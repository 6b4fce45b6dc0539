"""What `gazebo.launch.py` starts for Gazebo Harmonic and later."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

from launch.actions import ExecuteProcess, LogInfo, OpaqueFunction, RegisterEventHandler, TimerAction
from launch.event_handlers import OnProcessExit, OnProcessIO

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.nodes.common.launching import LaunchSetup, end_launch
from dcm_walking.nodes.plants.gazebo.description import (
    NODE_TIMEOUT,
    LaunchedWorld,
    bridge_arguments,
    controlled_urdf,
    refuse_drive_conditions,
)
from dcm_walking.nodes.plants.gazebo.error_stream import ErrorStream
from dcm_walking.simulation.gazebo.installation import own_partition
from dcm_walking.simulation.gazebo.robot_model import MODEL
from dcm_walking.simulation.gazebo.user_world import add_user_world
from dcm_walking.simulation.gazebo.world import window_arguments, write_world

# In lock step, physics has only part of each period. But a paused Gazebo goes round its loop at the same rate
# as a running one, so too much headroom wastes the processor.
_LOCK_STEP_HEADROOM = 3.0
# Seconds. A process's last output can arrive after its end, and a Python that has only just started answers
# SIGINT with a traceback.
_GRACE = 1.0
_BATCH = ["chrt", "--batch", "0"]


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
    file, notice = write_world(element, folder), folder / "ended"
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
        "end_notice": str(notice),
    }

    # gz_ros2_control is among ROS's libraries, where Gazebo does not look by itself.
    plugins = (os.environ.get(name) for name in ("GZ_SIM_SYSTEM_PLUGIN_PATH", "LD_LIBRARY_PATH"))
    environment = {**own_partition(), "GZ_SIM_SYSTEM_PLUGIN_PATH": os.pathsep.join(filter(None, plugins))}
    quietly = {"additional_env": environment, "output": {"both": "log"}}
    partition = environment["GZ_PARTITION"]
    arguments, remappings = bridge_arguments(setup.parameters)
    server = ExecuteProcess(cmd=[*_as_batch_job(), "gz", "sim", "-s", str(file)], name="gazebo", **quietly)
    bridge = setup.node(
        "parameter_bridge", {}, "ros_gz_bridge", arguments=arguments, remappings=remappings, **quietly
    )
    started = [
        LogInfo(msg=f"For `gz topic` and the like: export GZ_IP=127.0.0.1 GZ_PARTITION={partition}"),
        *_vital("Gazebo", server, notice),
        *_vital("The bridge to Gazebo", bridge, notice),
        setup.node("gz_plant", plant, on_exit=end_launch),
        *setup.controller({"node_timeout": NODE_TIMEOUT}),
        *setup.display(use_sim_time=True, urdf=controlled_urdf(setup.robot)),
    ]
    if setup.flag("gui"):
        started.append(ExecuteProcess(cmd=["gz", *window_arguments()], name="gazebo_window", **quietly))
    return started


def _vital(name: str, process: ExecuteProcess, notice: Path) -> list[Any]:
    """Starts `process`. Its end fails the launch with the cause, and makes the file `notice`."""
    errors = ErrorStream()

    def fail(context: Any, event: Any) -> None:
        if not context.is_shutdown:
            notice.touch()
            why = errors.why_ended(event.process_name, event.returncode)
            raise DcmWalkingError(f"{name} ended, and so does the launch: {why}")

    def on_exit(event: Any, context: Any) -> TimerAction | None:
        failing = OpaqueFunction(function=fail, args=[event])
        return None if context.is_shutdown else TimerAction(period=_GRACE, actions=[failing])

    return [
        RegisterEventHandler(
            OnProcessIO(target_action=process, on_stderr=lambda said: errors.read(said.text))
        ),
        RegisterEventHandler(OnProcessExit(target_action=process, on_exit=on_exit)),
        process,
    ]


def _as_batch_job() -> list[str]:
    """Gazebo's threads wake each other several times a step. In a batch job they preempt nobody."""
    can_be = shutil.which("chrt") and subprocess.call([*_BATCH, "true"], stderr=subprocess.DEVNULL) == 0
    return _BATCH if can_be else []
