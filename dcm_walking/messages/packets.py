"""What the nodes send each other. `packing` turns each into a JointState.

A packet carries along all that the next node needs, so that a node wakes once a cycle. A block's output
is None while the state halts, since the block does not run then. `compute_time` adds up the wall
time, in seconds, that the blocks have spent on the cycle so far.
"""

from __future__ import annotations

from typing import NamedTuple, Optional

from dcm_walking.core.data import (
    BodyReference,
    Effort,
    FootstepPlan,
    GaitPlan,
    GoalStatus,
    RobotState,
    StepProgress,
    Targets,
    Vrp,
)


class StatePacket(NamedTuple):
    state: RobotState
    earlier: Optional[StepProgress]  # the step adapter's latest output, on its way back to the planners
    is_fresh: bool  # that output is from the cycle just before this one
    compute_time: float = 0.0


class PlanPacket(NamedTuple):
    plan: Optional[FootstepPlan]
    epoch: int
    compute_time: float = 0.0
    goal_status: GoalStatus = GoalStatus.NONE


class GaitPacket(NamedTuple):
    state: RobotState
    gait: Optional[GaitPlan]
    compute_time: float = 0.0


class ReferencePacket(NamedTuple):
    state: RobotState
    progress: Optional[StepProgress]
    reference: Optional[BodyReference]
    compute_time: float = 0.0


class VrpPacket(NamedTuple):
    state: RobotState
    progress: Optional[StepProgress]
    reference: Optional[BodyReference]
    vrp: Optional[Vrp]
    compute_time: float = 0.0


class EffortPacket(NamedTuple):
    effort: Effort
    progress: Optional[StepProgress]
    compute_time: float = 0.0


class TargetsPacket(NamedTuple):
    """All the targets that hold, after a command has changed them."""

    targets: Optional[Targets]


class PushPacket(NamedTuple):
    """A push that the plant applies. No node of the controller listens to these."""

    start: float
    force: tuple[float, float, float]
    duration: float
