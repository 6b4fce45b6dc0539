"""What a step adaptation is given, and what it answers."""

from __future__ import annotations

from typing import NamedTuple


class StepProblem(NamedTuple):
    """Points are in the stance foot's frame, mirrored so that the swing foot's side is +y.

    Times count from now. If the ZMP switches feet after T seconds, the DCM is then at
    ξ_T = zmp + (dcm − zmp) σ, with σ = e^(T/b). That is the paper's constraint, with zmp = (r₁ + r₂) / 2.
    """

    dcm: complex
    zmp: complex
    com: complex
    nominal_landing: complex
    nominal_offset: complex  # γ: of the DCM from the landing, at the switch
    nominal_time: float  # to touchdown
    switch_delay: float  # from touchdown to the switch
    earliest: float  # touchdown
    foot: complex  # the swing foot's reference
    foot_velocity: complex
    landing: complex  # where it is heading
    time: float  # and when it will be there


class StepChoice(NamedTuple):
    landing: complex
    time: float  # to touchdown
    cost: float
