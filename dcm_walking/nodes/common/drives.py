"""For a node that commands the drives, down to the last command: a drive holds that one for ever."""

from __future__ import annotations

import math
from collections.abc import Sequence
from time import monotonic, sleep

import numpy as np

from dcm_walking.core.data import BRIDGE_TIME, Array, Effort, JointCommand, Status
from dcm_walking.estimation.fields import MAX_RATE
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS, Stamp, nanoseconds
from dcm_walking.messages.joint_merger import JointMerger
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint

_AT_REST = 0.2  # rad/s
_RESTING, _LONGEST = 0.2, 2.0  # seconds of the plant's time: at rest, and of damping in all
_PLANT_GONE, _LONGEST_WALL = 0.3, 3.0  # seconds of wall time: without joints, and in all
_DELIVERY = 0.05  # seconds that the transport gets for the last message


class JointMonitor:
    """Follows `joint_states`, so that the joints can be damped from them alone."""

    def __init__(self, robot: Robot) -> None:
        self._names, self._merger = robot.joint_names, JointMerger.for_robot(robot)
        self.newest = self._before = Sample(0, "", [], (), (), ())

    @property
    def stamp(self) -> Stamp:
        return Stamp(*divmod(self.newest.stamp, NANOSECONDS))

    def add(self, sample: Sample) -> bool:
        """Whether this message gives the plant's time."""
        if not self._merger.add(sample):
            return False
        if sample.stamp != self.newest.stamp:
            self._before = self.newest
        self.newest = sample
        return True

    def velocities(self) -> Array:
        """In the robot file's order: as measured, or else from the positions, or else zero."""
        now = self._merger.merged(self.newest)
        measured = self._in_order(now, now.velocity)
        elapsed = (now.stamp - self._before.stamp) / NANOSECONDS
        if 0.0 < elapsed < BRIDGE_TIME and not (np.isfinite(measured).all() and measured.any()):
            before = self._merger.merged(self._before)
            with np.errstate(invalid="ignore", over="ignore"):
                change = self._in_order(now, now.position) - self._in_order(before, before.position)
                estimated = change / elapsed
            measured = np.where(np.isfinite(measured) & measured.any(), measured, estimated)
        return np.where(np.abs(measured) <= MAX_RATE, measured, 0.0)

    def _in_order(self, sample: Sample, numbers: tuple[float, ...]) -> Array:
        by_name = dict(zip(sample.name, numbers)) if len(numbers) == len(sample.name) else {}
        return np.array([by_name.get(name, math.nan) for name in self._names])


class DriveOutlet:
    """Sends each answer as torques, and as a joint command with its gains if a drive listens for those."""

    def __init__(self, node: Endpoint, joint_names: Sequence[str]) -> None:
        self._efforts, self._commands, self._gains = map(node.publisher, topics.DRIVE_COMMANDS)
        self._joints = len(joint_names)
        self._start, self._gains_form = cdr.joints_start("", joint_names), cdr.joints_template(joint_names)

    @property
    def is_heard(self) -> bool:
        return bool(self._efforts.get_subscription_count() or self._commands.get_subscription_count())

    def send(self, stamp: Stamp, effort: Effort) -> None:
        self._sent = stamp, effort
        self._efforts.handle.publish_raw(cdr.array_message(effort.torques.tolist()))
        if self._commands.get_subscription_count() or self._gains.get_subscription_count():
            command = effort.joint_command or JointCommand.of_torques(effort.torques, np.zeros(self._joints))
            positions, velocities, stiffness, damping, torques = (array.tolist() for array in command)
            self._gains.handle.publish_raw(self._gains_form.fill(stamp, stiffness, damping))
            targets = cdr.joint_command_message(stamp, self._start, positions, velocities, torques)
            self._commands.handle.publish_raw(targets)

    def repeat(self) -> None:
        self.send(*self._sent)

    def leave_zero(self, stamp: Stamp) -> None:
        """Twice, for a subscriber that may lose one."""
        for _ in range(2):
            self.send(stamp, Effort(np.zeros(self._joints), Status.FAULT))
            sleep(_DELIVERY)


class WindDown:
    """Says for how long a node that is told to end goes on damping: until the joints are at rest."""

    def __init__(self) -> None:
        self._first: int | None = None
        self._moved = self._latest = 0  # stamps
        self._heard = 0.0

    def damped(self, stamp: Stamp, velocities: np.ndarray) -> None:
        self._latest, self._heard = nanoseconds(stamp), monotonic()
        if self._first is None:
            self._first = self._moved = self._latest
        if np.abs(velocities).max() > _AT_REST:
            self._moved = self._latest

    def goes_on(self, elapsed: float) -> bool:
        """`elapsed` is the wall time since the node was told to end."""
        if self._first is None:
            return elapsed < _PLANT_GONE
        return (
            elapsed < _LONGEST_WALL
            and monotonic() < self._heard + _PLANT_GONE
            and self._latest - self._moved < _RESTING * NANOSECONDS
            and self._latest - self._first < _LONGEST * NANOSECONDS
        )
