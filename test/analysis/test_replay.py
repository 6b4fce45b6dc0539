"""`dcm-walking replay`, on our own bags and on those of other recorders."""

import csv
import random
import re
import shutil
import struct

import pytest
import yaml
from recorded import CHANGE_TIME, PUBLIC, command, copy_bag, only, pushed_walk, record

from dcm_walking.bags.bag_topics import FORMAT_VERSION
from dcm_walking.bags.storage import serialized, typestore
from dcm_walking.bags.writer import BagWriter
from dcm_walking.files.text import shipped_files
from dcm_walking.messages import topics
from dcm_walking.messages.factory import RosbagsFactory
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.scenario import Scenario, TimedCommand


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """The first 0.2 s of the walk."""
    target = tmp_path_factory.mktemp("start") / "bag"
    return copy_bag(pushed_walk()[0], target, lambda *row: [row] * (row[1] < 2e8))


def first_difference(output):
    time, joint = re.search(r"first differ at (\S+) s, in (\w+)", output).groups()
    return float(time), joint


def test_an_unchanged_run_agrees(capsys):
    status, output, _ = command(capsys, "replay", pushed_walk()[0], "--tolerance", 0)
    assert status == 0
    assert "all 501 cycles" in output


def test_without_the_adapter_it_differs_from_the_push_on(capsys, tmp_path):
    bag, summary = pushed_walk()
    table = tmp_path / "torques.csv"
    status, output, _ = command(capsys, "replay", bag, "--set", "step_adapter.enabled=false", "--csv", table)
    time, joint = first_difference(output)
    assert status == 1
    assert summary.pushes[0].time <= time < summary.pushes[0].time + 0.1
    with table.open() as file:
        rows = list(csv.DictReader(file))
    assert next(float(row["time"]) for row in rows if row[joint] != row[f"recorded {joint}"]) == time


def test_an_altered_torque_is_found_with_its_time_and_joint(start, tmp_path, capsys):
    def alter(topic, time, data):
        if (topic, time) == ("/effort_controller/commands", 100_000_000):
            data = data[:-8] + struct.pack("<d", struct.unpack("<d", data[-8:])[0] + 2e-6)
        return [(topic, time, data)]

    status, output, _ = command(capsys, "replay", copy_bag(start, tmp_path / "altered", alter))
    assert (status, first_difference(output)) == (1, (0.1, Robot.load("icub").joint_names[-1]))
    assert "try --tolerance" in output


def test_public_topics_alone_replay_until_a_parameter_changes_unseen(tmp_path, capsys):
    bag = copy_bag(pushed_walk()[0], tmp_path / "public", only(PUBLIC, until=1.5))
    status, output, _ = command(capsys, "replay", bag)
    assert status == 1
    assert first_difference(output)[0] >= CHANGE_TIME
    assert "no applied/parameters" in output


def test_a_reset_goals_and_paths_are_replayed(tmp_path, capsys):
    commands = TimedCommand(0.0, goal=(0.5, 0.3, 0.4)), TimedCommand(0.1, path=((0, -0.3, 0), (0, -0.6, 0)))
    record(Scenario("goals", 0.2, commands=commands), tmp_path)
    assert command(capsys, "replay", copy_bag(tmp_path / "bag", tmp_path / "public", only(PUBLIC)))[0] == 0

    def reset(runner, tick):
        if tick.time == 0.04:
            runner.pipeline.reset()

    record(Scenario("reset", 0.1, commands=commands[:1]), tmp_path / "reset", [reset])
    assert command(capsys, "replay", tmp_path / "reset")[0] == 1  # the bag does not tell of it yet
    writer, time = BagWriter(tmp_path / "told"), 0.04 + Robot.load("icub").parameters().period
    header = serialized(topics.APPLIED_RESETS, RosbagsFactory(typestore()).header(time))
    writer.write([(topics.APPLIED_RESETS, round(time * 1e9), header)])
    writer.close()
    assert (
        command(capsys, "replay", joined(tmp_path / "both", tmp_path / "reset/bag", tmp_path / "told"))[0]
        == 0
    )


def test_a_bag_replays_without_the_robot_file_it_was_made_with(tmp_path, capsys):
    robot = tmp_path / "mine.yaml"
    content = yaml.safe_load(shipped_files("robots")["icub"].read_text())
    content["joints"] = dict(reversed(content["joints"].items()))
    robot.write_text(yaml.safe_dump(content, sort_keys=False))
    imu = {"state_estimator.source": "imu"}
    record(
        Scenario("mine", 0.2, str(robot), parameters=imu, conditions=Conditions(message_loss=0.2)), tmp_path
    )
    robot.unlink()
    assert command(capsys, "replay", tmp_path, "--tolerance", 0)[0] == 0


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE"), ("MCAP", "NONE"), ("MCAP", "FILE")],
)
def test_any_storage_and_compression_is_read(start, storage, compression, tmp_path, capsys):
    bag = copy_bag(start, tmp_path / "other", storage=storage, compression=compression)
    assert "all 50 cycles" in command(capsys, "replay", bag)[1]


