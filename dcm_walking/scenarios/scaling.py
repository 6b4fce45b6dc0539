"""How a scenario that was written for one robot is made the same test for another."""

from __future__ import annotations

from typing import NamedTuple

from dcm_walking.model.robot import Robot


class Scale(NamedTuple):
    """The factor for each kind of number."""

    length: float
    time: float
    speed: float
    force: float

    @classmethod
    def between(cls, old: Robot, new: Robot, keep_places: bool) -> Scale:
        """As for the parameters, lengths go with the leg and times with the pendulum's time constant.

        A push changes the velocity by the same share of the speed. No run gets shorter.
        """
        leg, pace = new.size.leg_length / old.size.leg_length, new.time_constant / old.time_constant
        length, speed = 1.0 if keep_places else leg, leg / pace
        factors = length, max(1.0, pace, length / speed), speed, speed * new.mass / old.mass
        return cls(*(float(f"{factor:.3g}") for factor in factors))

    def velocity(self, velocity: tuple[float, ...]) -> tuple[float, ...]:
        forward, left, turn = velocity
        return forward * self.speed, left * self.speed, turn * self.speed / self.length

    def pose(self, pose: tuple[float, ...]) -> tuple[float, ...]:
        x, y, yaw = pose
        return x * self.length, y * self.length, yaw
