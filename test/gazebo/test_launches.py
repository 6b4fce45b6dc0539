"""Runs the launch files and the `launch_testing` files, each with a ROS domain and a Gazebo of its own."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from process_tree import descendants, is_alive, wait_until

from dcm_walking.cli.isolation import isolated_environment
from dcm_walking.cli.main import main
from dcm_walking.core.errors import FileError
from dcm_walking.model.locations import resolve_uri
from dcm_walking.nodes.plants.gazebo.versions import missing_for

HERE = Path(__file__).parent
DEADLINE = 3600.0  # seconds, for a launch that hangs
PACKAGES = ["launch_testing", "robot_state_publisher", "dcm_walking"]
WALK = "scale: true\nduration: {}\ncommands: [{{at: 0.2, velocity: [0.28, 0, 0]}}]\n"
STARTED = "[watchdog-5]: process started"
LISTENER = """
import rclpy, std_msgs.msg
rclpy.init()
node = rclpy.create_node("listener")
show = lambda message: print(max(map(abs, message.data)), flush=True)
node.create_subscription(std_msgs.msg.Float64MultiArray, "effort_controller/commands", show, 10)
rclpy.spin(node)
"""
needs_harmonic = pytest.mark.skipif(bool(missing_for("harmonic")), reason="needs Jazzy or later, with Gazebo")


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


@pytest.mark.parametrize("plant", ["gazebo", "mujoco"])
def test_the_action_the_signals_and_a_tuning_that_goes_from_rqt_to_the_next_launch(plant, tmp_path):
    first, second = tmp_path / "from_rqt.yaml", tmp_path / "saved.yaml"
    first.write_text("gain: 3.5\nuse_sim_time: false\n")
    launch_test("tuning.py", plant, params=first, saved=second, composed=True)
    launch_test("tuning.py", plant, params=second, saved=tmp_path / "again.yaml")


@pytest.mark.parametrize(("scenario", "composed"), [("straight_push", "false"), ("circle_push", "true")])
def test_the_robot_survives_the_paper_s_pushes_in_gazebo(scenario, composed, tmp_path):
    launch_test("pushes.py", "gazebo", scenario=scenario, composed=composed, out=tmp_path)


@contextlib.contextmanager
def launch(folder, environment, duration=600, until="s  walking", **arguments):
    """A walk by `ros2 launch`, once it has said `until`. Afterwards none of its processes may be left."""
    skip_unless_installed("gazebo")
    (folder / "walk.yaml").write_text(WALK.format(duration))
    given = {"gui": False, "composed": True, "record": True, "scenario": folder / "walk.yaml", **arguments}
    command = ["ros2", "launch", "dcm_walking", "gazebo.launch.py", f"out:={folder / 'out'}"]
    command += [f"{name}:={value}" for name, value in given.items()]
    with (folder / "output").open("w") as file:
        run = subprocess.Popen(command, env=environment, stdout=file, stderr=file, start_new_session=True)
    started = []
    try:
        wait_until(lambda: until in (folder / "output").read_text() or run.poll() is not None)
        started = descendants(run.pid)
        assert started, (folder / "output").read_text()
        yield run
        wait_until(lambda: not any(map(is_alive, started)), 20)
    finally:
        for pid in filter(is_alive, (run.pid, *started)):
            os.kill(pid, signal.SIGKILL)


def pid_of(name, folder):
    return int(
        re.search(rf"\[{name}-\d+\]: process started with pid \[(\d+)", (folder / "output").read_text())[1]
    )


@needs_harmonic
@pytest.mark.parametrize(
    "arguments",
    [
        {"robot": "talos", "storage": "mcap"},
        {
            "robot": "g1",
            "storage": "sqlite3",
            "namespace": "a/g1",
            "frame_prefix": "g1/",
            "composed": False,
        },
    ],
    ids=["talos", "g1"],
)
def test_another_robot_walks_and_its_bag_replays(arguments, tmp_path):
    try:
        resolve_uri("package://example-robot-data/robots")
    except FileError:
        pytest.skip("the extra `robots` is not installed")
    with isolated_environment() as environment, launch(tmp_path, environment, 3.5, **arguments) as run:
        assert run.wait(DEADLINE) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["outcome"] == "stood" and summary["final_position"]["x"] > 0.4
    assert main(["replay", str(tmp_path / "out"), "--tolerance", "1e-6"]) == 0


@needs_harmonic
def test_ctrl_c_leaves_no_process_a_whole_bag_and_zero_as_the_last_command(tmp_path):
    with isolated_environment() as environment, (tmp_path / "torques").open("w") as file:
        listener = subprocess.Popen([sys.executable, "-c", LISTENER], env=environment, stdout=file)
        try:
            with launch(tmp_path, environment) as run:
                os.killpg(run.pid, signal.SIGINT)
                run.wait(60)
        finally:
            listener.kill()
            listener.wait()
    torques = [float(word) for word in (tmp_path / "torques").read_text().split()]
    assert max(torques) > 5.0 and torques[-1] == 0.0
    assert (tmp_path / "out/bag/metadata.yaml").is_file()
    assert not re.search("Traceback|ERROR", (tmp_path / "output").read_text())


@needs_harmonic
@pytest.mark.parametrize(
    ("victim", "blow", "cause"),
    [
        ("gazebo", signal.SIGKILL, "Gazebo ended"),
        ("gazebo", signal.SIGSTOP, "Gazebo did not answer"),
        ("parameter_bridge", signal.SIGKILL, "The bridge to Gazebo ended"),
    ],
    ids=["dies", "hangs", "the bridge dies"],
)
def test_a_failure_of_gazebo_ends_the_launch_and_keeps_the_recording(victim, blow, cause, tmp_path):
    with isolated_environment() as environment, launch(tmp_path, environment) as run:
        os.kill(pid_of(victim, tmp_path), blow)
        assert run.wait(120) == 1
    output = (tmp_path / "output").read_text()
    assert output.count(cause) == 1 and "Traceback" not in output
    assert json.loads((tmp_path / "out/summary.json").read_text())["outcome"] == "fault"
    assert (tmp_path / "out/bag/metadata.yaml").is_file()


@needs_harmonic
def test_a_late_gazebo_is_named_once_and_nothing_complains_of_the_clock(tmp_path):
    wait = "Waiting for Gazebo to start ros2_control"
    with isolated_environment() as environment:
        with launch(tmp_path, environment, 2, STARTED, namespace="a/b") as run:
            os.kill(pid_of("gazebo", tmp_path), signal.SIGSTOP)
            wait_until(lambda: wait in (tmp_path / "output").read_text())
            os.kill(pid_of("gazebo", tmp_path), signal.SIGCONT)
            assert run.wait(DEADLINE) == 0
        log = next(Path(environment["ROS_LOG_DIR"]).glob("*/launch.log"))
        assert "No clock received" not in log.read_text()
    assert (tmp_path / "output").read_text().count(wait) == 1


@needs_harmonic
def test_a_plugin_that_does_not_load_ends_the_launch_with_one_whole_line(tmp_path):
    broken = tmp_path / "libgz_ros2_control-system.so"
    broken.write_text("no library")
    with isolated_environment() as environment:
        environment["GZ_SIM_SYSTEM_PLUGIN_PATH"] = str(tmp_path)
        with launch(tmp_path, environment, until=STARTED) as run:
            assert run.wait(DEADLINE) == 1
    (line,) = re.findall("Gazebo lacks a plugin.*", (tmp_path / "output").read_text())
    assert line.endswith(f"{broken}: file too short")


@needs_harmonic
def test_a_bridge_that_cannot_start_ends_the_launch_with_the_loader_s_reason(tmp_path):
    bare = {"launch-prefix": "env -u LD_LIBRARY_PATH", "launch-prefix-filter": "parameter_bridge"}
    with isolated_environment() as environment, launch(tmp_path, environment, until=STARTED, **bare) as run:
        assert run.wait(DEADLINE) == 1
    (line,) = re.findall("The bridge to Gazebo ended.*", (tmp_path / "output").read_text())
    assert "status 127, and its last error was: loading shared libraries: lib" in line
