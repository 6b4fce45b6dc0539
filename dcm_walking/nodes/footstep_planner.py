"""The node that takes the user's commands: state in, footsteps out."""

from __future__ import annotations

import logging
from collections import deque

from std_msgs.msg import Empty

from dcm_walking.messages import topics
from dcm_walking.messages.applied import VelocityCommand, command_message, give_command
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.factory import Message, Stamp, seconds
from dcm_walking.messages.packets import PlanPacket
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.diagnostics import OK, WARN, Condition
from dcm_walking.nodes.common.frames import FrameError, Frames
from dcm_walking.nodes.common.process import spin
from dcm_walking.planning.footstep_planner import FootstepPlanner

_log = logging.getLogger(__name__)


class FootstepPlannerNode(BlockNode):
    """Commands wait for the next cycle, take effect at its stamp, and are put on record with it."""

    def __init__(self) -> None:
        super().__init__("footstep_planner", FootstepPlanner, topics.PLAN)
        self._frames = Frames(self)
        self._waiting: deque[Message] = deque(maxlen=100)
        self._refusal = ""  # of the latest command
        self._applied = self.publisher(topics.APPLIED_COMMANDS)
        self._received = self.publisher(topics.COMMAND_RECEIVED)
        self.subscribe(topics.RESET_REQUESTED, lambda _: self._waiting.clear())
        self.subscribe(topics.CMD_VEL, self._on_twist, depth=10)
        self.subscribe_twice(topics.GOAL_POSE, self._on_command)
        self.subscribe_twice(topics.PATH, self._on_command)
        self.subscribe_packets(topics.STATE, self._on_state)

    def condition(self) -> Condition:
        return Condition(WARN, self._refusal) if self._refusal else Condition(OK, "running")

    def _on_twist(self, twist: Message) -> None:
        self._on_command(VelocityCommand(twist.linear.x, twist.linear.y, twist.angular.z))

    def _on_command(self, command: Message) -> None:
        if not self._waiting or command != self._waiting[-1]:
            self._waiting.append(command)
        self._received.publish(Empty())

    def _on_state(self, delivery: Delivery) -> None:
        stamp, world, packet = delivery
        if packet is None:
            self.send(stamp, None)
            return
        self.begin(stamp, packet.state.epoch)
        while self._waiting:
            self._give(self._waiting.popleft(), stamp, world)
        plan = self.update(packet.state, packet.earlier)
        self.send(stamp, PlanPacket(plan, self.epoch, self.compute_time))

    def _give(self, waiting: Message, stamp: Stamp, world: str) -> None:
        try:
            command = waiting if isinstance(waiting, VelocityCommand) else self._frames.path(waiting, world)
        except FrameError as error:
            self._refusal = str(error)
            _log.warning("%s", error)
        else:
            if give_command(self.block, command, seconds(stamp)):
                self._refusal = ""
                self._applied.publish(command_message(self.factory, stamp, command))
                return
            self._refusal = "ignored a command that is not finite, or is beyond the limits"
        self.diagnostics.report(self.condition())


def main() -> int:
    return spin(FootstepPlannerNode)


if __name__ == "__main__":
    raise SystemExit(main())
