"""What the six nodes have in common: one block, its parameters, its output and its diagnostics."""

from __future__ import annotations

import logging
from collections import defaultdict, deque
from collections.abc import Callable
from time import monotonic, perf_counter
from typing import Any, ClassVar

from std_msgs.msg import String

from dcm_walking.bags.pipes import inherited_pipe
from dcm_walking.controller import crash_reason
from dcm_walking.core.data import Health, RobotState
from dcm_walking.messages import topics
from dcm_walking.messages.applied import parameters_message
from dcm_walking.messages.coding import packing
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.factory import Stamp, nanoseconds
from dcm_walking.messages.topics import Topic
from dcm_walking.nodes.common.diagnostics import ERROR, Condition, Diagnostics
from dcm_walking.nodes.common.tunable import TunableNode

Listener = Callable[[Delivery], None]

_log = logging.getLogger(__name__)


class IntraProcess:
    """Hands packets from node to node within one process, as rclcpp's intra-process transport does.

    A whole cycle then runs in one callback, with no packet coded, sent or waited for.
    """

    def __init__(self) -> None:
        self._listeners: dict[str, list[Listener]] = defaultdict(list)  # by the topic's full name
        self._waiting: deque[tuple[Listener, Delivery]] = deque()
        self._afterwards: deque[tuple[Listener, Delivery]] = deque()
        self._is_delivering = False

    def subscribe(self, topic: str, listener: Listener) -> None:
        self._listeners[topic].append(listener)

    def send(self, topic: str, delivery: Delivery, afterwards: Listener | None) -> None:
        """`afterwards` gets the packet too, once the cycle has been answered."""
        self._waiting.extend([(listener, delivery) for listener in self._listeners[topic]])
        if afterwards:
            self._afterwards.append((afterwards, delivery))
        if self._is_delivering:  # so each node's callback ends before the next one's begins
            return
        self._is_delivering = True
        try:
            while queue := self._waiting or self._afterwards:
                listener, delivery = queue.popleft()
                listener(delivery)
        finally:
            self._is_delivering = False


class BlockNode(TunableNode):
    """A cycle is `begin`, then `update` unless the state halts, then `send`."""

    intra_process: ClassVar[IntraProcess | None] = None  # set if the nodes share a process

    def __init__(self, name: str, block: type, output: Topic) -> None:
        super().__init__(name)
        self.block: Any = block(self.robot, self.parameters)
        self.diagnostics = Diagnostics(self, self.robot.description.name)
        self.epoch = 0
        self.has_crashed, self._crash = False, ""
        self.compute_time = 0.0  # of this block, in this cycle
        self._output, self._output_name = output, self.resolve_topic_name(output.name)
        self._publisher = self.publisher(output).handle  # without rclpy's checks, which cost a tenth of a hop
        self._pipe = None if output is topics.EFFORT else inherited_pipe()  # the plant records that one
        self._applied_parameters = self.publisher(topics.APPLIED_PARAMETERS)
        self._causes = self.publisher(topics.CAUSE)
        self._in_effect: object = None

    def begin(self, stamp: Stamp, epoch: int) -> None:
        """Let a reset and new parameters take effect, and put the parameters on record."""
        self.compute_time = 0.0
        if self.parameters is not self._in_effect:
            self._in_effect = self.parameters
            self.block.parameters = getattr(self.parameters, self.block_name)
            record = parameters_message(
                self.factory, stamp, self.block_name, self.robot_name, self.parameters
            )
            self._applied_parameters.publish(record)
        if epoch != self.epoch:
            if self.has_crashed:
                self._causes.publish(String())
            self.epoch, self.has_crashed = epoch, False
            self.block.reset()

    def update(self, state: RobotState, *inputs: object) -> Any:
        """The block's output, or None if the state halts or the block has raised since the last reset."""
        if state.health.halts or self.has_crashed:
            return None
        began = perf_counter()
        try:
            output = self.block.update(state, *inputs)
        except Exception as error:  # a robot that is left without an answer keeps its last torque
            self._crash = crash_reason(error)
            _log.exception("Damping the joints until a reset: %s", self._crash)
            self.has_crashed = True
            self._causes.publish(String(data=self._crash))
            return None
        self.compute_time = perf_counter() - began
        return output

    def passed_on(self, state: RobotState) -> RobotState:
        """The state for the next node, which halts if this block has raised."""
        return state._replace(health=Health.CRASHED) if self.has_crashed else state

    def subscribe_packets(self, topic: Topic, callback: Callable[[Delivery], None]) -> Any:
        if self.intra_process:
            return self.intra_process.subscribe(self.resolve_topic_name(topic.name), callback)
        return super().subscribe_packets(topic, callback)

    def send(self, stamp: Stamp, packet: tuple | None, frame: str = "") -> None:
        """With `intra_process`, the other nodes may have answered by the time that this returns."""
        delivery = Delivery(stamp, frame, packet)
        if self.compute_time:
            self.diagnostics.cycle_times.append(self.compute_time)
        can_wait = self.intra_process and self._output is not topics.EFFORT
        if not can_wait:
            self._publish(delivery)
        if self.intra_process:
            self.intra_process.send(self._output_name, delivery, self._publish if can_wait else None)

    def _publish(self, delivery: Delivery) -> None:
        stamp, frame, packet = delivery
        is_heard = not self.intra_process or self._publisher.get_subscription_count()
        if is_heard or self._pipe:
            data = packing.encode(stamp, packet, frame)
            if is_heard:
                self._publisher.publish_raw(data)
            if self._pipe and packet:
                self._pipe.add((self._output, nanoseconds(stamp), data))

    def check(self, now: float) -> None:
        """Look for what is overdue in wall time."""

    def condition(self) -> Condition:
        return Condition.of()

    def close(self) -> None:
        if self._pipe:
            self._pipe.flush()

    def watch(self) -> None:
        if self._pipe:
            self._pipe.flush()
        self.check(monotonic())
        condition = self.condition()
        if self.has_crashed and (condition.level != ERROR or self._crash != Health.CRASHED.reason):
            condition = Condition(ERROR, self._crash)
        self.diagnostics.report(condition)
