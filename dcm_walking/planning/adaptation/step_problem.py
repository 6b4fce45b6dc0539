"""What a step adaptation is given, and what it answers."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from dcm_walking.core.geometry import clamp_box
from dcm_walking.model.robot import Robot


class Area(NamedTuple):
    """A box in a `StepProblem`'s frame, in which the centre of the sole may land."""

    centre: complex = 0j
    axes: complex = 1 + 0j  # the direction of its length
    half_size: complex = 100 + 100j
    rise: float = 0.0  # of its ground, above the stance foot

    def nearest(self, point: complex) -> complex:
        return self.centre + self.axes * clamp_box((point - self.centre) / self.axes, self.half_size)


class StepProblem(NamedTuple):
    """Points are complex numbers x + iy in metres, in the stance foot's frame.

    They are mirrored so that the swing foot's side is +y. Times are seconds from now.
    If the ZMP switches feet after T seconds, the DCM is then at
    ξ_T = zmp + (dcm − zmp) σ, with σ = e^(T/b). That is the paper's constraint, with zmp = (r₁ + r₂) / 2.
    """

    dcm: complex  # measured
    zmp: complex  # planned
    com: complex
    nominal_landing: complex  # of the sole's centre, as the footstep planner has it
    nominal_offset: complex  # γ: of the DCM from the landing, at the switch
    nominal_time: float  # to touchdown
    switch_delay: float  # from touchdown to the switch
    earliest: float  # the soonest that the foot can be down
    foot: complex  # the swing foot's reference
    foot_velocity: complex
    landing: complex  # where it is heading
    time: float  # and when it will be there
    area: Area = Area()  # a landing outside it is moved to its nearest point


class StepChoice(NamedTuple):
    landing: complex
    time: float  # to touchdown
    cost: float = 0.0  # when both feet are down and one must step, the cheaper one does


class StepMethod(Protocol):
    """A way to choose a step. It is built anew after a reset, and when a parameter of its block changes.

    `parameters` is an instance of its nested dataclass `Parameters`, or else the step adapter's own.
    """

    def __init__(self, robot: Robot, parameters: Any) -> None: ...

    def solve(self, problem: StepProblem) -> StepChoice | None:
        """Where and when the foot shall land, or None to leave the step as it is."""
