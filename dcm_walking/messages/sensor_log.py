"""The recent samples of one sensor, and why they do not serve when they do not."""

from __future__ import annotations

from collections import deque

from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.joint_merger import interval_of, is_next_due, nearest_sample
from dcm_walking.messages.topics import Topic

USABLE = 20_000_000  # nanoseconds: a sample this far from the joints' stamp still serves, so 50 Hz sensors do


class SensorLog:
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
