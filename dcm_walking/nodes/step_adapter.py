"""The node of the swing foot: state and gait in, the adapted step and the feet's references out."""

from __future__ import annotations

from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.packets import ReferencePacket
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.diagnostics import Condition
from dcm_walking.nodes.common.process import spin
from dcm_walking.planning.adaptation.step_adapter import StepAdapter


class StepAdapterNode(BlockNode):
    def __init__(self) -> None:
        super().__init__("step_adapter", StepAdapter, topics.REFERENCE)
        self.subscribe_packets(topics.GAIT, self._on_gait)

    def condition(self) -> Condition:
        return Condition.of(qp_failures=self.block.failures)

    def _on_gait(self, delivery: Delivery) -> None:
        stamp, _, packet = delivery
        if packet is None:
            self.send(stamp, None)
            return
        state, gait, spent = packet
        self.begin(stamp, state.epoch)
        progress, reference = self.update(state, gait) or (None, None)
        self.send(
            stamp, ReferencePacket(self.passed_on(state), progress, reference, spent + self.compute_time)
        )


def main() -> int:
    return spin(StepAdapterNode)


if __name__ == "__main__":
    raise SystemExit(main())
