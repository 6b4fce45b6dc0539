"""Decides when the sensors' messages start a cycle, and which of them make its measurement."""

from __future__ import annotations

from array import array
from collections import deque
from typing import NamedTuple

from dcm_walking.core.data import BRIDGE_TIME, Health
from dcm_walking.estimation.state_estimator import RESET_JUMP
from dcm_walking.messages import topics
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.topics import Topic
from dcm_walking.parameters.parameter_set import Parameters

# Stamps are whole nanoseconds here.
BRIDGE = round(BRIDGE_TIME * NANOSECONDS)
_RESET_JUMP = round(RESET_JUMP * NANOSECONDS)
_USABLE = 20_000_000  # a sample this far from the joints' stamp still serves, so 50 Hz sensors do
_WRENCHES = topics.LEFT_WRENCH, topics.RIGHT_WRENCH


class RateLimiter:
    """Lets a stamp through once a period on average, however fast or unevenly stamps come."""

    def __init__(self, period: float) -> None:
        self.period = round(period * NANOSECONDS)
        self.reset()

    def reset(self) -> None:
        self.last: int | None = None  # the latest cycle's stamp
        self.lag = 0  # the plant's time that has passed since then, with any jump counted as a period
        self._next = self._seen = 0

    def is_due(self, stamp: int) -> bool:
        return self.last is None or stamp >= self._next - self.period // 5 or stamp < self.last - _RESET_JUMP

    def see(self, stamp: int) -> None:
        if self.last is not None and stamp > self._seen:
            self.lag += min(stamp - self._seen, self.period)
        self._seen = stamp

    def begin_cycle(self, stamp: int) -> None:
        is_early = self.last is not None and self.last < stamp < self._next
        self._next = (self._next if is_early else stamp) + self.period
        self.last, self.lag = stamp, 0


class Batch(NamedTuple):
    stamp: int
    samples: dict[Topic, Sample]
    flaw: Health  # not OK if data has been lacking for longer than may be bridged


