"""The action `walk_to_pose`: a goal with feedback, a result and cancelling. It needs `nav2_msgs`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse
from rclpy.duration import Duration
from rclpy.task import Future

from dcm_walking.core.data import GoalStatus, RobotState, Status
from dcm_walking.messages import topics
from dcm_walking.messages.applied import AppliedCommand, PathCommand
from dcm_walking.messages.commands import goal_message
from dcm_walking.messages.factory import Message
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.planning.footsteps.footstep_planner import FootstepPlanner

_FEEDBACK_EVERY = 0.1  # seconds of the plant's time
_FAILED = 1  # an error_code: Nav2 names none but 0, for success


class WalkAction:
    """One goal at a time. `ask` queues a pose for the planner's next cycle, or with None a stop."""

    def __init__(self, node: Endpoint, planner: FootstepPlanner, ask: Callable[[Message], None]) -> None:
        self._node, self._planner, self._ask = node, planner, ask
        self._goal: Any = None
        self._endings: dict[bytes, Future] = {}  # by the goal's id: why it failed, or "" once it is reached
        self._target: complex | None = None  # in the world, from the cycle in which the goal took effect
        self._began = self._reported = 0.0
        self._status: str = Status.STANDING
        self._was_blocked = False
        node.subscribe(topics.STATUS, self._on_status)
        self._server = ActionServer(
            node,
            NavigateToPose,
            topics.WALK_ACTION,
            self._execute,
            handle_accepted_callback=self._on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def taken(self, message: Message, state: RobotState, command: AppliedCommand) -> None:
        """The planner follows `message` from now on, and no earlier command."""
        self._was_blocked = False
        if self._goal and message is self._goal.request.pose and isinstance(command, PathCommand):
            self._target, self._began, self._reported = complex(*command.poses[0][:2]), state.time, -math.inf
        elif self._target is not None:
            self.end("another command has taken its place")

    def refused(self, message: Message, why: str) -> None:
        if self._goal and message is self._goal.request.pose:
            self.end(why)

    def cycle(self, state: RobotState, world: str) -> None:
        status = self._planner.goal_status
        if self._was_blocked and status is GoalStatus.ACTIVE:  # the way is clear, but the goal has failed
            self._was_blocked = False
            self._ask(None)
        if self._target is None:
            return
        if status is GoalStatus.REACHED:
            self.end("")
        elif status is GoalStatus.BLOCKED:
            self._was_blocked = True
            self.end(self._planner.obstacle)
        elif status is GoalStatus.NONE:
            self.end("the controller was reset")
        elif abs(state.time - self._reported) >= _FEEDBACK_EVERY:
            # Not at once: just after a reset, the status is still the old one.
            if self._status in (Status.STANDING, Status.WALKING) or state.time == self._began:
                self._report(state, self._target, world)
            else:
                self.end(f"the status is {self._status}")

    def follow(self) -> None:
        if self._goal and self._goal.is_cancel_requested:
            self._ask(None)
            self.end("it was cancelled")

    def end(self, failure: str) -> None:
        """End the goal under way, if there is one."""
        goal, self._goal, self._target = self._goal, None, None
        if goal:
            self._endings[bytes(goal.goal_id.uuid)].set_result(failure)

    def close(self) -> None:
        self._server.destroy()

    def _on_status(self, message: Message) -> None:
        self._status = message.data

    def _on_goal(self, goal: Any) -> None:
        if self._goal:  # if the new goal is refused, the robot must not walk on to the old
            self._ask(None)
            self.end("another goal has taken its place")
        self._goal, self._endings[bytes(goal.goal_id.uuid)] = goal, Future(executor=self._node.executor)
        self._ask(goal.request.pose)
        goal.execute()

    async def _execute(self, goal: Any) -> NavigateToPose.Result:
        key, result = bytes(goal.goal_id.uuid), NavigateToPose.Result()
        failure = await self._endings[key]
        del self._endings[key]
        if goal.is_cancel_requested:
            goal.canceled()
        elif not failure:
            goal.succeed()
        else:
            self._node.get_logger().warning(f"{topics.WALK_ACTION} failed: {failure}")
            if hasattr(result, "error_msg"):  # from Jazzy on
                result.error_code, result.error_msg = _FAILED, failure
            goal.abort()
        return result

    def _report(self, state: RobotState, target: complex, world: str) -> None:
        factory, self._reported = self._node.factory, state.time
        here = state.feet[0].pose.towards(state.feet[1].pose, 0.5)
        pose = goal_message(factory, (here.position.real, here.position.imag, here.yaw), world)
        pose.header, pose.pose.position.z = factory.header(state.time, world), float(here.height)
        distance, speed = abs(target - here.position), self._planner.parameters.cruise_speed
        feedback = NavigateToPose.Feedback(
            current_pose=pose,
            navigation_time=Duration(seconds=max(state.time - self._began, 0.0)).to_msg(),
            estimated_time_remaining=Duration(seconds=distance / speed).to_msg(),
            distance_remaining=distance,
        )
        self._goal.publish_feedback(feedback)
