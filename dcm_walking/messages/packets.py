"""What the nodes send each other: a NamedTuple in a JointState, whose `name` labels each `position`.

A packet carries along all that the next node needs, so that a node wakes once a cycle. A block's output
is None while the state halts, since the block does not run then. `compute_time` adds up the wall
time, in seconds, that the blocks have spent on the cycle so far.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict
from typing import NamedTuple, Optional, TypeVar

from dcm_walking.core.data import BodyReference, Effort, FootstepPlan, GaitPlan, RobotState, StepProgress, Vrp
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages.factory import Factory, Message, Time
from dcm_walking.messages.layout import Layout

PacketT = TypeVar("PacketT", bound=tuple)

_layouts: defaultdict[type, list[Layout]] = defaultdict(list)  # those met so far: a few for each packet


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


class PacketError(DcmWalkingError):
    """A message does not have the fields of its packet."""


def pack(factory: Factory, time: Time, packet: Optional[tuple], frame: str = "") -> Message:
    """Without a packet the message is a *probe*, which the nodes pass along to show that they are ready."""
    header, layout = factory.header(time, frame), None if packet is None else layout_of(packet)
    names, numbers = (layout.names, layout.flatten(packet)) if layout else ([], [])
    return factory.make(
        "sensor_msgs/msg/JointState", header=header, name=names, position=factory.floats(numbers)
    )


def unpack(kind: type[PacketT], message: Message) -> Optional[PacketT]:
    """The packet exactly as it was packed, or None for a probe."""
    if not message.name:
        return None
    numbers = message.position.tolist()
    with contextlib.suppress(IndexError, ValueError, OverflowError):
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
