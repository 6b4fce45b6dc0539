"""Puts `joint_states` together, where several drivers each publish some of the joints."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.rate_limiter import BRIDGE
from dcm_walking.model.robot import Robot

_ENOUGH = 5  # samples, to know a sensor's rate
_MOST_KNOWN = 256  # lists of names


class _Contents(NamedTuple):
    joints: frozenset[str]  # those of the robot's that a message has
    legs: int  # how many of them are in the legs


class JointMerger:
    """A message with only some of the robot's joints is a *part*. Stamps are in nanoseconds.

    The part with the most leg joints *leads*: its stamp is the measurement's. The other parts may come at
    rates and stamps of their own, and are carried to that stamp at their velocities, by `BRIDGE` at most.
    """

    def __init__(self, joint_names: Sequence[str], legs: Iterable[str] = ()) -> None:
        self._names, self._legs = list(joint_names), frozenset(legs or joint_names)
        self._all = frozenset(joint_names)
        self._contents: dict[tuple[str, ...], _Contents] = {}
        self._whole_names: list[str] | None = None  # those of the latest message that had every joint
        self._parts: dict[frozenset[str], deque[Sample]] = {}
        self._leader = _Contents(frozenset(), -1)
        self._unled: dict[frozenset[str], int] = {}  # each part's first stamp since the leader last spoke

    @classmethod
    def for_robot(cls, robot: Robot) -> JointMerger:
        legs = [robot.joint_names[index] for index in robot.to_model_order[robot.leg_joints]]
        return cls(robot.joint_names, legs)

    def add(self, sample: Sample) -> bool:
        """Whether this message leads. Another driver's, such as a hand's, is ignored."""
        if sample.name is self._whole_names and not self._unled:
            return True
        contents = self._contents_of(sample.name)
        joints, leader = contents.joints, self._leader
        if not joints:
            return False
        if joints == self._all:
            self._whole_names = sample.name
        else:
            self._whole_names = None
            if joints not in self._parts:
                if len(self._parts) > 2 * len(self._names):  # most are from drivers that have gone
                    self._parts.clear()
                self._parts[joints] = deque(maxlen=8)
            self._parts[joints].append(sample)
            is_ahead = contents.legs > leader.legs or 2 * contents.legs > len(self._legs)
            is_alone = sample.stamp - self._unled.setdefault(joints, sample.stamp) > BRIDGE
            if not (joints == leader.joints or is_ahead or is_alone):
                return False
        self._leader, self._unled = contents, {}
        return True

    def concerns(self, sample: Sample) -> bool:
        """Whether it has any of the robot's joints."""
        return bool(self._contents_of(sample.name).joints)

    def is_whole(self, sample: Sample) -> bool:
        return sample.name is self._whole_names or self._contents_of(sample.name).joints == self._all

    def awaits(self, lead: Sample) -> bool:
        """Whether a part is still to come with the stamp of `lead`, to judge by its stamps so far.

        One that has missed its turn is not waited for again.
        """
        own = self._parts.get(self._contents_of(lead.name).joints)
        earlier = [sample.stamp for sample in own or () if sample.stamp < lead.stamp]
        return any(
            is_next_due(part, lead.stamp)
            if part[-1].stamp == earlier[-1]
            else part[-1].stamp + interval_of(part) == lead.stamp
            for part in self._parts.values()
            if part is not own and part[-1].stamp in earlier
        )

    def merged(self, lead: Sample) -> Sample:
        """Every joint that is known at the stamp of `lead`. A velocity that its part lacks is NaN."""
        if self.is_whole(lead):
            return lead
        nearest = (nearest_sample(part, lead.stamp) for part in self._parts.values())
        recent = [sample for sample in nearest if abs(sample.stamp - lead.stamp) <= BRIDGE]
        known: dict[str, tuple[float, float]] = {}
        for sample in (*sorted(recent, key=lambda s: -abs(s.stamp - lead.stamp)), lead):
            count, age = len(sample.name), (lead.stamp - sample.stamp) / NANOSECONDS
            if len(sample.position) == count:
                speeds = sample.velocity if len(sample.velocity) == count else (math.nan,) * count
                for name, position, speed in zip(sample.name, sample.position, speeds):
                    carried = position + age * speed if age and math.isfinite(speed) else position
                    known[name] = carried, speed
        names = [name for name in self._names if name in known]
        positions, velocities = (tuple(known[name][k] for name in names) for k in (0, 1))
        return Sample(lead.stamp, lead.frame, names, positions, velocities, ())

    def why_incomplete(self, lead: Sample, merged: Sample | None = None) -> str:
        """Which joints are lacking at the stamp of `lead`, and the cure. Empty if none is."""
        known = (merged or self.merged(lead)).name
        if known == self._names or not (lacking := [name for name in self._names if name not in known]):
            return ""
        listed = ", ".join(lacking[:3]) + (f" and {len(lacking) - 3} more" if len(lacking) > 3 else "")
        newest = [part[-1] for joints, part in self._parts.items() if lacking[0] in joints]
        if not newest:
            return f"joint_states lacks {listed}: publish them, or correct the joints of the robot file"
        last = min(newest, key=lambda sample: abs(sample.stamp - lead.stamp))
        if len(last.position) != len(last.name):
            return f"joint_states has no positions for {listed}: its driver must give one for each name"
        return (
            f"the newest joint_states with {listed} is {abs(last.stamp - lead.stamp) / NANOSECONDS:.3f} s "
            "from that of the other joints: its driver must run, at 20 Hz or more and on the same clock"
        )

    def _contents_of(self, names: list[str]) -> _Contents:
        key = tuple(names)
        if key not in self._contents:
            if len(self._contents) >= _MOST_KNOWN:
                self._contents.clear()
            joints = self._all.intersection(names)
            self._contents[key] = _Contents(joints, len(joints & self._legs))
        return self._contents[key]


def nearest_sample(samples: deque[Sample], stamp: int) -> Sample:
    if samples[-1].stamp == stamp:
        return samples[-1]
    return min(reversed(samples), key=lambda sample: abs(sample.stamp - stamp))


def interval_of(samples: deque[Sample]) -> int:
    """The shortest time between two samples, which lost ones do not change; 0 if it is not known."""
    stamps = [sample.stamp for sample in samples]
    return min((later - earlier for earlier, later in zip(stamps, stamps[1:]) if later > earlier), default=0)


def is_next_due(samples: deque[Sample], stamp: int) -> bool:
    """Whether the sensor's next sample should bear this stamp, or one that is nearly as early."""
    interval = interval_of(samples)
    is_rate_known = len({sample.stamp for sample in samples}) >= _ENOUGH  # a plant may repeat a sample
    return not is_rate_known or samples[-1].stamp + interval - stamp <= interval // 8
