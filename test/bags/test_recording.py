"""What `run` leaves on disk."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from recorded import command, pushed_walk
from rosbags.rosbag2 import Reader

from dcm_walking.bags.storage import BagReader, typestore
from dcm_walking.cli.processes import has_ros
from dcm_walking.messages import applied, topics
from dcm_walking.parameters.parameter_set import DECLARATIONS

SHORT = """
duration: 0.2
commands: [{at: 0.0, velocity: [0.2, 0, 0]}, {at: 0.1, path: [[0.3, 0, 0], [0.6, 0.1, 0]]}]
pushes: [{at: 0.05, force: [0, 80, 0], duration: 0.05}]
parameters: {period: 0.004}
"""
ON_GRAPH = pytest.param("--composed", marks=pytest.mark.skipif(not has_ros(), reason="needs rclpy"))
EACH_CYCLE = (
    *topics.OUTPUTS,
    topics.JOINT_STATES,
    topics.ODOMETRY,
    topics.LEFT_WRENCH,
    topics.EFFORT_COMMANDS,
)


@pytest.mark.parametrize("where", ["--in-process", ON_GRAPH])
def test_a_run_leaves_a_whole_bag_that_replays_exactly(where, tmp_path, capsys):
    (tmp_path / "short.yaml").write_text(SHORT)
    out = tmp_path / "run #1, 50% sure?"
    assert command(capsys, "run", tmp_path / "short.yaml", where, "--out", out)[0] == 0
    assert {path.name for path in out.iterdir()} == {"bag", "summary.json", "report.html"}
    assert command(capsys, "replay", out, "--tolerance", 0)[0] == 0
    with BagReader(out) as bag:
        assert [bag.count(topic) for topic in EACH_CYCLE] == [51] * len(EACH_CYCLE)
        assert list(bag.messages(topics.PUSHES)) == [(0.05, (0, 80, 0), 0.05)]
        assert (bag.count(topics.PATH), next(bag.messages(topics.CMD_VEL)).linear.x) == (1, 0.2)
        recorded = [applied.read_parameters(m)[1] for m in bag.messages(topics.APPLIED_PARAMETERS)]
        assert set().union(*recorded) == set(DECLARATIONS)
    with Reader(out.rename(tmp_path / "plain") / "bag") as reader:
        for connection, _, data in reader.messages():
            typestore().deserialize_cdr(data, connection.msgtype)  # as anyone's script would


def test_the_metadata_is_of_a_version_that_humble_reads():
    metadata = yaml.safe_load((pushed_walk()[0] / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert metadata["version"] <= 8
    assert (metadata["storage_identifier"], metadata["compression_mode"]) == ("mcap", "")


def test_a_held_velocity_is_repeated_so_that_it_does_not_lapse_when_played():
    with BagReader(pushed_walk()[0]) as bag:
        times = np.array([time for _, time, _ in bag.raw(topics.CMD_VEL)]) / 1e9
    assert np.diff(times).max() < 0.11
    assert 1.45 < times[-1] < 1.6  # the goal must not be cancelled


def test_earlier_results_are_moved_aside(tmp_path, capsys):
    for duration in (0.02, 0.04):
        (tmp_path / "s.yaml").write_text(f"duration: {duration}")
        _, output, _ = command(capsys, "run", tmp_path / "s.yaml", "--in-process", "--out", tmp_path / "out")
    assert "Moved the earlier results" in output
    for folder, duration in (("out/earlier", 0.02), ("out", 0.04)):
        assert json.loads((tmp_path / folder / "summary.json").read_text())["duration"] == duration
        assert (tmp_path / folder / "bag" / "metadata.yaml").is_file()


def test_a_fall_leaves_a_bag_and_a_report_that_says_so(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text("duration: 5\npushes: [{at: 0, force: [3000, 0, 0], duration: 0.1}]")
    assert command(capsys, "run", tmp_path / "s.yaml", "--in-process", "--out", tmp_path)[0] == 1
    assert '<h1 class="fell">The robot fell at' in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert command(capsys, "replay", tmp_path)[0] == 0


@pytest.mark.parametrize("where", ["--in-process", ON_GRAPH])
def test_ctrl_c_leaves_a_bag_that_replays(where, tmp_path, capsys):
    (tmp_path / "s.yaml").write_text("duration: 600\npushes: [{at: 0.05, force: [9, 0, 0], duration: 0.01}]")
    arguments = [sys.executable, "-m", "dcm_walking", "run", tmp_path / "s.yaml", where, "--out", tmp_path]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as run:
        next(line for line in run.stdout if "push of" in line)
        run.send_signal(signal.SIGINT)
        run.communicate()
    assert run.returncode == 130
    assert command(capsys, "replay", tmp_path)[0] == 0