def joined(target, *parts):
    """One bag whose files are those of the parts."""
    target.mkdir()
    for index, part in enumerate(parts):
        [file] = [file for file in part.iterdir() if file.name != "metadata.yaml"]
        shutil.copy(file, target / f"part_{9 + index}{file.suffix}")
    return target


def test_a_bag_that_is_split_and_one_that_loops_are_read(start, tmp_path, capsys):
    early = copy_bag(start, tmp_path / "early", lambda *row: [row] * (row[1] < 1e8))
    late = copy_bag(start, tmp_path / "late", lambda *row: [row] * (row[1] >= 1e8))
    assert "all 50 cycles" in command(capsys, "replay", joined(tmp_path / "split", early, late))[1]
    lap = copy_bag(pushed_walk()[0], tmp_path / "lap", only(PUBLIC, until=0.6))
    again = copy_bag(lap, tmp_path / "again", lambda topic, time, data: [(topic, time + 10**9, data)])
    assert "all 300 cycles" in command(capsys, "replay", joined(tmp_path / "loop", lap, again))[1]


def test_wall_time_a_namespace_shuffling_and_spare_bytes_do_not_matter(start, tmp_path, capsys):
    jitter = random.Random(1)

    def as_ros2_bag_record(topic, time, data):
        late = 1_700_000_000 * 10**9 + time + jitter.randrange(20_000_000)
        spare = bytes(4) * (topic == "/joint_states")
        return [] if topic.startswith("/recording") else [(f"/lab/icub{topic}", late, data + spare)]

    bag = copy_bag(start, tmp_path / "wall", as_ros2_bag_record)
    assert "all 50 cycles" in command(capsys, "replay", bag)[1]


def test_the_robot_option_wins_over_a_robot_among_the_parameters(start, capsys):
    assert command(capsys, "replay", start, "--set", "robot=g1", "--robot", "icub")[0] == 0


def test_two_robots_need_a_choice(start, tmp_path, capsys):
    bag = copy_bag(start, tmp_path / "two", lambda t, *rest: [(f"/a{t}", *rest), (f"/b{t}", *rest)])
    status, _, error = command(capsys, "replay", bag)
    assert (status, "/a, /b: choose one with --namespace" in error) == (2, True)
    assert command(capsys, "replay", bag, "--namespace", "b")[0] == 0


def cut(share, **options):
    def make(start, folder):
        file = max(copy_bag(start, folder, **options).iterdir(), key=lambda path: path.stat().st_size)
        file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])

    return make


def edited(edit):
    return lambda start, folder: copy_bag(start, folder, edit)


BAD_BAGS = {
    "absent": (lambda start, folder: None, "no bag"),
    "an empty folder": (lambda start, folder: folder.mkdir(), "not a ROS 2 bag"),
    "a ROS 1 bag": (lambda start, folder: folder.write_text("#ROSBAG V2.0\n"), "not a ROS 2 bag"),
    "cut to nothing": (cut(0.0), "truncated"),
    "cut in half": (cut(0.5), "truncated"),
    "cut near the end": (cut(0.99), "truncated"),
    "MCAP cut": (cut(0.5, storage="MCAP"), "truncated"),
    "zstd cut": (cut(0.5, compression="FILE"), "truncated"),
    "foreign topics": (
        edited(lambda topic, *rest: [(f"{topic}_other", *rest)]),
        "not a bag of a walking robot",
    ),
    "a foreign robot": (
        edited(lambda t, n, data: [(t, n, data.replace(b"l_knee", b"l_gear"))] * (t in PUBLIC)),
        "l_knee",
    ),
    "damaged messages": (
        edited(lambda t, n, data: [(t, n, data[:40] if t == "/joint_states" else data)]),
        "damaged",
    ),
    "a later format": (
        edited(
            lambda t, n, d: [(t, n, d.replace(b"n\0\0\2\0\0\000%d" % FORMAT_VERSION, b"n\0\0\2\0\0\0009"))]
        ),
        "version 9",
    ),
}


@pytest.mark.parametrize("kind", BAD_BAGS)
def test_a_bad_bag_gives_exit_2_and_one_line(kind, start, tmp_path, capsys):
    make, expected = BAD_BAGS[kind]
    make(start, tmp_path / "bad")
    for name in ("replay", "report"):
        status, _, error = command(capsys, name, tmp_path / "bad")
        assert (status, error.count("\n")) == (2, 1)
        assert expected in error


@pytest.mark.parametrize("lost", ["/base/odometry", "/effort_controller/commands"])
def test_a_replay_names_the_topic_that_it_lacks(lost, start, tmp_path, capsys):
    bag = copy_bag(start, tmp_path / "less", only(set(PUBLIC) - {lost}))
    status, _, error = command(capsys, "replay", bag)
    assert (status, lost[1:] in error) == (2, True)
