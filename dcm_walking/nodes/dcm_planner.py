"""The node of the gait: state and footsteps in, the phase and the DCM reference out."""

from __future__ import annotations

import logging
from time import monotonic

from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.factory import Stamp, nanoseconds
from dcm_walking.messages.packets import GaitPacket, PlanPacket, StatePacket
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.diagnostics import Condition
from dcm_walking.nodes.common.process import spin
from dcm_walking.planning.dcm.dcm_planner import DcmPlanner
from dcm_walking.planning.footsteps.footstep_planner import FootstepPlanner

_ALONE = "footstep_planner is silent: finishing the steps that it planned"

_log = logging.getLogger(__name__)


class DcmPlannerNode(BlockNode):
    """Waits for each state's plan. Without the footstep planner it walks the last plan to its end."""

    def __init__(self) -> None:
        super().__init__("dcm_planner", DcmPlanner, topics.GAIT)
        self._plan, self._plan_stamp = PlanPacket(None, 0), -1
        at_rest = StateEstimator(self.robot, self.parameters).standing_state
        self._no_steps = FootstepPlanner(self.robot, self.parameters).update(at_rest, None)
        self._waiting: tuple[Stamp, StatePacket, float] | None = None  # stamp, state, wall time
        self._is_alone = self._was_alone = self._is_probed = False
        self.subscribe_packets(topics.STATE, self._on_state)
        self.subscribe_packets(topics.PLAN, self._on_plan)

    def check(self, now: float) -> None:
        # Half the timeout, to go on before the whole-body controller gives up on this node.
        if self._waiting and now > self._waiting[2] + self.parameters.node_timeout / 2:
            self._is_alone = True
            self._cycle()
        if self._is_alone and not self._was_alone:
            _log.warning(_ALONE)
        self._was_alone = self._is_alone

    def condition(self) -> Condition:
        return Condition.of(*[_ALONE] if self._is_alone else self.block.stature.notices.current())

    def _on_state(self, delivery: Delivery) -> None:
        stamp, _, packet = delivery
        if packet is None:
            self._is_probed = True
            return
        self._is_alone |= self._waiting is not None
        self._waiting = stamp, packet, monotonic()
        if self._is_alone or nanoseconds(stamp) == self._plan_stamp:
            self._cycle()

    def _on_plan(self, delivery: Delivery) -> None:
        stamp, _, packet = delivery
        if packet is None:
            if self._is_probed:
                self.send(stamp, None)
            return
        self._plan, self._plan_stamp, self._is_alone = packet, nanoseconds(stamp), False
        if self._waiting and nanoseconds(self._waiting[0]) == self._plan_stamp:
            self._cycle()

    def _cycle(self) -> None:
        assert self._waiting
        (stamp, (state, earlier, is_fresh, spent), _), self._waiting = self._waiting, None
        plan, epoch, planning_time = self._plan[:3]
        is_current, self._plan_stamp = nanoseconds(stamp) == self._plan_stamp, -1
        self.begin(stamp, state.epoch)
        self.has_crashed |= is_current and plan is None and not state.health.halts  # the footstep planner has
        if plan is None or epoch != state.epoch:
            plan = self._no_steps
        # An older step than the previous cycle's may be another foot's.
        gait = self.update(state, plan, earlier if is_fresh else None)
        self.send(stamp, GaitPacket(self.passed_on(state), gait, spent + planning_time + self.compute_time))


def main() -> int:
    return spin(DcmPlannerNode)


if __name__ == "__main__":
    raise SystemExit(main())
