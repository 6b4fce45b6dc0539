"""The topics of a bag: the graph's, and those that only a recording has."""

from __future__ import annotations

from dcm_walking.messages import topics
from dcm_walking.messages.coding.cdr import stamp_of
from dcm_walking.messages.factory import nanoseconds
from dcm_walking.messages.topics import USER_COMMANDS, Topic

FORMAT_VERSION = 2

Record = tuple[Topic, int, bytes]  # with the time of recording in nanoseconds, and the serialized message

ABOUT = Topic("recording/about", "diagnostic_msgs/msg/DiagnosticStatus")
ROBOT_FILE = Topic("recording/robot_file", "std_msgs/msg/String")
URDF = Topic("recording/urdf", "std_msgs/msg/String")
SCENE_POSITIONS = Topic("recording/scene_positions", "std_msgs/msg/Float64MultiArray")

KNOWN = (
    *topics.SENSORS,
    *USER_COMMANDS,
    topics.TERRAIN,
    *topics.OUTPUTS,
    *topics.APPLIED,
    topics.EFFORT_COMMANDS,
    topics.PUSHES,
    topics.GROUND,
    topics.DIAGNOSTICS,
    ABOUT,
    ROBOT_FILE,
    URDF,
    SCENE_POSITIONS,
)

_LONGEST_PROBE = 64  # bytes


def nanoseconds_of(data: bytes) -> int:
    """The stamp of a serialized message that begins with one."""
    return nanoseconds(stamp_of(data))


def is_probe(topic: Topic, data: bytes) -> bool:
    """Whether this is one of the empty packets with which the nodes find each other."""
    return topic.packet is not None and len(data) <= _LONGEST_PROBE
