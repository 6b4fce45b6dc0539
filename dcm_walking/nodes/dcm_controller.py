"""The node of the DCM law: state and references in, the VRP out."""

from __future__ import annotations

from dcm_walking.control.dcm_controller import DcmController
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import Delivery
from dcm_walking.messages.packets import VrpPacket
from dcm_walking.nodes.common.block import BlockNode
from dcm_walking.nodes.common.process import spin


class DcmControllerNode(BlockNode):
    def __init__(self) -> None:
        super().__init__("dcm_controller", DcmController, topics.VRP)
        self.subscribe_packets(topics.REFERENCE, self._on_reference)

    def _on_reference(self, delivery: Delivery) -> None:
        stamp, _, packet = delivery
        if packet is None:
            self.send(stamp, None)
            return
        state, progress, reference, spent = packet
        self.begin(stamp, state.epoch)
        vrp = self.update(state, reference)
        self.send(
            stamp, VrpPacket(self.passed_on(state), progress, reference, vrp, spent + self.compute_time)
        )


def main() -> int:
    return spin(DcmControllerNode)


if __name__ == "__main__":
    raise SystemExit(main())
