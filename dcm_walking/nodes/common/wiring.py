"""What the ROS graph shows of a topic that is silent or unheard, as a cause and a cure."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic
from typing import Any

from dcm_walking.messages import topics
from dcm_walking.messages.topics import Topic
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.common.publishers import publishers_of
from dcm_walking.parameters.parameter_set import NODES

_LOOK_EVERY = 2.0  # seconds of wall time, since questions about the graph are dear
_LOOKALIKES = (topics.JOINT_COMMAND, topics.JOINT_GAINS, topics.JOINT_TARGETS, topics.PUSH, topics.PUSHES)
_NEVER_OFFERED = tuple(f"/{topic.name}" for topic in (*topics.OUTPUTS, *_LOOKALIKES))
_OTHER_SOURCE = {topics.ODOMETRY: (topics.IMU, "imu"), topics.IMU: (topics.ODOMETRY, "odometry")}


def why_silent(node: Endpoint, topic: Topic) -> str:
    name = node.resolve_topic_name(topic.name)
    if mismatch := wrong_type(node, topic):
        return mismatch
    if publishers := publishers_of(node, topic):
        return (
            f"{publishers[0].node_name} advertises {name}, but nothing of this robot's has come: check that "
            "it runs, that a simulator is not paused, and the names in its messages"
        )
    if topic in _OTHER_SOURCE and publishers_of(node, _OTHER_SOURCE[topic][0]):
        other, source = _OTHER_SOURCE[topic]
        return f"nobody publishes {name}, but {other.name} is there: set state_estimator.source to {source}"
    alike = _others_of_type(node, topic, node.get_publishers_info_by_topic)
    return f"nobody publishes {name}: {_cure(topic, alike)}"


def why_unheard(node: Endpoint, topic: Topic) -> str:
    alike = _others_of_type(node, topic, node.get_subscriptions_info_by_topic)
    return f"nobody subscribes to {node.resolve_topic_name(topic.name)}: {_cure(topic, alike)}"


def wrong_type(node: Endpoint, *types: Topic) -> str:
    """Of a topic that may have any of these types. Empty if every publisher has one of them."""
    allowed = [topic.type for topic in types]
    for publisher in publishers_of(node, types[0]):
        if publisher.topic_type not in allowed:
            return (
                f"{publisher.node_name} publishes {node.resolve_topic_name(types[0].name)} as "
                f"{publisher.topic_type}, which cannot be received: it must be {' or '.join(allowed)}"
            )
    return ""


def watch_type(node: Endpoint, *types: Topic, consequence: str = "") -> None:
    """From now on, the node gives notice of a publisher with the `wrong_type`."""
    looked = 0.0

    def look() -> None:
        nonlocal looked
        if monotonic() > looked + _LOOK_EVERY:
            looked = monotonic()
            if mismatch := wrong_type(node, *types):
                node.notices.say(f"type of {types[0].name}", consequence + mismatch)

    node.followers.append(look)


def absent_nodes(node: Endpoint) -> str:
    """The controller's nodes whose output nobody publishes, in words. Empty if all are there."""
    absent = [name for name, output in zip(NODES, topics.OUTPUTS) if not publishers_of(node, output)]
    return f"start {', '.join(absent)} in the namespace {node.get_namespace()}" if absent else ""


def _others_of_type(node: Endpoint, topic: Topic, ends: Callable[[str], list[Any]]) -> list[str]:
    """Those with one of `ends`, the publishers or the subscribers, in a node that is not the controller's."""
    own = {node.resolve_topic_name(t.name) for t in (*topics.SENSORS, topic)}
    return [
        name
        for name, types in sorted(node.get_topic_names_and_types())
        if topic.type in types
        and name not in own
        and not name.endswith(_NEVER_OFFERED)
        and any(end.node_name not in (*NODES, "watchdog") for end in ends(name))
    ]


def _cure(topic: Topic, alike: list[str]) -> str:
    if alike:
        return f"remap it, as in --ros-args -r {topic.name}:={alike[0]}"
    return "start the driver, with the same namespace and ROS_DOMAIN_ID"
