"""Runs the `launch_testing` files of this folder, each with a ROS domain and a Gazebo port of its own."""

import os
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from dcm_walking.cli.isolation import isolated_environment
from dcm_walking.nodes.plants.gazebo.versions import missing_for

HERE = Path(__file__).parent
DEADLINE = 3600.0  # seconds, for a launch that hangs
PACKAGES = ["launch_testing", "robot_state_publisher", "dcm_walking"]


def skip_unless_installed(plant):
    if plant == "gazebo" and missing_for("harmonic") and missing_for("11"):
        pytest.skip("needs ROS 2 with Gazebo and its ros2_control plugin: see docs/ros.md")
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    for name in PACKAGES:
        if not any(Path(prefix, "share", name, "package.xml").is_file() for prefix in prefixes):
            pytest.skip(
                f"needs the ROS 2 package {name}: run `colcon test` in a workspace, as in docs/ros.md"
            )


def launch_test(file, plant, **arguments):
    skip_unless_installed(plant)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    words = [f"{name}:={value}" for name, value in {"plant": plant, **arguments}.items()]
    with isolated_environment() as environment:
        environment.update(GAZEBO_MASTER_URI=f"http://127.0.0.1:{port}", GAZEBO_IP="127.0.0.1")
        command = ["launch_test", str(HERE / file), *words]
        with subprocess.Popen(command, env=environment, start_new_session=True) as process:
            try:
                assert process.wait(DEADLINE) == 0
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("plant", ["gazebo", "mujoco"])
def test_a_user_steers_and_tunes_the_robot_in_a_namespace(plant):
    launch_test("steering.py", plant)


@pytest.mark.parametrize(("scenario", "composed"), [("straight_push", "false"), ("circle_push", "true")])
def test_the_robot_survives_the_paper_s_pushes_in_gazebo(scenario, composed, tmp_path):
    launch_test("pushes.py", "gazebo", scenario=scenario, composed=composed, out=tmp_path)
