"""Decides when the sensors' messages start a cycle, and which of them make its measurement."""

from __future__ import annotations

import math
from array import array
from collections import deque
from typing import NamedTuple

from dcm_walking.core.data import Health
from dcm_walking.core.notices import Notices
from dcm_walking.messages import topics
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.joint_merger import JointMerger, interval_of, is_next_due, nearest_sample
from dcm_walking.messages.rate_limiter import JUMP, USABLE, RateLimiter
from dcm_walking.messages.topics import Topic
from dcm_walking.parameters.parameter_set import Parameters

_SILENT_JOINTS = "joint_states has stopped while the plant's time goes on: check its driver and the network"


class SensorLog:
    """The recent samples of one sensor, and why they do not serve when they do not."""

    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        self.samples: deque[Sample] = deque(maxlen=32)
        self.patience = 0  # for how many more cycles it is waited for
        self.joints_at_arrival: int | None = None  # the joints' stamp when the newest sample came

    def usable(self, stamp: int) -> Sample | None:
        if not self.samples:
            return None
        nearest = nearest_sample(self.samples, stamp)
        return nearest if abs(nearest.stamp - stamp) <= USABLE else None

    def is_awaited(self, stamp: int) -> bool:
        """Whether a sample for this stamp should still come. One of a slower sensor is not due each time."""
        samples = self.samples
        if not self.patience or not samples:
            return bool(self.patience)
        if samples[-1].stamp == stamp or any(0 <= sample.stamp - stamp <= USABLE for sample in samples):
            return False
        return samples[-1].stamp > stamp or is_next_due(samples, stamp)

    def why_unusable(self, stamp: int) -> str:
        """The cause and the cure, for a measurement at `stamp`. Empty if nothing has come yet."""
        if not self.samples:
            return ""
        name, newest, interval = self.topic.name, self.samples[-1].stamp, interval_of(self.samples)
        offset = newest - (stamp if self.joints_at_arrival is None else self.joints_at_arrival)
        if not newest and offset:
            return f"{name} has no stamp: its driver must fill in header.stamp"
        if abs(offset) > USABLE:
            return (
                f"the stamps of {name} are {abs(offset) / NANOSECONDS:.3f} s "
                f"{'ahead of' if offset > 0 else 'behind'} those of joint_states, and at most 0.020 s will "
                "do: give both drivers one clock (use_sim_time, or chrony between computers), and cut the "
                "delay"
            )
        if USABLE < interval >= stamp - newest:
            return f"{name} comes at {NANOSECONDS / interval:.0f} Hz: raise its rate to 50 Hz or more"
        return f"{name} has stopped while joint_states goes on: check its driver and the network"


class Batch(NamedTuple):
    stamp: int  # nanoseconds, as are all stamps here
    samples: dict[Topic, Sample]
    flaw: Health  # not OK if data has been lacking for longer than may be bridged
    cause: str = ""  # and cure, of whatever is lacking


