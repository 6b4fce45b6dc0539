"""Puts a bag's messages in the order of their stamps, though these may jump, for a moment or for good."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from dcm_walking.bags.bag_topics import nanoseconds_of
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.errors import FileError
from dcm_walking.messages import topics
from dcm_walking.messages.joint_merger import JointMerger
from dcm_walking.messages.rate_limiter import BRIDGE, JUMP, USABLE
from dcm_walking.messages.topics import Topic

REGULAR = frozenset((*topics.SENSORS, *topics.OUTPUTS))

_HELD = 4000  # messages: how far out of order a recorder may have written them
_GAP = BRIDGE + USABLE // 2  # nanoseconds, as are all stamps here
_OTHER_CLOCK = 20 * JUMP
# A goal's own stamp is not its arrival.
_UNSTAMPED = frozenset((*topics.USER_COMMANDS, topics.TERRAIN, topics.EFFORT_COMMANDS))

Instant = tuple[int, int]  # the stretch, and the stamp
Entry = tuple[Instant, Topic, Any]  # a sensor's message is a Sample, and any other is still serialized


@dataclass
class Stretch:
    """The plant's stamps, from one jump to the next."""

    first: int
    last: int


class Timeline:
    """The first of `present` that comes every cycle is the clock. Other drivers' joints are left out."""

    def __init__(self, bag: BagReader, present: list[Topic], merger: JointMerger) -> None:
        self.stretches: list[Stretch] = []
        self._bag, self._present, self._merger = bag, present, merger
        self._clock = next((topic for topic in present if topic in REGULAR), None)
        self._latest: dict[Topic, Instant] = {}
        self._early: list[tuple[int, Topic, Any]] = []  # recorded before the clock came to their stamps

    def __iter__(self) -> Iterator[Entry]:
        held: list[tuple[Instant, int, Topic, Any]] = []
        for order, (instant, topic, message) in enumerate(self._as_recorded()):
            heapq.heappush(held, (instant, order, topic, message))
            if len(held) > _HELD:
                instant, _, topic, message = heapq.heappop(held)
                yield instant, topic, message
        yield from ((instant, topic, message) for instant, _, topic, message in sorted(held))

    def is_stray(self, index: int) -> bool:
        """Whether this stretch is a few wrong stamps, after which the clock goes on where it was."""
        if not 0 < index < len(self.stretches) - 1:
            return False
        before, stretch, after = self.stretches[index - 1 : index + 2]
        return stretch.last - stretch.first < BRIDGE and 0 < after.first - before.last <= _GAP

    def _as_recorded(self) -> Iterator[Entry]:
        """An effort without a stamp answers the joints recorded before it, and a command is for the next."""
        bag, clock = self._bag, self._clock
        now, now_recorded = (0, -1), -1
        for recorded, group in itertools.groupby(bag.raw(*self._present), itemgetter(1)):
            for topic, _, data in sorted(group, key=lambda message: message[0] is not clock):
                if topic in _UNSTAMPED:
                    is_late = topic is not topics.EFFORT_COMMANDS and recorded > now_recorded
                    yield (now[0], now[1] + is_late), topic, data
                    continue
                if len(data) < 12:
                    raise FileError(f"{bag.path} is damaged: a message on {topic.name} is cut short")
                stamp = nanoseconds_of(data)
                message: Any = bag.decode(topic, data) if topic in topics.SENSORS else data
                if topic not in REGULAR:
                    yield (now[0], stamp), topic, data
                elif topic is clock and (topic is not topics.JOINT_STATES or self._merger.add(message)):
                    now, now_recorded = self._advance(stamp), recorded
                    yield from self._place_early()
                    yield now, topic, message
                elif topic is not topics.JOINT_STATES or self._merger.concerns(message):
                    if instant := self._place(topic, stamp):
                        yield instant, topic, message
                    else:
                        self._early.append((stamp, topic, message))
        yield from self._place_early()

    def _advance(self, stamp: int) -> Instant:
        if not self.stretches or abs(stamp - self.stretches[-1].last) > _GAP:
            self.stretches.append(Stretch(stamp, stamp))
        self.stretches[-1].last = max(stamp, self.stretches[-1].last)
        return len(self.stretches) - 1, stamp

    def _place(self, topic: Topic, stamp: int) -> Instant | None:
        """In the first stretch that has the stamp, from that of the topic's last message on."""
        start, before = self._latest.get(topic, (0, stamp))
        for index in range(start + (stamp < before - _GAP), len(self.stretches)):
            if self.stretches[index].first - USABLE <= stamp <= self.stretches[index].last:
                self._latest[topic] = index, stamp
                return index, stamp
        return None

    def _place_early(self) -> Iterator[Entry]:
        """What fits nowhere is a sensor's wrong stamp, or on another clock, unless it is a little ahead."""
        early, self._early = self._early, []
        for stamp, topic, message in early:
            instant = self._place(topic, stamp)
            if not instant and self.stretches and 0 < stamp - self.stretches[-1].last < _OTHER_CLOCK:
                instant = len(self.stretches) - 1, stamp
            if instant:
                yield instant, topic, message
