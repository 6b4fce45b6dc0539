"""What a balance controller is given, and what it answers."""

from __future__ import annotations

from typing import Any, NamedTuple, Optional, Protocol

from dcm_walking.model.robot import Robot


class BalanceChoice(NamedTuple):
    """The virtual repellent point r. The whole-body QP gives the CoM the acceleration (com − r) / b².

    While the CoM keeps its height over level ground, `vrp` is the ZMP.
    """

    vrp: complex
    height: Optional[float] = None  # None leaves it to the DCM law


class PlannedSupport(NamedTuple):
    """From `time` on, in seconds from now, the plan has the ZMP at `zmp`, inside the polygon `support`."""

    time: float
    zmp: complex
    support: tuple[complex, ...]


class BalanceProblem(NamedTuple):
    """Points are complex numbers x + iy in metres, in the world. Polygons are convex and counter-clockwise.

    The DCM moves as ξ̇ = (ξ − r) / b. A steady outside force is already added to `com` and `dcm`, as a shift.
    """

    time: float
    com: complex
    dcm: complex
    com_height: float
    com_vertical_speed: float
    dcm_reference: complex
    dcm_reference_velocity: complex
    support: tuple[complex, ...]  # where the ZMP can be now
    preview: tuple[PlannedSupport, ...]  # the present stance and the next few; the last one holds on
    default: BalanceChoice  # what the DCM law would do


class BalanceMethod(Protocol):
    """A way to keep the balance. It is built anew after a reset, and when a parameter of its block changes.

    `parameters` is an instance of its nested dataclass `Parameters`, or else the DCM controller's own.
    """

    def __init__(self, robot: Robot, parameters: Any) -> None: ...

    def solve(self, problem: BalanceProblem) -> BalanceChoice | None:
        """The VRP for this cycle, or None for the DCM law's."""
