"""How a parameter is declared, and how a value is checked against its declaration."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Union

from dcm_walking.files.values import check_number, check_switch, check_text, check_whole_number

Value = Union[bool, int, float, str]

REFERENCE_SIZE = 0.5
"""Scaled defaults are written for a robot whose CoM height and leg length are this many metres."""
_USUAL_SWING_SHARE = 0.1
_BUMP = 0.037  # m

# Powers of length and time. Robots walk alike if lengths go with the leg, and times with √(CoM height).
_DIMENSIONS = {
    "m": (1, 0),
    "s": (0, 1),
    "m/s": (1, -1),
    "m/s²": (1, -2),
    "rad/s": (0, -1),
    "1/s": (0, -1),
    "1/s²": (0, -2),
}


@dataclass(frozen=True)
class RobotSize:
    """The measures of a robot from which its defaults follow, in SI units."""

    com_height: float
    leg_length: float
    stance_width: float
    sole_width: float
    foot_speed: float  # the most that the joints give under a still pelvis
    foot_acceleration: float
    swing_mass_share: float = 0.0  # how far the CoM moves for each metre of the swing foot's
    toe_in: float = math.inf  # rad by which the hips can turn the feet towards each other, or apart
    longest_step: float = math.inf  # with both soles flat

    @property
    def shortness(self) -> float:
        """Scales the weights of tasks in m/s², so that they keep their rank among those in rad/s².

        Robots that walk alike have the same linear accelerations, but angular ones that go with 1 / height.
        """
        return max(REFERENCE_SIZE / self.com_height, 1.0) ** 2

    @property
    def clearance(self) -> float:
        """For a swing. A low one is cheaper, but the floor's bumps do not shrink with the robot."""
        return min(0.07 * self.leg_length, max(0.056 * self.leg_length, _BUMP))

    @property
    def leg_heaviness(self) -> float:
        """1, or more if the legs are an unusually large part of the robot."""
        return max(self.swing_mass_share / _USUAL_SWING_SHARE, 1.0)

    @property
    def swing_priority(self) -> float:
        """Scales the swing foot's weight: the heavier a leg, the more the CoM gains by holding it back."""
        return self.shortness * self.leg_heaviness**2


@dataclass(frozen=True)
class Declaration:
    default: Value
    meaning: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    live: bool = True  # may change while walking
    scaled: bool = False  # the default follows the robot's size, as its unit says
    times: str = ""  # the default is a multiple of this field of RobotSize
    needs: tuple[str, Value] | None = (
        None  # it does nothing unless this parameter of its block has this value
    )
    retired: str = ""  # why it does nothing any more. It is still accepted, with a notice
    successor: str = ""  # the full name of the parameter that a retired one sets in its stead

    def default_for(self, size: RobotSize) -> Value:
        if self.times:
            factor = getattr(size, self.times)
        elif self.scaled:
            length, time = _DIMENSIONS[self.unit]
            factor = (size.leg_length / REFERENCE_SIZE) ** length
            factor *= (size.com_height / REFERENCE_SIZE) ** (time / 2)
        else:
            return self.default
        return self.rounded(float(self.default) * factor)

    def rounded(self, value: float) -> float:
        """To three figures, and within the range."""
        return min(max(float(f"{value:.3g}"), self.low), self.high)

    def check(self, name: str, value: object) -> Value:
        """Return `value` in the declared type, or say what is wrong with it."""
        if isinstance(self.default, bool):
            return check_switch(name, value)
        if isinstance(self.default, str):
            return check_text(name, value, self.choices)
        check = check_number if isinstance(self.default, float) else check_whole_number
        return check(name, value, self.low, self.high, self.unit)


def parameter(default: Value, meaning: str, unit: str = "", *limits: float, **options: Any) -> Any:
    """Declare a field of a parameter group. `limits` are the lowest and the highest value."""
    declaration = Declaration(default, meaning, unit, *limits, **options)  # type: ignore[arg-type]
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def retired(default: Value, unit: str = "", *limits: float, why: str = "", **options: Any) -> Any:
    """Declare a released parameter that is no longer read: say `why`, or name its `successor`."""
    why = why or f"it is now `{options['successor']}`"
    return parameter(default, f"Retired: {why}.", unit, *limits, retired=why, **options)


PluginValues = tuple[tuple[str, Value], ...]
"""The parameters of a block's plug-ins that were set, under names such as `still_hand.weight`."""


def declarations_of(group: type) -> dict[str, Declaration]:
    return {f.name: f.metadata["declaration"] for f in dataclasses.fields(group) if f.metadata}
