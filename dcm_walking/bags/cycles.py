"""A bag's messages, gathered into the controller's cycles by their stamps."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

from dcm_walking.bags.bag_topics import USER_COMMANDS, nanoseconds_of
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.errors import FileError
from dcm_walking.estimation.state_estimator import RESET_JUMP
from dcm_walking.messages import topics
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.synchronizer import RateLimiter
from dcm_walking.messages.topics import Topic

_HELD = 4000  # messages: how far out of order a recorder may have written them
_OLDEST_SAMPLE = 20_000_000  # nanoseconds, as in the state estimator's node
_REGULAR = frozenset((*topics.SENSORS, *topics.OUTPUTS))
_UNSTAMPED = frozenset((*USER_COMMANDS, topics.EFFORT_COMMANDS))  # a goal's own stamp is not its arrival

_Instant = tuple[int, int]  # how often time has jumped back, and the stamp


class RecordedCycle(NamedTuple):
    """Messages are still serialized, so that a reader pays only for those that it needs."""

    lap: int  # how often time has jumped back so far
    time: float
    messages: dict[Topic, bytes]  # each sensor's newest, and the outputs
    events: list[tuple[Topic, bytes]]  # commands, parameters, resets and pushes since the cycle before


def recorded_cycles(bag: BagReader, wanted: Iterable[Topic], period: float) -> Iterator[RecordedCycle]:
    """The cycles that the wanted outputs show, or without any, those that the joints would start."""
    present = [topic for topic in dict.fromkeys((topics.JOINT_STATES, *wanted)) if bag.count(topic)]
    outputs = {topic for topic in present if topic in topics.OUTPUTS}
    rate_limiter = RateLimiter(period)
    samples: dict[Topic, tuple[int, bytes]] = {}
    events: list[tuple[Topic, bytes]] = []
    cycle: RecordedCycle | None = None
    for (lap, stamp), group in itertools.groupby(_by_stamp(bag, present), itemgetter(0)):
        own = {}
        for _, _, topic, data in group:
            if topic in _REGULAR or topic is topics.EFFORT_COMMANDS:
                own[topic] = data
            else:
                events.append((topic, data))
        samples.update({topic: (stamp, own[topic]) for topic in topics.SENSORS if topic in own})
        if (
            outputs.intersection(own)
            if outputs
            else topics.JOINT_STATES in own and rate_limiter.is_due(stamp)
        ):
            if cycle is not None:
                yield cycle
            rate_limiter.begin_cycle(stamp)
            fresh = {
                topic: data for topic, (at, data) in samples.items() if 0 <= stamp - at <= _OLDEST_SAMPLE
            }
            cycle, events = RecordedCycle(lap, stamp / NANOSECONDS, {**fresh, **own}, events), []
        elif cycle is not None and topics.EFFORT_COMMANDS in own:
            cycle.messages.setdefault(topics.EFFORT_COMMANDS, own[topics.EFFORT_COMMANDS])
    if cycle is not None:
        yield cycle


def _by_stamp(bag: BagReader, present: list[Topic]) -> Iterator[tuple[_Instant, int, Topic, bytes]]:
    held: list[tuple[_Instant, int, Topic, bytes]] = []
    for order, (instant, topic, data) in enumerate(_stamped(bag, present)):
        heapq.heappush(held, (instant, order, topic, data))
        if len(held) > _HELD:
            yield heapq.heappop(held)
    yield from sorted(held)


def _stamped(bag: BagReader, present: list[Topic]) -> Iterator[tuple[_Instant, Topic, bytes]]:
    """An effort without a stamp answers the joints recorded before it, and a command is for the next."""
    clock = next((topic for topic in present if topic in _REGULAR), None)
    latest: dict[Topic, _Instant] = {}
    now, now_recorded = (0, -1), -1
    for recorded, group in itertools.groupby(bag.raw(*present), itemgetter(1)):
        for topic, _, data in sorted(group, key=lambda message: message[0] is not clock):
            if topic in _UNSTAMPED:
                is_late = topic is not topics.EFFORT_COMMANDS and recorded > now_recorded
                yield (now[0], now[1] + is_late), topic, data
                continue
            if len(data) < 12:
                raise FileError(f"{bag.path} is damaged: a message on {topic.name} is cut short")
            instant = now[0], nanoseconds_of(data)
            if topic in _REGULAR:
                lap, before = latest.get(topic, instant)
                instant = latest[topic] = lap + (instant[1] < before - RESET_JUMP * NANOSECONDS), instant[1]
            if topic is clock:
                now, now_recorded = instant, recorded
            yield instant, topic, data
