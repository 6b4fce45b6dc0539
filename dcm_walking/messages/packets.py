"""What the nodes send each other: a NamedTuple in a JointState, whose `name` labels each `position`.

A packet carries along all that the next node needs, so that a node wakes once a cycle. A block's output
is None while the state halts, since the block does not run then. `compute_time` adds up the wall
time, in seconds, that the blocks have spent on the cycle so far.
"""

from __future__ import annotations

import contextlib
import functools
from collections import defaultdict
from typing import Any, NamedTuple, Optional, TypeVar

from dcm_walking.core.data import BodyReference, Effort, FootstepPlan, GaitPlan, RobotState, StepProgress, Vrp
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages import cdr
from dcm_walking.messages.factory import Factory, Message, Stamp, Time
from dcm_walking.messages.layout import Layout

PacketT = TypeVar("PacketT", bound=tuple)

_TYPE = "sensor_msgs/msg/JointState"
_MISFITS = IndexError, ValueError, OverflowError  # what a layout raises for numbers that are not its own
_layouts: defaultdict[type, list[Layout]] = defaultdict(list)  # those met so far: a few for each packet
_known: dict[tuple[type, int], tuple[cdr.Template, str, Layout]] = {}  # by the length of a message
_readers: defaultdict[type, cdr.Reader] = defaultdict(lambda: cdr.Reader(_TYPE))


class StatePacket(NamedTuple):
    state: RobotState
    earlier: Optional[StepProgress]  # the step adapter's latest output, on its way back to the planners
    is_fresh: bool  # that output is from the cycle just before this one
    compute_time: float = 0.0


class PlanPacket(NamedTuple):
    plan: Optional[FootstepPlan]
    epoch: int
    compute_time: float = 0.0


class GaitPacket(NamedTuple):
    state: RobotState
    gait: Optional[GaitPlan]
    compute_time: float = 0.0


class ReferencePacket(NamedTuple):
    state: RobotState
    progress: Optional[StepProgress]
    reference: Optional[BodyReference]
    compute_time: float = 0.0


class VrpPacket(NamedTuple):
    state: RobotState
    progress: Optional[StepProgress]
    reference: Optional[BodyReference]
    vrp: Optional[Vrp]
    compute_time: float = 0.0


class EffortPacket(NamedTuple):
    effort: Effort
    progress: Optional[StepProgress]
    compute_time: float = 0.0


class PushPacket(NamedTuple):
    """A push that the plant applies. No node of the controller listens to these."""

    start: float
    force: tuple[float, float, float]
    duration: float


class Delivery(NamedTuple):
    stamp: Stamp
    frame: str
    packet: Any  # None for a probe


class PacketError(DcmWalkingError):
    """A message does not have the fields of its packet."""


def pack(factory: Factory, time: Time, packet: Optional[tuple], frame: str = "") -> Message:
    """Without a packet the message is a *probe*, which the nodes pass along to show that they are ready."""
    header, layout = factory.header(time, frame), None if packet is None else layout_of(packet)
    names, numbers = (layout.names, layout.flatten(packet)) if layout else ([], [])
    return factory.make(_TYPE, header=header, name=names, position=factory.floats(numbers))


def encode(stamp: Stamp, packet: Optional[tuple], frame: str = "") -> bytes:
    """What `pack` gives, serialized."""
    layout = None if packet is None else layout_of(packet)
    return _template(layout, frame).fill(stamp, layout.flatten(packet) if layout else ())


@functools.lru_cache(maxsize=256)
def _template(layout: Optional[Layout], frame: str) -> cdr.Template:
    return cdr.joints_template(frame, layout.names if layout else ())


def decode(kind: type[tuple], data: bytes) -> Delivery:
    """What `unpack` gives, from a serialized message. One that is like an earlier one takes a short cut."""
    if known := _known.get((kind, len(data))):
        template, frame, layout = known
        if found := template.match(data):
            try:
                return Delivery(found[0], frame, layout.build(found[1]))
            except _MISFITS:
                pass  # `unpack` says so
    message = _readers[kind](data)
    packet, frame = unpack(kind, message), message.header.frame_id
    if packet is not None:
        layout = layout_of(packet)
        _known[kind, len(data)] = _template(layout, frame), frame, layout
    return Delivery(message.header.stamp, frame, packet)


def unpack(kind: type[PacketT], message: Message) -> Optional[PacketT]:
    """The packet exactly as it was packed, or None for a probe."""
    if not message.name:
        return None
    numbers = message.position.tolist()
    with contextlib.suppress(*_MISFITS):
        known = next((layout for layout in _layouts[kind] if layout.names == message.name), None)
        layout = known or Layout.of_numbers(kind, numbers)
        if len(numbers) == len(layout.names) and (known or layout.names == message.name):
            if not known:
                _layouts[kind].append(layout)
            return layout.build(numbers)
    raise PacketError(f"a message lacks the fields of a {kind.__name__}: is it from another version?")


def layout_of(packet: tuple) -> Layout:
    known = _layouts[type(packet)]
    for layout in known:
        if layout.fits(packet):
            return layout
    known.append(Layout.of_value(packet))
    return known[-1]