class SensorSynchronizer:
    """`now` is wall time, in seconds. It only ever ends a wait for a plant that is itself waiting."""

    def __init__(self, merger: JointMerger, parameters: Parameters, notices: Notices | None = None) -> None:
        p = parameters.state_estimator
        self.base = topics.IMU if p.source == "imu" else topics.ODOMETRY
        self.rate_limiter = RateLimiter(parameters.period, parameters.longest_gap)
        self._gap = self.rate_limiter.longest_gap
        self.cycles = 0
        self.joints_heard = 0  # messages that could have started a cycle
        self.joints_stamp: int | None = None  # of the latest of them
        self.heard_at = -math.inf  # its wall time
        self._merger, self._notices = merger, notices or Notices()
        self._wait = p.sensor_wait if p.sensors == "matched" else 0.0
        self._logs = {topic: SensorLog(topic) for topic in (self.base, *topics.WRENCHES)}
        self._joints: Sample | None = None  # the newest, if a cycle is due
        self._due_since = 0, 0.0  # stamp and wall time
        self._taken = b""  # the positions of the first cycle
        self._repeats, self._repeating_since = 0, 0.0
        self._without_joints = 0  # time that the base sensor has counted since the joints last spoke
        self._base_stamp = 0  # of the latest sample used
        self._lacked_base = False
        self._stamp_without_joints: int | None = None

    def lacking(self) -> tuple[Topic, str]:
        """The topic that the first cycle still waits for, and why. No reason means that nothing has come."""
        if self._joints is None:
            return topics.JOINT_STATES, ""
        if cause := self._merger.why_incomplete(self._joints):
            return topics.JOINT_STATES, cause
        return self.base, self._logs[self.base].why_unusable(self._joints.stamp)

    def expect(self, topic: Topic) -> None:
        """Wait for this sensor in the next cycles, until it has been absent for as long as is bridged."""
        self._logs[topic].patience = self._gap // self.rate_limiter.period + 1 if topic is self.base else 2

    def add_sample(self, topic: Topic, sample: Sample) -> None:
        log, joints_stamp = self._logs[topic], self.joints_stamp
        if topic is self.base and log.samples:
            self._without_joints += min(max(sample.stamp - log.samples[-1].stamp, 0), USABLE // 2)
            if self._without_joints > self._gap + self.rate_limiter.period:
                self.miss_joints(sample.stamp)
        log.samples.append(sample)
        log.joints_at_arrival = joints_stamp
        # An optional sensor on another clock, or far behind, must not hold up every cycle.
        if topic is self.base or joints_stamp is None or -USABLE <= sample.stamp - joints_stamp <= self._gap:
            self.expect(topic)

    def add_joints(self, joints: Sample, now: float, is_answered: bool) -> None:
        """A plant that waits may send its message again, so only repeats of an answered one are a flaw."""
        if not self._merger.add(joints):
            return
        stamp, last = joints.stamp, self.rate_limiter.last
        self.joints_stamp, self.joints_heard, self.heard_at = stamp, self.joints_heard + 1, now
        self._without_joints, self._stamp_without_joints = 0, None
        if last is not None and stamp <= last and not self.rate_limiter.is_due(stamp):
            is_unstarted = self.cycles == 1 and _bits(joints.position) == self._taken
            if is_answered and not is_unstarted:
                self._repeating_since = self._repeating_since if self._repeats else now
                self._repeats += 1
                if (
                    self._repeats * self.rate_limiter.period > self._gap
                    and now > self._repeating_since + self._gap / NANOSECONDS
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
            return Batch(stamp, {}, Health.STALE, _SILENT_JOINTS)
        lead = self._joints
        if lead is None:
            return None
        stamp = lead.stamp
        is_stuck = self._repeats > 0 and not self.rate_limiter.is_due(stamp)
        if not is_stuck and self._is_worth_waiting(lead, now):
            return None
        joints = self._merger.merged(lead)
        cause = "" if joints is lead else self._merger.why_incomplete(lead, joints)
        chosen = {topics.JOINT_STATES: joints}
        for topic, log in self._logs.items():
            if sample := log.usable(stamp):
                chosen[topic] = sample
        base = chosen.get(self.base)
        if not self.cycles and (cause or not base):
            return None
        for log in self._logs.values():
            log.patience = log.patience and log.patience - 1
        if not self.cycles:
            self._taken = _bits(lead.position)
        self._joints = None
        self.cycles += 1
        if is_stuck:
            return Batch(stamp, chosen, Health.STALE, why_stuck(stamp))
        if len(chosen) <= len(self._logs):
            cause = cause or self._explain_absent(chosen, stamp)
        self.rate_limiter.begin_cycle(stamp)
        # Wrong stamps of the joints, which nothing matches, are bridged like any other bad measurement.
        is_lost = self._lacked_base and not base and self._gap < stamp - self._base_stamp < JUMP
        self._lacked_base, self._base_stamp = not base, base.stamp if base else self._base_stamp
        return Batch(stamp, chosen, Health.INCOMPLETE if is_lost else Health.OK, cause)

    def restart(self) -> None:
        """Let any stamp start the next cycle."""
        self.rate_limiter.reset()
        self._repeats = 0

    def _is_worth_waiting(self, lead: Sample, now: float) -> bool:
        stamp, (first_stamp, since) = lead.stamp, self._due_since
        if now >= since + self._wait or stamp >= first_stamp + self.rate_limiter.period:
            return False
        for log in self._logs.values():
            if log.is_awaited(stamp):
                return True
        return not self._merger.is_whole(lead) and self._merger.awaits(lead)

    def _explain_absent(self, chosen: dict[Topic, Sample], stamp: int) -> str:
        """Why the base's sensor is absent, if it is. Absent foot sensors are only noted."""
        if self.base not in chosen:
            return self._logs[self.base].why_unusable(stamp)
        if any(self._logs[topic].samples for topic in topics.WRENCHES) and self.cycles > 25:
            absent = next(self._logs[topic] for topic in topics.WRENCHES if topic not in chosen)
            why = absent.why_unusable(stamp) or f"nothing comes on {absent.topic.name}: publish both feet's"
            self._notices.say("absent wrench", f"Doing without the foot sensors, since {why}")
        return ""


def why_stuck(stamp: int) -> str:
    return (
        f"the stamps of joint_states do not get past {stamp / NANOSECONDS:.3f} s: its driver must set "
        "header.stamp from a clock that runs (with use_sim_time, /clock must come as often as the samples)"
    )


def _bits(numbers: tuple[float, ...]) -> bytes:
    """Unlike the numbers, these are equal for NaN too."""
    return array("d", numbers).tobytes()
