"""What a launch says of a failure of Gazebo or the bridge, and of a slow start."""

from unittest import mock

import pytest

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.nodes.plants.gazebo import stages
from dcm_walking.nodes.plants.gazebo.error_stream import ErrorStream

NO_LIBRARY = "Error while loading the library [libcontrol.so]: libcontrol.so: file too short"
NO_PLUGIN = (
    f"{NO_LIBRARY}\n\x1b[1;31m[Err] [SystemLoader.cc:107] \x1b[0m\x1b[1;31mFailed to load system plugin: "
    "(Reason: No plugins detected in library)\n"
)


def pieces(text, size):
    return [text.encode()[start : start + size] for start in range(0, len(text.encode()), size)]


@pytest.mark.parametrize("size", [1, 33, 1000])
def test_a_missing_plugin_is_told_once_and_whole_however_the_output_is_cut(size):
    stream, said = ErrorStream(), []
    for piece in pieces(NO_PLUGIN, size):
        try:
            stream.read(piece)
        except DcmWalkingError as error:
            said.append(str(error))
    assert said == [f"Gazebo lacks a plugin: {NO_LIBRARY}"]


@pytest.mark.parametrize("size", [1, 33, 1000])
def test_the_end_of_a_process_comes_with_its_last_error(size):
    stream = ErrorStream()
    assert stream.why_ended("bridge", -9) == "bridge was killed by signal 9"
    for piece in pieces("bridge: error while loading shared libraries: libé.so: file too short\n", size):
        stream.read(piece)
    assert stream.why_ended("bridge", 127) == (
        "bridge ended with exit status 127, and its last error was: "
        "loading shared libraries: libé.so: file too short"
    )


def test_each_long_wait_is_logged_once(monkeypatch):
    node = mock.Mock()
    reminder = stages.Reminder(node)
    for second, awaited in enumerate(["a moment"] * 10 + ["Gazebo"] * 100 + ["the bridge"] * 50):
        monkeypatch.setattr(stages, "monotonic", lambda second=second: second)
        reminder.note(awaited)
    said = [call.args[0] for call in node.get_logger().info.call_args_list]
    assert said == ["Waiting for Gazebo", "Waiting for the bridge"]
