"""Feeds a bag's inputs to the controller again, and sets its torques beside the recorded ones."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.bags.cycles import RecordedCycle, recorded_cycles
from dcm_walking.bags.recorded_setup import RecordedSetup, recorded_parameters
from dcm_walking.bags.storage import BagReader
from dcm_walking.controller import Pipeline
from dcm_walking.core.data import Array
from dcm_walking.core.errors import DcmWalkingError, FileError
from dcm_walking.messages import applied, topics
from dcm_walking.messages.clouds import Cloud, read_cloud, read_tiles
from dcm_walking.messages.factory import Message, seconds
from dcm_walking.messages.footsteps import footsteps_command
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.targets import target_commands
from dcm_walking.messages.topics import USER_COMMANDS, Topic
from dcm_walking.messages.user_commands import path_command, velocity_command
from dcm_walking.model.targets import checked_targets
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
    steering = [topic for topic in USER_COMMANDS if topic not in topics.TARGETS]
    commands = [topics.APPLIED_COMMANDS] if bag.count(topics.APPLIED_COMMANDS) else steering
    commands += [topics.APPLIED_TARGETS] if bag.count(topics.APPLIED_TARGETS) else topics.TARGETS
    has_record = bag.count(topics.APPLIED_COMMANDS) or bag.count(topics.APPLIED_TERRAIN)
    terrain = topics.APPLIED_TERRAIN if has_record else topics.TERRAIN
    outputs = topics.STATE, topics.EFFORT, topics.EFFORT_COMMANDS
    wanted = (*topics.SENSORS, *commands, terrain, *_PRECEDENCE, *outputs)
    # Where both are there, the stamp pairs an effort with its cycle best, unless `run` recorded the bag.
    is_stamped = bag.count(topics.EFFORT) and not (setup.about and bag.count(topics.EFFORT_COMMANDS))
    has_begun, lap, last_of_lap = False, 0, None
    for cycle in recorded_cycles(bag, wanted, setup):
        # The estimator would restart too, but only after this cycle's commands.
        if last_of_lap and cycle.lap != lap and _has_restarted(bag, last_of_lap, cycle):
            lap = cycle.lap
            pipeline.reset()
        last_of_lap = cycle if cycle.lap == lap else last_of_lap
        for topic, data in sorted(cycle.events, key=lambda event: _PRECEDENCE.get(event[0], 2)):
            if topic is topics.APPLIED_TERRAIN:
                pipeline.footstep_planner.set_terrain(read_tiles(data))
            elif topic is topics.TERRAIN:
                with contextlib.suppress(DcmWalkingError):  # the planner refused it too
                    _add_cloud(pipeline, read_cloud(data))
            else:
                _apply(pipeline, topic, bag.decode(topic, data), cycle.time, overrides)
        measurement = sensors.measurement(cycle.samples, cycle.time)
        has_begun = has_begun or (np.size(measurement.joint_positions) > 0 and base in cycle.samples)
        if has_begun:
            torques = pipeline.step(measurement, sensors.refusal).effort.torques
            source = topics.EFFORT if is_stamped else topics.EFFORT_COMMANDS
            yield Torques(cycle.time, torques, recorded_torques(bag, cycle, source, len(torques)))


def _add_cloud(pipeline: Pipeline, cloud: Cloud) -> None:
    """Without the planner's own record, a frame that is no link is taken to be the world's."""
    link = name if pipeline.viewpoints.has_link(name := cloud.frame.rpartition("/")[2]) else None
    tiles = pipeline.map_cloud(cloud.points, link, seconds(cloud.stamp) or None)
    pipeline.footstep_planner.set_terrain(tiles)


def _has_restarted(bag: BagReader, before: RecordedCycle, cycle: RecordedCycle) -> bool:
    """After time has jumped back, the recorded estimator may have bridged a few cycles first."""
    if topics.STATE not in before.messages or topics.STATE not in cycle.messages:
        return True
    earlier, now = (bag.decode(topics.STATE, each.messages[topics.STATE]).state for each in (before, cycle))
    return bool(now.epoch != earlier.epoch)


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
    elif topic is topics.APPLIED_TARGETS:
        pipeline.state_estimator.targets = checked_targets(pipeline.robot, message.targets)
    elif topic in topics.TARGETS:
        with contextlib.suppress(DcmWalkingError):  # the node refused it too
            for command in target_commands(topic, message):
                pipeline.state_estimator.set_target(command)
    else:
        with contextlib.suppress(DcmWalkingError):  # footsteps that the planner refused too
            applied.give_command(pipeline.footstep_planner, _command(pipeline, topic, message), time)


def _command(pipeline: Pipeline, topic: Topic, message: Message) -> applied.AppliedCommand:
    """Without the planner's own record, a command is taken to be in the world's frame."""
    if topic is topics.APPLIED_COMMANDS:
        return applied.read_command(message)
    state = pipeline.cycle.state if pipeline.cycle else None
    if topic.name == topics.CMD_VEL.name:
        return velocity_command(message, state)
    if topic is topics.FOOTSTEPS:
        return footsteps_command(message, lambda _: pin.SE3.Identity(), state)
    return path_command(message, lambda _: pin.SE3.Identity(), faces_along=False)  # the planner does that
