"""Which foot bears weight, whether it slips, and how much friction the ground has."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Matrices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Contact
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.kinematics import Kinematics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.estimation import StateEstimatorParameters

FIRM_LOAD = 0.25  # of the weight: a foot that bears less may be anywhere
_LIGHT = 0.1  # of `contact_load`, which a foot that was set down gently bears
_MOST_FRICTION = 2.0  # of any floor: a force that leans more comes from the side
_STILL, _SLIDING = 0.01, 0.04  # of √(g z): speeds of a sole
_FILTER_TIME = 0.016  # s
_TELLING_SLIDE = 0.015  # of the leg's length: a slide this long shows the friction


class ContactEstimator:
    """All that the other blocks know of the feet's contact comes from here.

    A load is the force along a sole's normal over the robot's weight: from the foot sensors if they are
    believed, and otherwise from the legs' torques. A sole that slides uses all the friction that there is,
    so `friction` then moves to the ratio of its forces. It recovers in `friction_memory`.
    """

    def __init__(self, robot: Robot, dynamics: Kinematics) -> None:
        prepare(_watch)
        self._dynamics, self._weight, self._sole = dynamics, robot.weight, robot.sole_half_size
        self._speed = math.sqrt(GRAVITY * robot.size.com_height)
        self._telling_slide = _TELLING_SLIDE * robot.size.leg_length
        self.reset()

    def reset(self) -> None:
        self.loads: list[float] | None = None
        self.has_sensors = False
        self.feet = [(0.0, Contact.TOUCHING, 0j)] * 2  # the load, the contact and the force along the ground
        self.friction = 1.0
        self._filtered = np.zeros((2, 5))

    def update(
        self,
        felt: list[float] | None,
        borne: list[float] | None,
        wrenches: Matrix,
        elapsed: float,
        p: StateEstimatorParameters,
    ) -> None:
        """`felt` are the sensors' loads. `borne` and `wrenches`, in world axes, are what the torques show."""
        self.has_sensors = felt is not None
        self.loads = loads = felt or (borne if p.feel_contact else None)
        still, sliding, frames = _STILL * self._speed, _SLIDING * self._speed, self._dynamics
        motion, share = (frames.placements, frames.twists), elapsed / (elapsed + _FILTER_TIME)
        for side in (0, 1):
            sinking, rocking, slide, force, pressing, used = _watch(
                self._filtered[side], *motion, wrenches, side, self._sole, share
            )
            load, contact = loads[side] if loads else 0.0, Contact.FREE
            if abs(force) > max(_MOST_FRICTION * pressing, p.contact_load * self._weight / 2) and borne:
                contact = Contact.STRUCK
            elif load > FIRM_LOAD and slide > sliding:
                contact = Contact.SLIPPING
            elif load > FIRM_LOAD and rocking < still:
                contact = Contact.RESTING
            elif load > p.contact_load:
                contact = Contact.BEARING
            elif sinking < still and (not loads or load > _LIGHT * p.contact_load):
                contact = Contact.TOUCHING
            if load > FIRM_LOAD and p.friction_memory and borne:
                slid = max(slide - sliding, 0.0) * elapsed / self._telling_slide
                self.friction += (used - self.friction) * (
                    share if used > self.friction and load > 0.5 else min(slid, 1.0)
                )
            self.feet[side] = load, contact, force / self._weight
        self.friction += (1.0 - self.friction) * elapsed / (elapsed + p.friction_memory + 1e-9)


@kernel
def _watch(
    filtered: Vector,
    placements: Matrices,
    twists: Matrix,
    wrenches: Matrix,
    side: int,
    sole: complex,
    share: float,
) -> tuple[float, float, float, complex, float, float]:
    """How fast a sole sinks, rocks and slides, in m/s; its level and normal forces; and the friction used.

    A sole that rocks about an edge moves its centre along its normal only. One that spins slides at its ends.
    """
    at, twist, wrench = placements[side], twists[side], wrenches[side]
    motion, force = np.zeros(6), np.zeros(6)
    for axis in range(6):
        for i in range(3):
            motion[axis] += at[i, axis % 3] * twist[axis // 3 * 3 + i]
            force[axis] += at[i, axis % 3] * wrench[axis // 3 * 3 + i]
    rocking = math.hypot(motion[3], motion[4]) * sole.real
    used = math.hypot(math.hypot(force[0], force[1]), force[5] / abs(sole))
    for index, value in enumerate((rocking, motion[0], motion[1], used, force[2])):
        filtered[index] += share * (value - filtered[index])
    slide = math.hypot(filtered[1], filtered[2])
    ratio = min(filtered[3] / max(filtered[4], 1e-9), 1.0)
    return -twist[2], filtered[0], slide, complex(wrench[0], wrench[1]), force[2], ratio
