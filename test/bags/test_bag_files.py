"""A bag on disk: what other programs make of it, and what is left when a run is killed or the disk fills."""

import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest
import yaml
from mcap import reader as mcap_reader
from mcap import writer as mcap_writer
from recorded import command, pushed_walk, record
from rosbags.rosbag2 import Reader

from dcm_walking.bags import writer
from dcm_walking.bags.mcap_file import McapReader
from dcm_walking.bags.storage import BagReader
from dcm_walking.cli.processes import has_ros
from dcm_walking.messages import topics
from dcm_walking.scenarios.scenario import Scenario

ON_GRAPH = pytest.param("--composed", marks=pytest.mark.skipif(not has_ros(), reason="needs rclpy"))


def cycles_replayed(capsys, bag):
    status, output, error = command(capsys, "replay", bag, "--tolerance", 0)
    assert status == 0, output + error
    return int(re.search(r"all (\d+) cycles", output)[1])


def test_the_mcap_package_reads_what_we_read():
    [file] = pushed_walk()[0].glob("*.mcap")
    with file.open("rb") as stream:
        reader = mcap_reader.make_reader(stream, validate_crcs=True)
        theirs = [(m.log_time, (c.topic, s.name), m.data) for s, c, m in reader.iter_messages()]
        assert reader.get_header().profile == "ros2"
        assert {index.compression for index in reader.get_summary().chunk_indexes} == {"zstd"}
    ours = McapReader(file)
    assert list(ours.rows(ours.counts)) == theirs
    assert sum(ours.counts.values()) == len(theirs)


def test_a_simulated_minute_takes_under_60_megabytes():
    bag, summary = pushed_walk()
    assert sum(file.stat().st_size for file in bag.iterdir()) / summary.duration * 60 < 60e6


@pytest.mark.parametrize(
    "options",
    [
        {"use_chunking": False},
        {"chunk_size": 300, "compression": mcap_writer.CompressionType.LZ4},
        {"chunk_size": 300, "index_types": mcap_writer.IndexType.NONE},
    ],
    ids=["no chunks", "lz4", "no indexes"],
)
def test_any_layout_of_mcap_is_read_in_order_and_a_cut_keeps_what_is_whole(options, tmp_path):
    file, jitter = tmp_path / "a.mcap", random.Random(0)
    times = [10 * index + jitter.randrange(90) for index in range(100)]
    theirs = mcap_writer.Writer(str(file), **options)
    theirs.start()
    channel = theirs.register_channel("/a", "cdr", theirs.register_schema("type", "", b""))
    for moment in times:
        theirs.add_message(channel, moment, b"%d" % moment, 0)
    theirs.finish()
    content, kept = file.read_bytes(), []
    for size in [*range(0, len(content), 37), len(content)]:
        file.write_bytes(content[:size])
        ours = McapReader(file)
        rows = [(moment, int(data)) for moment, _, data in ours.rows(ours.counts)]
        assert rows == [(moment, moment) for moment in sorted(times[: sum(ours.counts.values())])]
        kept.append(len(rows))
    assert kept == sorted(kept)
    assert (len(set(kept)) > 5, kept[-1], ours.is_cut_off) == (True, 100, False)


def test_a_flipped_bit_is_noticed(tmp_path, capsys):
    [file] = shutil.copytree(pushed_walk()[0], tmp_path / "bag").glob("*.mcap")
    with file.open("rb") as stream:
        chunk = mcap_reader.make_reader(stream).get_summary().chunk_indexes[-1]
    content = bytearray(file.read_bytes())
    content[chunk.chunk_start_offset + chunk.chunk_length // 2] ^= 4
    file.write_bytes(content)
    status, _, error = command(capsys, "replay", tmp_path)
    assert (status, error.count("\n")) == (2, 1)


@pytest.fixture(scope="module", params=list(writer.STORAGES))
def short_bag(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    record(Scenario("short", 0.1), folder, storage=request.param)
    return folder / "bag"


def test_latched_topics_are_latched_when_they_are_played(short_bag):
    information = yaml.safe_load((short_bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    entries = [entry["topic_metadata"] for entry in information["topics_with_message_count"]]
    offered = {entry["name"]: yaml.safe_load(entry["offered_qos_profiles"])[0] for entry in entries}
    assert (offered["/applied/parameters"]["durability"], offered["/joint_states"]["durability"]) == (1, 2)
    with Reader(short_bag) as reader:
        assert len(list(reader.messages())) == information["message_count"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: None,
        lambda text: "",
        lambda text: "{[:",
        lambda text: "rosbag2_bagfile_information: 3",
        lambda text: re.sub(r"message_count: \d+", "message_count: 0", text),
        lambda text: re.sub(r"message_count: \d+", "message_count: 9999", text),
        lambda text: text.replace("bag_0", "renamed"),
        lambda text: text.replace("version: 8", "version: 99").replace("JointState", "Imu"),
    ],
    ids=["none", "empty", "no YAML", "no keys", "too few", "too many", "other files", "other types"],
)
def test_whole_messages_are_read_whatever_the_metadata_says(short_bag, spoil, tmp_path):
    metadata = shutil.copytree(short_bag, tmp_path / "bag") / "metadata.yaml"
    text = spoil(metadata.read_text())
    metadata.unlink() if text is None else metadata.write_text(text)
    with BagReader(tmp_path) as bag:
        assert bag.count(topics.JOINT_STATES) == len(list(bag.messages(topics.JOINT_STATES))) == 26


def test_a_long_recording_is_split_so_that_no_index_grows_for_ever(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(writer, "_FLUSH_SIZE", 1)
    monkeypatch.setattr(writer, "_FLUSHES_A_FILE", 1)
    record(Scenario("split", 0.3), tmp_path)
    assert len(list((tmp_path / "bag").glob("*.mcap"))) > 2
    assert cycles_replayed(capsys, tmp_path) == 76


def run(folder, duration, *options, **popen):
    (folder / "s.yaml").write_text(f"duration: {duration}\ncommands: [{{at: 0, velocity: [0.2, 0, 0]}}]")
    words = [sys.executable, "-m", "dcm_walking", "run", folder / "s.yaml", "--out", folder, *options]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen)


@pytest.mark.parametrize(
    ("where", "storage"),
    [("--in-process", "sqlite3"), pytest.param("--composed", "mcap", marks=ON_GRAPH.marks)],
)
def test_after_sigkill_the_bag_replays_and_gives_a_report(where, storage, tmp_path, capsys):
    with run(tmp_path, 600, where, "--storage", storage, start_new_session=True) as process:
        next(line for line in process.stdout if "1.00 s" in line)
        time.sleep(1.5)
        os.killpg(process.pid, signal.SIGKILL)
    assert cycles_replayed(capsys, tmp_path) >= 250
    assert command(capsys, "report", tmp_path)[0] == 0


def test_a_disk_that_takes_no_more_ends_the_recording_but_not_the_walk(tmp_path, capsys):
    pushed_walk()  # the kernels are kept by now

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    with run(tmp_path, 3, "--in-process", preexec_fn=limit) as process:
        output, error = process.communicate()
    assert (process.returncode, "stood for 3.00 s" in output) == (0, True)
    assert (error.count("\n"), "The recording has ended early (File too large)" in error) == (1, True)
    assert 50 < cycles_replayed(capsys, tmp_path) < 750
