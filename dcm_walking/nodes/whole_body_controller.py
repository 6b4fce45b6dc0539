"""The node that answers the plant: state, references and VRP in, efforts and the status out."""

from __future__ import annotations

import contextlib
import logging
from time import monotonic

import numpy as np
from std_msgs.msg import Empty

from dcm_walking.control.whole_body_controller import WholeBodyController
from dcm_walking.core.data import Status
from dcm_walking.messages import topics
from dcm_walking.messages.coding import cdr
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.coding.samples import SampleReader
from dcm_walking.messages.factory import Stamp, nanoseconds
from dcm_walking.messages.packets import EffortPacket
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.synchronizer import BRIDGE, RateLimiter
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.diagnostics import ERROR, OK, WARN, Condition
from dcm_walking.nodes.common.process import spin

_ABANDONED = "a node is dead or too slow: joint_states came, and no reference followed"

_log = logging.getLogger(__name__)


class WholeBodyControllerNode(BlockNode):
    """Also listens to `joint_states`. If they go unanswered, it damps from them alone until a reset."""

    def __init__(self) -> None:
        super().__init__("whole_body_controller", WholeBodyController, topics.EFFORT)
        self._reader = SensorReader(self.robot)
        self._read_joints = SampleReader(topics.JOINT_STATES.type)
        self._rate_limiter = RateLimiter(self.parameters.period)
        self._joint_names = [name.encode() for name in self.robot.joint_names]
        self._joints = b""  # the newest message, read only when it is needed
        self._unanswered_since: float | None = None
        self._is_abandoned = self._awaits_reset = False
        self._state: tuple[Status, str] | None = None  # the status, and the reason for it
        self._command = b""
        self._answers, self._is_first_unheard = 0, False
        self._commands = self.publisher(topics.EFFORT_COMMANDS)
        self._ready = self.publisher(topics.READY)
        self.subscribe_packets(topics.VRP, self._on_vrp)
        self.subscribe(topics.JOINT_STATES, self._on_joints, raw=True)
        self.subscribe(topics.RESET_REQUESTED, self._on_reset)

    def check(self, now: float) -> None:
        if self._unanswered_since is not None and now > self._unanswered_since + self.parameters.node_timeout:
            self._damp()
        if self._is_first_unheard and self._commands.get_subscription_count():
            self._is_first_unheard = False  # a plant that was discovered late still waits for it
            self._commands.publish(self._command)

    def condition(self) -> Condition:
        if self._state is None:
            return Condition(WARN, "waiting for the first cycle")
        status, reason = self._state
        values = {
            "status": status,
            "reason": reason,
            "qp_failures": self.block.failures,
            "cycles": self._answers,
        }
        return (
            Condition(ERROR, f"{status}: {reason}", values) if reason else Condition(OK, str(status), values)
        )

    def _on_vrp(self, delivery: Delivery) -> None:
        stamp, _, packet = delivery
        if packet is None:
            self._ready.publish(Empty())
            return
        state, progress, reference, vrp, spent = packet
        was_abandoned = self._is_abandoned
        self._is_abandoned &= state.epoch <= self.epoch  # an estimator that starts again counts from 0
        self.begin(stamp, state.epoch)
        if self._is_abandoned:
            return
        effort = self.update(state, reference, vrp)
        health = self.passed_on(state).health
        if effort is None:
            effort = self.block.halt(state.velocity[6:][self.robot.to_file_order], health.status)
        if not (was_abandoned and nanoseconds(stamp) == self._rate_limiter.last):
            self.compute_time += spent
            self._answer(
                stamp, EffortPacket(effort, progress, self.compute_time), self.block.fault or health.reason
            )

    def _on_reset(self, _: Empty) -> None:
        """Leave the next cycle to the other nodes, or a plant in lock step would run away from them."""
        self._awaits_reset = self._is_abandoned

    def _on_joints(self, serialised: bytes) -> None:
        if self._state is None or not any(name in serialised for name in self._joint_names):
            return
        stamp, rate_limiter = nanoseconds(cdr.stamp_of(serialised)), self._rate_limiter
        rate_limiter.see(stamp)
        if rate_limiter.is_due(stamp):
            self._joints = serialised
            if (
                self._is_abandoned and not self._awaits_reset
            ) or rate_limiter.lag > BRIDGE + rate_limiter.period:
                self._damp()
            elif self._unanswered_since is None:
                self._unanswered_since = monotonic()

    def _damp(self) -> None:
        self._is_abandoned, self._awaits_reset, self.compute_time = True, False, 0.0
        velocities: tuple[float, ...] = ()
        with contextlib.suppress(cdr.CdrError):
            velocities = self._reader.joints(self._read_joints(self._joints))[1]
        effort = self.block.halt(
            np.array(velocities) if velocities else np.zeros(len(self._joint_names)), Status.FAULT
        )
        self._answer(cdr.stamp_of(self._joints), EffortPacket(effort, None), _ABANDONED)

    def _answer(self, stamp: Stamp, packet: EffortPacket, reason: str) -> None:
        self._is_first_unheard = not self._answers and not self._commands.get_subscription_count()
        self._command = cdr.array_message(packet.effort.torques.tolist())
        self._commands.handle.publish_raw(self._command)
        self.send(stamp, packet)
        self._rate_limiter.begin_cycle(nanoseconds(stamp))
        self._answers, self._unanswered_since = self._answers + 1, None
        if (packet.effort.status, reason) != self._state:
            self._state = packet.effort.status, reason
            self.diagnostics.report(self.condition())
            if reason:
                _log.error("Stopped until a reset (%s): %s", *self._state)


def main() -> int:
    return spin(WholeBodyControllerNode)


if __name__ == "__main__":
    raise SystemExit(main())
