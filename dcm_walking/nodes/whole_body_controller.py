"""The node that answers the plant: state, references and VRP in, efforts and the status out."""

from __future__ import annotations

import logging
from time import monotonic

from std_msgs.msg import Empty, String

from dcm_walking.control.whole_body_controller import WholeBodyController
from dcm_walking.core.data import Health, Status
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.factory import Message, Stamp, nanoseconds
from dcm_walking.messages.packets import EffortPacket
from dcm_walking.messages.rate_limiter import RateLimiter
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.diagnostics import ERROR, OK, WARN, Condition
from dcm_walking.nodes.common.drives import DriveOutlet, JointMonitor, WindDown
from dcm_walking.nodes.common.input_report import Wait
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.common.wiring import absent_nodes, why_unheard

_ABANDONED = "a node is dead or too slow: joint_states came, and no reference followed"

_log = logging.getLogger(__name__)


class WholeBodyControllerNode(BlockNode):
    """Also listens to `joint_states`. If they go unanswered, it damps from them alone until a reset.

    Told to end, it damps until the joints are at rest, and leaves zero as its last command.
    """

    def __init__(self) -> None:
        super().__init__("whole_body_controller", WholeBodyController, topics.EFFORT)
        self._joints, self._has_new_joints = JointMonitor(self.robot), False
        self._rate_limiter = RateLimiter(self.parameters.period, self.parameters.longest_gap)
        self._wind_down, self._wait = WindDown(), Wait(self)
        self._unanswered_since: float | None = None
        self._is_abandoned = self._awaits_reset = False
        self._state: tuple[Status, str] | None = None  # the status, and the reason for it
        self._health, self._cause = Health.OK, ""  # of the state, and what the estimator says of it
        self._logged = ""
        self._answers, self._is_first_unheard = 0, False
        self._drives = DriveOutlet(self, self.robot.joint_names)
        self._ready = self.publisher(topics.READY)
        self._statuses = self.publisher(topics.STATUS)
        self._statuses.publish(String(data=Status.STANDING.value))
        self.subscribe_packets(topics.VRP, self._on_vrp)
        self.subscribe_joints(self._on_joints, self._after_joints)
        self.subscribe(topics.CAUSE, self._on_cause)
        self.subscribe(topics.RESET_REQUESTED, self._on_reset)

    def check(self, now: float) -> None:
        if self._unanswered_since is not None and now > self._unanswered_since + self.parameters.node_timeout:
            self._damp()
        if self._is_first_unheard and self._drives.is_heard:
            self._is_first_unheard = False  # a plant that was discovered late still waits for it
            self._drives.repeat()
        if self._answers and not self._drives.is_heard:
            self._note_if_unheard(now)
        else:
            self._wait.end()
        if self._reason != self._logged:
            self._logged = self._reason
            if self._state and self._reason:
                absent = absent_nodes(self) if self._is_abandoned else ""
                why = f"{self._reason}: {absent}" if absent else self._reason
                _log.error("Stopped until a reset (%s): %s", self._state[0], why)

    def close(self) -> None:
        if self._answers:
            self._drives.leave_zero(self._joints.stamp)

    @property
    def _reason(self) -> str:
        if self._state and self._state[1] == _ABANDONED:
            return _ABANDONED
        return str(self.block.supervisor.reason(self._health, self._cause))

    def _note_if_unheard(self, now: float) -> None:
        """A plant in lock step may listen to the stamped copy instead."""
        listeners = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topics.EFFORT.name))
        if all(listener.node_name in ("state_estimator", "watchdog") for listener in listeners):
            self._wait.note("the efforts go nowhere", lambda: why_unheard(self, topics.EFFORT_COMMANDS), now)

    def condition(self) -> Condition:
        if self._state is None:
            return Condition(WARN, "waiting for the first cycle: state_estimator says why")
        status, reason = self._state[0], self._reason
        values = {
            "status": status,
            "reason": reason,
            "qp_failures": self.block.failures,
            "cycles": self._answers,
        }
        if reason:
            return Condition(ERROR, f"{status}: {reason}", values)
        if said := self._wait.message or " | ".join(self.block.notices.current()):
            return Condition(WARN, f"{status}, but {said}", values)
        return Condition(OK, str(status), values)

    def _on_cause(self, message: Message) -> None:
        self._cause = message.data

    def _on_vrp(self, delivery: Delivery) -> None:
        stamp, _, packet = delivery
        if packet is None:
            self._ready.publish(Empty())
            return
        if self.is_ending:
            return
        state, progress, reference, vrp, spent = packet
        was_abandoned = self._is_abandoned
        self._is_abandoned &= state.epoch <= self.epoch  # an estimator that starts again counts from 0
        self.begin(stamp, state.epoch)
        if self._is_abandoned:
            return
        effort = self.update(state, reference, vrp)
        health = self._health = self.passed_on(state).health
        if effort is None:
            effort = self.block.hold(self.passed_on(state))
        if not (was_abandoned and nanoseconds(stamp) == self._rate_limiter.last):
            self.compute_time += spent
            reason = self.block.supervisor.reason(health)
            self._answer(stamp, EffortPacket(effort, progress, self.compute_time), reason)

    def _on_reset(self, _: Empty) -> None:
        """Leave the next cycle to the other nodes, or a plant in lock step would run away from them."""
        self._awaits_reset = self._is_abandoned
        self._rate_limiter.leave_grid()  # with the estimator, so that both find the same stamps due

    def _on_joints(self, sample: Sample) -> None:
        self._has_new_joints |= self._joints.add(sample)

    def _after_joints(self) -> None:
        is_new, self._has_new_joints = self._has_new_joints, False
        if self._state is None or not is_new:
            return
        stamp, rate_limiter = self._joints.newest.stamp, self._rate_limiter
        rate_limiter.see(stamp)
        if not rate_limiter.is_due(stamp):
            return
        is_overdue = rate_limiter.lag > rate_limiter.longest_gap + rate_limiter.period
        if self.is_ending:
            self._damp_to_the_end()
        elif is_overdue or (self._is_abandoned and not self._awaits_reset):
            self._damp()
        elif self._unanswered_since is None:
            self._unanswered_since = monotonic()

    def is_winding_down(self, elapsed: float) -> bool:
        if self._unanswered_since is not None:  # a plant in lock step waits for it
            self._damp_to_the_end()
        has_plant = self.count_publishers(self.resolve_topic_name(topics.JOINT_STATES.name)) > 0
        return self._answers > 0 and has_plant and self._wind_down.goes_on(elapsed)

    def _damp_to_the_end(self) -> None:
        """The empty packet keeps the watchdog quiet, and puts no fault on the record of a run."""
        stamp, velocities, self._unanswered_since = self._joints.stamp, self._joints.velocities(), None
        self._drives.send(stamp, self.block.halt(velocities, Status.FAULT))
        self.send(Stamp(0, 0), None)
        self._rate_limiter.begin_cycle(nanoseconds(stamp))
        self._wind_down.damped(stamp, velocities)

    def _damp(self) -> None:
        self._is_abandoned, self._awaits_reset, self.compute_time = True, False, 0.0
        effort = self.block.halt(self._joints.velocities(), Status.FAULT)
        self._answer(self._joints.stamp, EffortPacket(effort, None), _ABANDONED)

    def _answer(self, stamp: Stamp, packet: EffortPacket, reason: str) -> None:
        self._is_first_unheard = not self._answers and not self._drives.is_heard
        self._drives.send(stamp, packet.effort)
        self.send(stamp, packet)
        self._rate_limiter.begin_cycle(nanoseconds(stamp))
        self._answers, self._unanswered_since = self._answers + 1, None
        if (packet.effort.status, reason) != self._state:
            if packet.effort.status is not (self._state[0] if self._state else Status.STANDING):
                self._statuses.publish(String(data=packet.effort.status.value))
            self._state = packet.effort.status, reason
            self.diagnostics.report(self.condition())


def main() -> int:
    return spin(WholeBodyControllerNode)


if __name__ == "__main__":
    raise SystemExit(main())
