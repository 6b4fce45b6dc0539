"""Feeds a bag's inputs to the controller again, and sets its torques beside the recorded ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dcm_walking.bags.bag_topics import USER_COMMANDS
from dcm_walking.bags.cycles import RecordedCycle, recorded_cycles
from dcm_walking.bags.recorded_setup import RecordedSetup, recorded_parameters
from dcm_walking.bags.storage import BagReader
from dcm_walking.controller import Pipeline
from dcm_walking.core.data import Array
from dcm_walking.core.errors import FileError
from dcm_walking.messages import applied, topics
from dcm_walking.messages.factory import Message
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.topics import Topic
from dcm_walking.parameters.declaration import Value
from dcm_walking.parameters.parameter_set import declaration_of

# Within a cycle, as the nodes do it: a reset must not undo the command that came with it.
_PRECEDENCE = {topics.APPLIED_RESETS: 0, topics.APPLIED_PARAMETERS: 1}


class Torques(NamedTuple):
    """One cycle, in Nm and in the robot file's order."""

    time: float
    replayed: Array
    recorded: Array | None


class Difference(NamedTuple):
    time: float
    joint: int
    replayed: float
    recorded: float


class Comparison:
    """How far the torques given to `add` differ. A recorded torque that is not finite differs infinitely."""

    def __init__(self, joints: int, tolerance: float) -> None:
        self.tolerance = tolerance
        self.cycles = self.differing = 0
        self.first: Difference | None = None
        self.largest = np.zeros(joints)
        self._squares = np.zeros(joints)

    @property
    def rms(self) -> Array:
        return np.sqrt(self._squares / max(self.cycles, 1))

    def add(self, torques: Torques) -> None:
        if torques.recorded is None:
            return
        error = np.abs(torques.replayed - torques.recorded)
        error[np.isnan(error)] = math.inf
        self.cycles += 1
        self.largest = np.maximum(self.largest, error)
        self._squares += error**2
        joint = int(error.argmax())
        if error[joint] > self.tolerance:
            self.differing += 1
            pair = torques.replayed[joint], torques.recorded[joint]
            self.first = self.first or Difference(torques.time, joint, *pair)


def replay(bag: BagReader, setup: RecordedSetup, overrides: Mapping[str, Value]) -> Iterator[Torques]:
    """`overrides` hold throughout, whatever the bag says. The robot moves as recorded in any case."""
    parameters = setup.parameters.updated(overrides)
    base = topics.IMU if parameters.state_estimator.source == "imu" else topics.ODOMETRY
    for topic in (topics.JOINT_STATES, base):
        if not bag.count(topic):
            raise FileError(f"{bag.path} cannot be replayed: it has no {topic.name}")
    pipeline, sensors = Pipeline(setup.robot, parameters), SensorReader(setup.robot)
    commands = (topics.APPLIED_COMMANDS,) if bag.count(topics.APPLIED_COMMANDS) else USER_COMMANDS
    outputs = topics.STATE, topics.EFFORT, topics.EFFORT_COMMANDS
    wanted = (*topics.SENSORS, *commands, *_PRECEDENCE, *outputs)
    # Where both are there, the stamp pairs an effort with its cycle best, unless `run` recorded the bag.
    is_stamped = bag.count(topics.EFFORT) and not (setup.about and bag.count(topics.EFFORT_COMMANDS))
    has_begun, lap = False, 0
    for cycle in recorded_cycles(bag, wanted, setup.parameters.period):
        if cycle.lap != lap:  # the estimator would see the jump too, but only after this cycle's commands
            lap = cycle.lap
            pipeline.reset()
        for topic, data in sorted(cycle.events, key=lambda event: _PRECEDENCE.get(event[0], 2)):
            _apply(pipeline, topic, bag.decode(topic, data), cycle.time, overrides)
        has_begun = has_begun or (topics.JOINT_STATES in cycle.messages and base in cycle.messages)
        if has_begun:
            samples = {t: bag.decode(t, cycle.messages[t]) for t in topics.SENSORS if t in cycle.messages}
            torques = pipeline.step(sensors.measurement(samples, cycle.time)).effort.torques
            source = topics.EFFORT if is_stamped else topics.EFFORT_COMMANDS
            yield Torques(cycle.time, torques, recorded_torques(bag, cycle, source, len(torques)))


def recorded_torques(bag: BagReader, cycle: RecordedCycle, topic: Topic, joints: int) -> Array | None:
    if topic not in cycle.messages:
        return None
    message = bag.decode(topic, cycle.messages[topic])
    torques: Array = message.effort.torques if topic is topics.EFFORT else message.data
    if len(torques) != joints:
        raise FileError(f"{bag.path} has {len(torques)} efforts for a robot of {joints} joints: see --robot")
    return torques


def _apply(
    pipeline: Pipeline, topic: Topic, message: Message, time: float, kept: Mapping[str, Value]
) -> None:
    if topic is topics.APPLIED_RESETS:
        pipeline.reset()
    elif topic is topics.APPLIED_PARAMETERS:
        _, values = recorded_parameters(message) or ("", {})
        now = pipeline.parameters.as_dict()
        changes = {
            n: v for n, v in values.items() if n not in kept and declaration_of(n).live and v != now.get(n)
        }
        if changes:
            pipeline.set_parameters(changes)
    else:
        applied.give_command(pipeline.footstep_planner, _command(topic, message), time)


def _command(topic: Topic, message: Message) -> applied.AppliedCommand:
    """Without the planner's own record, a goal or a path is taken to be in the world's frame."""
    if topic is topics.APPLIED_COMMANDS:
        return applied.read_command(message)
    if topic is topics.CMD_VEL:
        return applied.VelocityCommand(message.linear.x, message.linear.y, message.angular.z)
    poses = [stamped.pose for stamped in (message.poses if topic is topics.PATH else [message])]
    return applied.PathCommand([(pose.position.x, pose.position.y, _yaw(pose.orientation)) for pose in poses])


def _yaw(q: Message) -> float:
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
