"""What the six nodes have in common: one block, its parameters, its output and its diagnostics."""

from __future__ import annotations

import logging
from time import monotonic, perf_counter
from typing import Any

from dcm_walking.bags.pipes import inherited_pipe
from dcm_walking.controller import crash_reason
from dcm_walking.core.data import Health, RobotState
from dcm_walking.messages import applied, topics
from dcm_walking.messages.coding import packing
from dcm_walking.messages.factory import Stamp, nanoseconds
from dcm_walking.messages.topics import Topic
from dcm_walking.nodes.common.diagnostics import ERROR, OK, Condition, Diagnostics
from dcm_walking.nodes.common.tunable import TunableNode

_log = logging.getLogger(__name__)


class BlockNode(TunableNode):
    """A cycle is `begin`, then `update` unless the state halts, then `send`."""

    def __init__(self, name: str, block: type, output: Topic) -> None:
        super().__init__(name)
        self.block: Any = block(self.robot, self.parameters)
        self.diagnostics = Diagnostics(self, self.robot.description.name)
        self.epoch = 0
        self.has_crashed, self._crash = False, ""
        self.compute_time = 0.0  # of this block, in this cycle
        self._publish = self.outlet(output)
        self._output = output
        self._pipe = None if output is topics.EFFORT else inherited_pipe()  # the plant records that one
        self._applied_parameters = self.publisher(topics.APPLIED_PARAMETERS)
        self._in_effect: object = None

    def begin(self, stamp: Stamp, epoch: int) -> None:
        """Let a reset and new parameters take effect, and put the parameters on record."""
        self.compute_time = 0.0
        if self.parameters is not self._in_effect:
            self._in_effect = self.parameters
            self.block.parameters = getattr(self.parameters, self.block_name)
            self._applied_parameters.publish(
                applied.parameters_message(
                    self.factory, stamp, self.block_name, self.robot_name, self.parameters
                )
            )
        if epoch != self.epoch:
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
            return None
        self.compute_time = perf_counter() - began
        return output

    def passed_on(self, state: RobotState) -> RobotState:
        """The state for the next node, which halts if this block has raised."""
        return state._replace(health=Health.CRASHED) if self.has_crashed else state

    def send(self, stamp: Stamp, packet: tuple | None, frame: str = "") -> None:
        data = packing.encode(stamp, packet, frame)
        self._publish(data)
        if self._pipe and packet:
            self._pipe.add((self._output, nanoseconds(stamp), data))
        if self.compute_time:
            self.diagnostics.cycle_times.append(self.compute_time)

    def check(self, now: float) -> None:
        """Look for what is overdue in wall time."""

    def condition(self) -> Condition:
        return Condition(OK, "running")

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
