"""The robot and the parameters with which a bag was recorded, as far as it says."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from dcm_walking.bags.bag_topics import ABOUT, FORMAT_VERSION, ROBOT_FILE, URDF
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.errors import DcmWalkingError, FileError
from dcm_walking.messages import applied, topics
from dcm_walking.messages.factory import Message
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.declaration import Value
from dcm_walking.parameters.parameter_set import NODES, Parameters, check_parameter

_DEFAULT_ROBOT = "icub"
# The earlier releases, oldest first, each by a parameter that the next one was the first to record.
_RELEASES = {"usable_sole": "4753456", "momentum_share": "70d845a"}


class RecordedSetup(NamedTuple):
    about: dict[str, str]  # empty unless `run` recorded the bag
    robot: Robot
    parameters: Parameters  # at the start; the robot's defaults where the bag has none
    left_out: Mapping[str, Value] = {}  # values that this installation does not take, as of a missing plug-in
    release: str = ""  # the commit of the earlier release that recorded it, if one did


def read_setup(bag: BagReader, robot: str | None = None) -> RecordedSetup:
    """The robot is `robot` if given; or else the one in the bag, the one that it names, or the iCub."""
    about = {entry.key: entry.value for message in bag.messages(ABOUT) for entry in message.values}
    if about.get("format_version", "1") not in map(str, range(1, FORMAT_VERSION + 1)):
        raise FileError(
            f"{bag.path} has format version {about['format_version']}: it needs a newer dcm_walking"
        )
    name = _DEFAULT_ROBOT
    values: dict[str, Value] = {}
    left_out: dict[str, Value] = {}
    for message in bag.messages(topics.APPLIED_PARAMETERS):
        name, own = recorded_parameters(message, left_out) or (name, {})
        values = {**own, **values}
    release = next((commit for key, commit in _RELEASES.items() if values and key not in values), "")
    if not values and bag.count(topics.IMU) and not bag.count(topics.ODOMETRY):
        values["state_estimator.source"] = "imu"
    texts = [message.data for topic in (ROBOT_FILE, URDF) for message in bag.messages(topic)]
    if robot is None and len(texts) == 2:
        loaded = Robot.from_text(texts[0], texts[1], about.get("robot", "robot"))
    else:
        try:
            loaded = Robot.load(robot or name)
        except DcmWalkingError as error:
            if robot:
                raise
            raise FileError(f"{bag.path} needs its robot, given with --robot: {error}") from None
    _check_joints(bag, loaded)
    return RecordedSetup(about, loaded, loaded.parameters(values), left_out, release)


def recorded_parameters(
    message: Message, left_out: dict[str, Value] | None = None
) -> tuple[str, Mapping[str, Value]] | None:
    """The robot's name and a node's values, less any that are not taken here, which go into `left_out`."""
    if message.node not in NODES or all(entry.name != "robot" for entry in message.new_parameters):
        return None
    robot, values = applied.read_parameters(message)
    taken = {}
    for name, value in values.items():
        try:
            taken[name] = check_parameter(name, value)
        except DcmWalkingError:
            if left_out is not None:
                left_out.setdefault(name, value)
    return robot, taken


def _check_joints(bag: BagReader, robot: Robot) -> None:
    """Other drivers may share `joint_states`, so any one message with all the joints will do."""
    lacking: list[str] = []
    for index, message in enumerate(bag.messages(topics.JOINT_STATES)):
        lacking = [name for name in lacking or robot.joint_names if name not in message.name]
        if not lacking or index > 1000:
            break
    if lacking:
        raise FileError(
            f"{bag.path} is not a bag of the robot {robot.description.name}: its joint_states lack "
            f"{lacking[0]}. Name the robot with --robot"
        )
