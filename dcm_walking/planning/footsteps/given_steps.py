"""Footsteps that a user's own planner gives."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dcm_walking.core.data import Footstep, Side
from dcm_walking.core.errors import DcmWalkingError, shown
from dcm_walking.core.geometry import PlanarPose, rotor
from dcm_walking.planning.footsteps.pace import StepLimits

MAX_FOOTSTEPS = 10_000
_MAX_VALUE = 1e7


class GivenStep(NamedTuple):
    """The centre of a sole in the world, in metres, and its angles as URDF has them, in radians."""

    side: Side
    x: float
    y: float
    z: float
    yaw: float
    pitch: float = 0.0
    roll: float = 0.0

    def as_footstep(self, number: int, swing: float = 0.0, transfer: float = 0.0) -> Footstep:
        slope = complex(-math.tan(self.pitch), math.tan(self.roll) / math.cos(self.pitch)) * rotor(self.yaw)
        pose = PlanarPose(complex(self.x, self.y), self.yaw, self.z)
        return Footstep(number, self.side, pose, swing, transfer, slope, is_seen=True)


class GivenSteps:
    """A command. Like a `Route`, it equals only itself: the same steps given again are walked again."""

    def __init__(self, steps: Sequence[GivenStep]) -> None:
        self.steps = tuple(steps)


def read_footsteps(rows: Iterable[Sequence[object]]) -> tuple[GivenStep, ...]:
    """From rows of (side, x, y, z, yaw), which may go on with pitch and roll."""
    if isinstance(rows, (str, bytes)) or not isinstance(rows, Iterable):
        raise DcmWalkingError(f"footsteps must be a list of (side, x, y, z, yaw), not {shown(rows)}")
    steps: list[GivenStep] = []
    for number, row in enumerate(rows, 1):
        if number > MAX_FOOTSTEPS:
            raise DcmWalkingError(f"there are over {MAX_FOOTSTEPS} footsteps: give them in parts")
        steps.append(_read_step(number, row))
    return tuple(steps)


def _read_step(number: int, row: Sequence[object]) -> GivenStep:
    try:
        name, *rest = row
        side = name if isinstance(name, Side) else Side[name.upper()]  # type: ignore[attr-defined]
        values = [math.ldexp(value, 0) for value in rest]  # type: ignore[arg-type]  # it refuses text
        if len(values) in (4, 6) and all(abs(value) < _MAX_VALUE for value in values):
            return GivenStep(side, *values)
    except (TypeError, ValueError, OverflowError, KeyError, AttributeError):
        pass
    raise DcmWalkingError(
        f"footstep {number} must be 'left' or 'right' and finite x, y, z and yaw, not {shown(row)}"
    )


def refusal(number: int, why: str) -> str:
    return f"footstep {number} cannot be reached: {why}"


def check_footsteps(steps: Sequence[GivenStep], limits: StepLimits, stance: PlanarPose | None) -> None:
    """Raises for the first that cannot be reached. Step 1 is judged from `stance`, if that is known."""
    start = None
    for number, given in enumerate(steps, 1):
        step = given.as_footstep(number)
        if number > 1 and given.side is steps[number - 2].side:
            raise DcmWalkingError(refusal(number, "the same foot cannot step twice in a row"))
        if stance is not None and (why := limits.fault(step, stance, start)):
            raise DcmWalkingError(refusal(number, why))
        start, stance = stance, step.pose
