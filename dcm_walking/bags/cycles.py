"""A bag's messages, gathered into the controller's cycles by their stamps."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

from dcm_walking.bags.recorded_setup import RecordedSetup
from dcm_walking.bags.storage import BagReader
from dcm_walking.bags.timeline import REGULAR, Timeline
from dcm_walking.messages import topics
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.joint_merger import JointMerger
from dcm_walking.messages.rate_limiter import JUMP, USABLE, RateLimiter
from dcm_walking.messages.topics import Topic


class RecordedCycle(NamedTuple):
    """`messages` and `events` are still serialized, so that a reader pays only for those that it needs."""

    lap: int  # how often time has jumped back so far, and stayed there
    time: float
    samples: dict[Topic, Sample]  # each sensor's newest, with the joints of all drivers merged
    messages: dict[Topic, bytes]  # the outputs
    events: list[tuple[Topic, bytes]]  # commands, parameters, resets and pushes since the cycle before
    is_stray: bool  # its stamp is wrong


def recorded_cycles(bag: BagReader, wanted: Iterable[Topic], setup: RecordedSetup) -> Iterator[RecordedCycle]:
    """The cycles that the wanted outputs show, or without any, those that the joints would start."""
    present = [topic for topic in dict.fromkeys((topics.JOINT_STATES, *wanted)) if bag.count(topic)]
    outputs = {topic for topic in present if topic in topics.OUTPUTS}
    timeline = Timeline(bag, present, JointMerger.for_robot(setup.robot))
    merger, rate_limiter = JointMerger.for_robot(setup.robot), RateLimiter(setup.parameters.period)
    newest: dict[Topic, Sample] = {}
    events: list[tuple[Topic, bytes]] = []
    cycle: RecordedCycle | None = None
    lap, last = 0, None  # the latest stamp that was not wrong
    for (stretch, stamp), group in itertools.groupby(timeline, itemgetter(0)):
        own, has_joints = {}, False
        for _, topic, message in group:
            if topic is topics.JOINT_STATES:
                if merger.add(message):
                    newest[topic], has_joints = message, True
            elif topic in topics.SENSORS:
                newest[topic] = message
            elif topic in REGULAR or topic is topics.EFFORT_COMMANDS:
                own[topic] = message
            else:
                events.append((topic, message))
        if outputs.intersection(own) if outputs else has_joints and rate_limiter.is_due(stamp):
            if cycle is not None:
                yield cycle
            rate_limiter.begin_cycle(stamp)
            if not (is_stray := timeline.is_stray(stretch)):
                lap, last = lap + (last is not None and stamp < last - JUMP), stamp
            samples = {
                topic: sample for topic, sample in newest.items() if 0 <= stamp - sample.stamp <= USABLE
            }
            if topics.JOINT_STATES in samples:
                samples[topics.JOINT_STATES] = merger.merged(samples[topics.JOINT_STATES])
            cycle, events = RecordedCycle(lap, stamp / NANOSECONDS, samples, own, events, is_stray), []
        elif cycle is not None and topics.EFFORT_COMMANDS in own:
            cycle.messages.setdefault(topics.EFFORT_COMMANDS, own[topics.EFFORT_COMMANDS])
    if cycle is not None:
        yield cycle


def cycles_of_a_run(bag: BagReader, wanted: Iterable[Topic], stride: int) -> Iterator[RecordedCycle]:
    """A quicker `recorded_cycles` for a bag of our own recorder, with samples in every `stride`th cycle only.

    There, each sensor speaks once a cycle, and a message's time of recording is its cycle's stamp.
    """
    events: list[tuple[Topic, bytes]] = []
    index = 0
    for stamp, group in itertools.groupby(bag.raw(*wanted), itemgetter(1)):
        messages = {}
        for topic, _, data in group:
            if topic in REGULAR:
                messages[topic] = data
            else:
                events.append((topic, data))
        if topics.EFFORT in messages:
            sensors = () if index % stride else messages.keys() & topics.SENSORS
            samples = {topic: bag.decode(topic, messages[topic]) for topic in sensors}
            yield RecordedCycle(0, stamp / NANOSECONDS, samples, messages, events, False)
            events, index = [], index + 1
