"""One short recorded run that the tests share, and copies of it as other recorders would have left it."""

import functools
import inspect
import tempfile
from pathlib import Path

import pytest
from rosbags import rosbag2

from dcm_walking.bags.storage import typestore
from dcm_walking.bags.writer import BagWriter
from dcm_walking.cli.main import main
from dcm_walking.scenarios.scenario import Push, Scenario, TimedCommand
from dcm_walking.simulation.recording import RunRecorder
from dcm_walking.simulation.runner import Runner

NAME = "</script><img src=x onerror=alert(1)>&amp;$data"
CHANGE_TIME, CHANGED = 0.8, "step_adapter.step_height"
PUBLIC = (
    "/joint_states",
    "/base/odometry",
    "/left_foot/wrench",
    "/right_foot/wrench",
    "/cmd_vel",
    "/goal_pose",
    "/path",
    "/effort_controller/commands",
)

_scratch = tempfile.TemporaryDirectory()


def record(scenario, folder, observers=(), storage="mcap"):
    runner = Runner(scenario)
    recorder = RunRecorder(BagWriter(folder / "bag", storage), runner)
    summary = runner.run([recorder, *(functools.partial(observer, runner) for observer in observers)])
    recorder.close(summary.outcome)
    return summary


@functools.cache
def pushed_walk():
    """The bag and the summary of a walk with a push, a goal, and a parameter that changes on the way."""

    def change(runner, tick):
        if round(tick.time + runner.parameters.period, 6) == CHANGE_TIME:
            runner.pipeline.set_parameters({CHANGED: 0.05})

    commands = TimedCommand(0.0, (0.28, 0.0, 0.0)), TimedCommand(1.6, goal=(1.0, 0.2, 0.3))
    pushes = (Push((0.0, 200.0, 0.0), 0.05, step=2, phase=0.15),)
    folder = Path(_scratch.name)
    scenario = Scenario(NAME, 2.0, commands=commands, pushes=pushes, parameters={"period": 0.004})
    return folder / "bag", record(scenario, folder, [change])


def copy_bag(source, target, edit=lambda *row: [row], storage="SQLITE3", compression="NONE"):
    """`edit(topic, nanoseconds, data)` gives the rows that stand for one message."""
    options = {"version": 8} if "version" in inspect.signature(rosbag2.Writer).parameters else {}
    if storage != "SQLITE3":
        if not hasattr(rosbag2, "StoragePlugin"):
            pytest.skip("this rosbags cannot write MCAP")
        options["storage_plugin"] = rosbag2.StoragePlugin[storage]
    writer = rosbag2.Writer(target, **options)
    home = rosbag2 if hasattr(rosbag2, "CompressionMode") else rosbag2.Writer
    writer.set_compression(home.CompressionMode[compression], home.CompressionFormat.ZSTD)
    with rosbag2.Reader(source) as reader, writer:
        connections = {}
        for connection, recorded, serialized in reader.messages():
            for topic, nanoseconds, data in edit(connection.topic, recorded, bytes(serialized)):
                if topic not in connections:
                    connections[topic] = writer.add_connection(
                        topic, connection.msgtype, typestore=typestore()
                    )
                writer.write(connections[topic], nanoseconds, data)
    return target


def only(topics, until=float("inf")):
    """An edit that keeps these topics, up to a time."""
    return lambda topic, time, data: [(topic, time, data)] * (topic in topics and time < until * 1e9)


def command(capsys, *arguments):
    """The exit status, output and error output of `dcm-walking`."""
    status = main([str(argument) for argument in arguments])
    return (status, *capsys.readouterr())