class SensorSynchronizer:
    """`now` is wall time, in seconds. It only ever ends a wait for a plant that is itself waiting."""

    def __init__(self, joint_names: tuple[str, ...], parameters: Parameters) -> None:
        p = parameters.state_estimator
        self.base = topics.IMU if p.source == "imu" else topics.ODOMETRY
        self.rate_limiter = RateLimiter(parameters.period)
        self.cycles = 0
        self._joint_names = frozenset(joint_names)
        self._wait = p.sensor_wait if p.sensors == "matched" else 0.0
        self._samples: dict[Topic, deque[Sample]] = {
            topic: deque(maxlen=8) for topic in (self.base, *_WRENCHES)
        }
        self._patience = dict.fromkeys(self._samples, 0)  # for how many more cycles each is waited for
        self._joints: Sample | None = None  # the newest, if a cycle is due
        self._due_since = 0, 0.0  # stamp and wall time
        self._taken = b""  # the positions of the first cycle
        self._repeats, self._repeating_since = 0, 0.0
        self._without_joints = 0  # time that the base sensor has counted since the joints last spoke
        self._base_stamp = 0  # of the latest sample used
        self._lacked_base = False
        self._stamp_without_joints: int | None = None

    @property
    def lacking(self) -> str:
        """The topic that the first cycle still waits for."""
        return (topics.JOINT_STATES if self._joints is None else self.base).name

    def expect(self, topic: Topic) -> None:
        """Wait for this sensor in the next cycles, until it has been absent for as long as is bridged."""
        self._patience[topic] = BRIDGE // self.rate_limiter.period + 1 if topic is self.base else 2

    def add_sample(self, topic: Topic, sample: Sample) -> None:
        samples = self._samples[topic]
        if topic is self.base and samples:
            self._without_joints += min(max(sample.stamp - samples[-1].stamp, 0), _USABLE // 2)
            if self._without_joints > BRIDGE + self.rate_limiter.period:
                self.miss_joints(sample.stamp)
        samples.append(sample)
        self.expect(topic)

    def add_joints(self, joints: Sample, now: float, is_answered: bool) -> None:
        """A plant that waits may send its message again, so only repeats of an answered one are a flaw."""
        if self._joint_names.isdisjoint(joints.name):
            return  # another driver's, such as the hands'
        stamp, last = joints.stamp, self.rate_limiter.last
        self._without_joints, self._stamp_without_joints = 0, None
        if last is not None and stamp <= last and not self.rate_limiter.is_due(stamp):
            is_unstarted = self.cycles == 1 and _bits(joints.position) == self._taken
            if is_answered and not is_unstarted:
                self._repeating_since = self._repeating_since if self._repeats else now
                self._repeats += 1
                if (
                    self._repeats * self.rate_limiter.period > BRIDGE
                    and now > self._repeating_since + BRIDGE_TIME
                ):
                    self._joints = joints
            return
        self._repeats = 0
        self.rate_limiter.see(stamp)
        if self.rate_limiter.is_due(stamp):
            if self._joints is None or not self.cycles:
                self._due_since = (stamp, now) if self._joints is None else (self._due_since[0], now)
            self._joints = joints

    def miss_joints(self, stamp: int) -> None:
        """The plant's time has reached `stamp`, and the joints have been silent for too long."""
        if self.cycles and self._joints is None and self.rate_limiter.is_due(stamp):
            self.rate_limiter.see(stamp)
            self._stamp_without_joints = stamp

    def take(self, now: float) -> Batch | None:
        """The next cycle's messages, if it is due and there is nothing more to wait for."""
        if self._stamp_without_joints is not None:
            stamp, self._stamp_without_joints = self._stamp_without_joints, None
            self.rate_limiter.begin_cycle(stamp)
            return Batch(stamp, {}, Health.STALE)
        joints = self._joints
        if joints is None:
            return None
        stamp = joints.stamp
        is_stuck = self._repeats > 0 and not self.rate_limiter.is_due(stamp)
        if not is_stuck and self._is_worth_waiting(stamp, now):
            return None
        chosen = {topics.JOINT_STATES: joints}
        for topic, samples in self._samples.items():
            if samples and abs((nearest := _nearest(samples, stamp)).stamp - stamp) <= _USABLE:
                chosen[topic] = nearest
        base = chosen.get(self.base)
        if base:
            self._base_stamp = base.stamp
        elif not self.cycles:
            return None
        for topic, patience in self._patience.items():
            self._patience[topic] = patience and patience - 1
        if not self.cycles:
            self._taken = _bits(joints.position)
        self._joints = None
        self.cycles += 1
        if is_stuck:
            return Batch(stamp, chosen, Health.STALE)
        self.rate_limiter.begin_cycle(stamp)
        # One wrong stamp of the joints, which nothing matches, is bridged like any other bad measurement.
        is_lost = self._lacked_base and not base and stamp - self._base_stamp > BRIDGE
        self._lacked_base = not base
        return Batch(stamp, chosen, Health.INCOMPLETE if is_lost else Health.OK)

    def restart(self) -> None:
        """Let any stamp start the next cycle."""
        self.rate_limiter.reset()
        self._repeats = 0

    def _is_worth_waiting(self, stamp: int, now: float) -> bool:
        first_stamp, since = self._due_since
        if now >= since + self._wait or stamp >= first_stamp + self.rate_limiter.period:
            return False
        for topic, samples in self._samples.items():
            is_matched = samples and samples[-1].stamp == stamp
            if (
                not is_matched
                and self._patience[topic]
                and not any(0 <= s.stamp - stamp <= _USABLE for s in samples)
            ):
                return True
        return False


def _nearest(samples: deque[Sample], stamp: int) -> Sample:
    if samples[-1].stamp == stamp:
        return samples[-1]
    return min(reversed(samples), key=lambda sample: abs(sample.stamp - stamp))


def _bits(numbers: tuple[float, ...]) -> bytes:
    """Unlike the numbers, these are equal for NaN too."""
    return array("d", numbers).tobytes()
