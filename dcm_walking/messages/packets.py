"""What the nodes send each other: a NamedTuple in a JointState, whose `name` labels each `position`.

A packet carries along all that the next node needs, so that a node wakes once a cycle. A block's output
is None while the state halts, since the block does not run then. `compute_time` adds up the wall
time, in seconds, that the blocks have spent on the cycle so far.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple, Optional, TypeVar

from dcm_walking.core.data import BodyReference, Effort, FootstepPlan, GaitPlan, RobotState, StepProgress, Vrp
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages.factory import Factory, Message, Time
from dcm_walking.messages.layout import layout_of

PacketT = TypeVar("PacketT", bound=tuple)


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
    numbers: list[float] = []
    shape: list[int] = []
    names: list[str] = []
    if packet is not None:
        layout_of(type(packet)).write(packet, numbers, shape)
        names = _names(type(packet), tuple(shape))
    return factory.make(
        "sensor_msgs/msg/JointState",
        header=factory.header(time, frame),
        name=names,
        position=factory.floats(numbers),
    )


def unpack(kind: type[PacketT], message: Message) -> Optional[PacketT]:
    """The packet exactly as it was packed, or None for a probe."""
    if not message.name:
        return None
    shape: list[int] = []
    try:
        packet = layout_of(kind).read(iter(message.position.tolist()), shape)
        if message.name == _names(kind, tuple(shape)):
            return packet
    except (StopIteration, ValueError, IndexError, OverflowError):
        pass
    raise PacketError(f"a message lacks the fields of a {kind.__name__}: is it from another version?")


@lru_cache(maxsize=256)
def _names(kind: Any, shape: tuple[int, ...]) -> list[str]:
    return layout_of(kind).names("", iter(shape))
