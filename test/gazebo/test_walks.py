"""The commands with `--plant gazebo`, as a user starts and ends them."""

import contextlib
import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from process_tree import descendants, is_alive, wait_until

from dcm_walking.cli.main import main
from dcm_walking.cli.processes import has_ros
from dcm_walking.scenarios.scenario import load_scenario

pytestmark = pytest.mark.gazebo
needs_ros = pytest.mark.skipif(not has_ros(), reason="rclpy has no wheel for this platform or Python")
needs_proc = pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="it reads Linux's /proc")
WAYS = ["--in-process", pytest.param("--composed", marks=needs_ros)]
SHORT = "duration: 3.0\ncommands: [{at: 0.2, velocity: [0.28, 0, 0]}]\n"


def walk(scenario, out, *more):
    if "\n" in scenario:
        out.with_suffix(".yaml").write_text(scenario)
        scenario = str(out.with_suffix(".yaml"))
    assert main(["run", scenario, "--plant", "gazebo", "--out", str(out), *more]) == 0
    return json.loads((out / "summary.json").read_text())


def test_it_stands(tmp_path):
    summary = walk("stand", tmp_path / "out", "--in-process")
    assert not summary["steps"]
    assert math.hypot(summary["final_position"]["x"], summary["final_position"]["y"]) < 0.002
    assert (tmp_path / "out/report.html").is_file()


@pytest.mark.parametrize("parameters", [[], ["--params", "paper"]], ids=["defaults", "paper"])
@pytest.mark.parametrize("scenario", ["straight_push", "circle_push"])
def test_it_walks_at_the_paper_s_speed_and_steps_out_of_every_push(scenario, parameters, tmp_path):
    summary = walk(scenario, tmp_path / "out", "--in-process", *parameters)
    assert summary["speed"] == pytest.approx(0.28, rel=0.1)
    assert len(summary["pushes"]) == len(load_scenario(scenario).pushes)
    for push in summary["pushes"]:
        step = summary["steps"][push["step"] - 1]
        assert math.dist(*((step[key]["x"], step[key]["y"]) for key in ("nominal", "landed"))) > 0.02


@needs_ros
def test_the_graph_walks_as_one_process_does_and_its_bag_replays(tmp_path):
    scenario = (
        SHORT
        + "parameters: {state_estimator.source: imu}\nconditions: {delay: 0.002, gyroscope_noise: 0.005}"
    )
    summary = walk(scenario, tmp_path / "a graph")
    assert summary["speed"] == pytest.approx(0.28, rel=0.1)
    assert summary["steps"] == walk(scenario, tmp_path / "one", "--in-process")["steps"]
    assert main(["replay", str(tmp_path / "a graph"), "--tolerance", "1e-6"]) == 0


@pytest.mark.parametrize("robot", ["talos", "g1"])
def test_other_robots_pass_the_check(robot, capsys):
    assert main(["check", robot, "--plant", "gazebo"]) == 0
    assert "in Gazebo" in capsys.readouterr().out


def test_an_envelope(tmp_path):
    cell = ["--standing", "--directions", "1", "--resolution", "300", "--jobs", "1"]
    assert main(["envelope", "--plant", "gazebo", *cell, "--out", str(tmp_path)]) == 0
    envelope = json.loads((tmp_path / "envelope.json").read_text())
    assert envelope["settings"]["plant"] == "gazebo"
    assert 300 <= envelope["worst"] <= 1500


@contextlib.contextmanager
def under_way(folder, way):
    """A run that has begun to record, and its Gazebo. Afterwards none of its processes may be left."""
    folder.mkdir(exist_ok=True)
    (folder / "long.yaml").write_text("duration: 600\ncommands: [{at: 0, velocity: [0.28, 0, 0]}]")
    command = [
        sys.executable,
        "-m",
        "dcm_walking",
        "run",
        str(folder / "long.yaml"),
        "--plant",
        "gazebo",
        way,
    ]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--out", str(folder / "out")], start_new_session=True, **pipes) as run:
        started = []
        try:
            wait_until(lambda: sum(f.stat().st_size for f in folder.glob("out/bag/*")) > 4e5 or run.poll())
            started = descendants(run.pid)
            (gazebo,) = (pid for pid in started if b"server.py" in Path(f"/proc/{pid}/cmdline").read_bytes())
            yield run, gazebo
            wait_until(lambda: not any(map(is_alive, started)), 20)
        finally:
            for pid in filter(is_alive, (run.pid, *started)):
                os.kill(pid, signal.SIGKILL)


@needs_proc
@pytest.mark.parametrize(
    ("way", "blow", "cause"),
    [
        pytest.param("--composed", signal.SIGKILL, "was killed", marks=needs_ros, id="dies"),
        pytest.param("--in-process", signal.SIGSTOP, "did not answer", id="hangs"),
    ],
)
def test_a_failure_of_gazebo_gives_one_line_and_keeps_the_recording(way, blow, cause, tmp_path):
    with under_way(tmp_path, way) as (run, gazebo):
        os.kill(gazebo, blow)
        lines = [line for line in run.communicate(timeout=120)[1].splitlines() if "multicast" not in line]
    assert run.returncode == 1
    assert len(lines) == 1 and f"Gazebo {cause}" in lines[0]
    assert json.loads((tmp_path / "out/summary.json").read_text())["outcome"] == "fault"
    assert (tmp_path / "out/report.html").is_file()


@needs_proc
@pytest.mark.parametrize("way", WAYS)
def test_ctrl_c_leaves_no_process_and_a_whole_bag(way, tmp_path):
    with under_way(tmp_path, way) as (run, _):
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(60) == 130
    assert (tmp_path / "out/bag/metadata.yaml").is_file()


@needs_proc
def test_two_runs_do_not_meet_and_gazebo_ends_with_a_run_that_is_killed(tmp_path):
    alone = walk(SHORT, tmp_path / "alone", "--in-process")
    with under_way(tmp_path / "other", "--in-process") as (other, _):
        assert walk(SHORT, tmp_path / "beside", "--in-process")["steps"] == alone["steps"]
        other.kill()
