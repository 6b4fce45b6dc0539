"""The node that takes the user's commands: state in, footsteps out."""

from __future__ import annotations

import importlib.util
import logging
import math
from collections import deque
from functools import partial
from typing import TYPE_CHECKING

from std_msgs.msg import Empty, String

from dcm_walking.core.data import RESET_JUMP, GoalStatus, Health, RobotState
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages import topics
from dcm_walking.messages.applied import AppliedCommand, VelocityCommand, command_message, give_command
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.commands import path_message
from dcm_walking.messages.factory import Message, Stamp, seconds
from dcm_walking.messages.footsteps import footsteps_command
from dcm_walking.messages.packets import PlanPacket
from dcm_walking.messages.user_commands import path_command, velocity_command
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.diagnostics import Condition
from dcm_walking.nodes.common.frames import Frames
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.common.publishers import AnyReliability, EitherType
from dcm_walking.nodes.common.terrain_inlet import TerrainInlet
from dcm_walking.nodes.common.wiring import watch_type
from dcm_walking.planning.footsteps.footstep_planner import FootstepPlanner

if TYPE_CHECKING:
    from dcm_walking.nodes.common.walk_action import WalkAction

_VELOCITIES = topics.CMD_VEL, topics.CMD_VEL_STAMPED
_LAPSED = (
    "Stopping, since cmd_vel went quiet: repeat it at 10 Hz, or raise footstep_planner.command_timeout "
    "(0 is never)"
)

_log = logging.getLogger(__name__)


