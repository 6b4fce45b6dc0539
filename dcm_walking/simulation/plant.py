"""What every simulator offers: a torque-controlled robot with a free base, stepped by its caller."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array, JointCommand, Measurement, Side
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.player import Camera
from dcm_walking.simulation.drives import TICKS_PER_SECOND, TIME_STEP, Drives, JointArrays
from dcm_walking.simulation.sensors import Sensors

_FALLEN_HEIGHT = 0.6  # of the standing CoM height
_DEEPEST_SQUAT = 0.38  # the same
_NO_FORCE = np.zeros(3)


def is_down(robot: Robot, com: complex, height: float, soles: Iterable[PlanarPose]) -> bool:
    """Whether a CoM at this height above the ground is low, and not as in a squat, between the soles."""
    standing = robot.size.com_height
    if height > _FALLEN_HEIGHT * standing:
        return False
    aside = abs(com - sum(sole.position for sole in soles) / 2)
    return not (
        height > _DEEPEST_SQUAT * standing and aside < abs(robot.sole_half_size) + robot.size.stance_width / 2
    )


class SimulatedPlant(ABC):
    """Starts standing at the origin with its toes along +x. Joint vectors are in the robot file's order.

    The pushes and the sensors' errors are the same for every simulator. `factory.make_plant` builds one.
    """

    scene: Path | None = None  # the user's MJCF file
    camera: Camera | None = None

    def __init__(self, conditions: Conditions, drives: Drives, imu: bool) -> None:
        self.conditions = conditions
        self._drives, self._sensors = drives, Sensors(conditions, imu, drives.encoder_offsets)
        self._ticks, self._ahead = 0, 0.0  # the second: ticks taken beyond the durations asked for
        self._pushes: list[tuple[int, int, Array]] = []  # first tick, the tick after the last, force
        if conditions.pull_x or conditions.pull_y:
            pull = conditions.pull_x, conditions.pull_y, 0.0
            self.push(pull, conditions.pull_duration, conditions.pull_start)

    @property
    def time(self) -> float:
        return self._ticks / TICKS_PER_SECOND

    @property
    def scene_positions(self) -> Array:
        """Of the scene's joints, as MuJoCo's `qpos` has them."""
        return np.empty(0)

    def push(self, force: ArrayLike, duration: float, delay: float = 0.0) -> None:
        """Apply `force`, in world axes, at the pelvis's centre of mass, starting `delay` seconds from now."""
        start = self._ticks + round(delay / TIME_STEP)
        self._pushes.append((start, start + round(duration / TIME_STEP), np.array(force, dtype=float)))

    def sense(self) -> Measurement | None:
        """What the controller gets: `measure` with the conditions' errors, or None for a lost message."""
        return self._sensors.read(self.measure())

    def close(self) -> None:  # noqa: B027
        """End whatever the simulator has started."""

    @abstractmethod
    def advance(self, torques: Array, duration: float, joint_command: JointCommand | None = None) -> None:
        """Hold `torques` at the drives for `duration`, or `joint_command` if they close their own loop."""

    @abstractmethod
    def measure(self) -> Measurement:
        """The truth. Wrenches and the IMU are those of the latest millisecond."""

    @property
    @abstractmethod
    def has_fallen(self) -> bool:
        """By `is_down`."""

    @abstractmethod
    def sole_pose(self, side: Side) -> PlanarPose:
        """The true pose of the centre of a sole's underside."""

    def _force_at(self, tick: int) -> Array:
        return sum((force for start, end, force in self._pushes if start <= tick < end), _NO_FORCE)

    def _forget_pushes(self) -> None:
        """Those that are over."""
        self._pushes = [push for push in self._pushes if self._ticks < push[1]]


class SteppedPlant(SimulatedPlant):
    """A plant whose drives act before each step of the physics, which is all that its simulator adds."""

    def advance(self, torques: Array, duration: float, joint_command: JointCommand | None = None) -> None:
        # A duration such as 2.5 ms is kept on average, as 3 and 2 ticks in turn.
        ticks, joints = math.ceil(duration / TIME_STEP - self._ahead - 1e-6), self._joints()
        self._ahead = round(self._ahead + ticks - duration / TIME_STEP, 6)
        self._drives.command(torques, ticks, joint_command)
        for _ in range(ticks):
            self._drives.apply(joints)
            if self._pushes:
                self._set_push(self._force_at(self._ticks))
                self._forget_pushes()
            self._step()
            self._ticks += 1

    @abstractmethod
    def _joints(self) -> JointArrays:
        """Arrays that each `_step` reads and updates in place."""

    @abstractmethod
    def _set_push(self, force: Array) -> None:
        """The force on the pelvis from now on."""

    @abstractmethod
    def _step(self) -> None:
        """Simulate one `TIME_STEP`."""
