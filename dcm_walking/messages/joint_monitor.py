"""Follows `joint_states` for a node that damps the joints from them alone."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.data import BRIDGE_TIME, Array
from dcm_walking.estimation.fields import MAX_RATE
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS, Stamp
from dcm_walking.messages.joint_merger import JointMerger
from dcm_walking.model.robot import Robot


class JointMonitor:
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
                estimated = (
                    self._in_order(now, now.position) - self._in_order(before, before.position)
                ) / elapsed
            measured = np.where(np.isfinite(measured) & measured.any(), measured, estimated)
        return np.where(np.abs(measured) <= MAX_RATE, measured, 0.0)

    def _in_order(self, sample: Sample, numbers: tuple[float, ...]) -> Array:
        by_name = dict(zip(sample.name, numbers)) if len(numbers) == len(sample.name) else {}
        return np.array([by_name.get(name, math.nan) for name in self._names])