class FootstepPlannerNode(BlockNode):
    """Commands wait for the next cycle, take effect at its stamp, and are put on record with it."""

    def __init__(self) -> None:
        super().__init__("footstep_planner", FootstepPlanner, topics.PLAN)
        self._frames = Frames(self)
        self._waiting: deque[tuple[str, Message]] = deque(maxlen=100)  # each with its topic's name
        self._since_jump: deque[tuple[str, Message]] = deque(maxlen=100)  # since the stamps jumped back
        self._time = 0.0  # the latest stamp that had not
        self._refusal = ""  # of the latest command
        self._logged = "", ""
        self._steered = math.inf  # the stamp of the latest command, if that is a velocity other than zero
        self._applied = self.publisher(topics.APPLIED_COMMANDS)
        self._received = self.publisher(topics.COMMAND_RECEIVED)
        self._goal_statuses, self._goal_status = self.publisher(topics.GOAL_STATUS), GoalStatus.NONE
        self._goal_statuses.publish(String(data=self._goal_status.value))
        self.subscribe(topics.RESET_REQUESTED, self._on_reset)
        self._cmd_vel = EitherType(self, _VELOCITIES, partial(self._on_command, topics.CMD_VEL.name))
        watch_type(self, *_VELOCITIES)
        for topic in (topics.GOAL_POSE, topics.PATH, topics.FOOTSTEPS):
            AnyReliability(self, topic, partial(self._on_command, topic.name), is_bulky=topic is topics.PATH)
            watch_type(self, topic)
        self._terrain = TerrainInlet(self, self.robot, self._frames, partial(self._received.publish, Empty()))
        self.subscribe_packets(topics.STATE, self._on_state)
        self._action: WalkAction | None = None
        if importlib.util.find_spec("nav2_msgs"):
            from dcm_walking.nodes.common import walk_action

            self._action = walk_action.WalkAction(self, self.block, self._on_action)
            self.followers.append(self._action.follow)

    def close(self) -> None:
        self._terrain.close()
        super().close()
        self._cmd_vel.close()
        if self._action:
            self._action.close()

    def check(self, now: float) -> None:
        self._terrain.show(now)
        troubles = self._terrain.refusal, self.block.obstacle
        for trouble in set(troubles) - {"", *self._logged}:
            _log.warning("%s", trouble)
        self._logged = troubles

    def condition(self) -> Condition:
        return Condition.of(
            self._refusal, self._terrain.refusal, self.block.obstacle, *self.notices.current()
        )

    def _on_reset(self, _: Empty) -> None:
        self._steered = math.inf
        self._terrain.forget()
        self._waiting.clear()
        self._since_jump.clear()
        if self._action:
            self._action.end("the controller was reset")

    def _on_action(self, pose: Message | None) -> None:
        self._waiting.append((topics.WALK_ACTION, pose or path_message(self.factory, ())))

    def _on_command(self, topic: str, message: Message) -> None:
        if not self._waiting or (topic, message) != self._waiting[-1]:
            self._waiting.append((topic, message))
        self._received.publish(Empty())

    def _on_state(self, delivery: Delivery) -> None:
        stamp, world, packet = delivery
        if packet is None:
            self.send(stamp, None)
            return
        self._cmd_vel.take()
        self._follow_clock(seconds(stamp), packet.state)
        self.begin(stamp, packet.state.epoch)
        for tiles in self._terrain.take(packet.state, stamp, world):
            self.block.set_terrain(tiles)
        while self._waiting:
            self._give(*self._waiting.popleft(), packet.state, (stamp, world))
        if self._time > self._steered + (self.parameters.footstep_planner.command_timeout or math.inf):
            self._steered = math.inf
            self.notices.say("lapse", _LAPSED)
        plan = self.update(packet.state, packet.earlier)
        if (status := self.block.goal_status) is not self._goal_status:
            self._goal_status = status
            self._goal_statuses.publish(String(data=status.value))
        self.send(stamp, PlanPacket(plan, self.epoch, self.compute_time, status))
        if self._action:
            self._action.cycle(packet.state, world)

    def _follow_clock(self, time: float, state: RobotState) -> None:
        """A command that comes after the clock has jumped back outlives the restart, a few cycles later."""
        has_jumped = time < self._time - RESET_JUMP
        if has_jumped and state.epoch == self.epoch:
            self._since_jump.extend(self._waiting)
            return
        if has_jumped:
            self._steered = math.inf
            self._frames.forget()
            self._waiting.extendleft(reversed(self._since_jump))
        self._time = state.time
        self._since_jump.clear()

    def _give(self, topic: str, message: Message, state: RobotState, header: tuple[Stamp, str]) -> None:
        stamp, world = header
        try:
            command = self._read(topic, message, state, world)
            if give_command(self.block, command, seconds(stamp)):
                is_steered = isinstance(command, VelocityCommand) and any(command[:3])
                self._refusal, self._steered = "", seconds(stamp) if is_steered else math.inf
                self._applied.publish(command_message(stamp, command))
                self._note_if_unheeded(topic, command, state)
                if self._action and (is_steered or not isinstance(command, VelocityCommand)):
                    self._action.taken(message, state, command)
                return
            self._refusal = f"{topic}: ignored a command that is not finite, or is beyond the limits"
        except DcmWalkingError as error:
            self._refusal = f"{topic}: {error}"
            self.notices.say(self._refusal[:80], self._refusal)
        self.diagnostics.report(self.condition())
        if self._action:
            self._action.refused(message, self._refusal)

    def _read(self, topic: str, message: Message, state: RobotState, world: str) -> AppliedCommand:
        if topic == topics.CMD_VEL.name:
            return velocity_command(message, state, world)
        place = partial(self._frames.placement, world=world)
        if topic == topics.FOOTSTEPS.name:
            return footsteps_command(message, place, state)
        return path_command(message, place, self.parameters.footstep_planner.face_path)

    def _note_if_unheeded(self, topic: str, command: AppliedCommand, state: RobotState) -> None:
        is_stop = isinstance(command, VelocityCommand) and not any(command[:3])
        if state.health.halts and not is_stop:
            cure = "lower it" if state.health is Health.AIRBORNE else "call reset"
            notice = f"{topic} has no effect while the status is {state.health.status}: {cure}"
            self.notices.say(notice, notice)


def main() -> int:
    return spin(FootstepPlannerNode)


if __name__ == "__main__":
    raise SystemExit(main())
