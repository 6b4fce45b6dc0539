"""The controller's six nodes in one process, on one thread.

They hand their packets to each other directly, and publish them after the effort, for whoever else listens.
"""

from __future__ import annotations

from dcm_walking.nodes.common.block import BlockNode, IntraProcess
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.dcm_controller import DcmControllerNode
from dcm_walking.nodes.dcm_planner import DcmPlannerNode
from dcm_walking.nodes.footstep_planner import FootstepPlannerNode
from dcm_walking.nodes.state_estimator import StateEstimatorNode
from dcm_walking.nodes.step_adapter import StepAdapterNode
from dcm_walking.nodes.whole_body_controller import WholeBodyControllerNode


def main() -> int:
    BlockNode.intra_process = IntraProcess()
    return spin(
        StateEstimatorNode,
        FootstepPlannerNode,
        DcmPlannerNode,
        StepAdapterNode,
        DcmControllerNode,
        WholeBodyControllerNode,
    )


if __name__ == "__main__":
    raise SystemExit(main())
