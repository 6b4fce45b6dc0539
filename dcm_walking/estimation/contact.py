"""Which foot bears weight, whether it slips, and how much friction the ground has."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.core.compiled import Matrices, Matrix, kernel, prepare
from dcm_walking.core.data import Contact, Loads
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.kinematics import Kinematics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.estimation import StateEstimatorParameters

FIRM_LOAD = 0.25  # of the weight: a foot that bears less may be anywhere
_LIGHT, _BLOW = 0.1, 2.0  # of `contact_load`: on a foot that was set down gently, and on one that is struck
# Of any floor. A sole that seems to slide under less does not, and a force that leans more is from the side.
_LEAST_FRICTION, _MOST_FRICTION = 0.13, 1.3
_STILL = 0.01  # of √(g z): the speed of a sole that rests
_FALLING, _FLYING = 0.12, 0.7  # the same, of one that bears nothing: downwards, and along the ground
_CREEP = 0.3  # the same, that soft ground adds for each friction² that is used
_DOUBT = 0.06  # of the body's speed: by this much a sole's estimated speed may be wrong
_FILTER_TIME = 0.016  # s
_TELLING_SLIDE = 0.015  # of the leg's length: a slide this long shows the friction
_UNKNOWN = math.nan, math.nan
_CONTACTS = tuple(Contact)
_FREE, _STRUCK, _DRAGGED, _TOUCHING, _BEARING, _SLIPPING, _RESTING = range(len(Contact))  # for the kernel


class ContactEstimator:
    """All that the other blocks know of the feet's contact comes from here.

    A load is the force along a sole's normal over the robot's weight: from the foot sensors if they are
    believed, and otherwise from the legs' torques. A sole that slides uses all the friction that there is,
    so `friction` then moves to the ratio of its forces. It recovers in `friction_memory`.
    """

    def __init__(self, robot: Robot, dynamics: Kinematics) -> None:
        prepare(_watch)
        self._dynamics, speed = dynamics, math.sqrt(GRAVITY * robot.size.com_height)
        self._sizes = robot.weight, robot.sole_half_size, speed, robot.size.leg_length
        self.reset()

    def reset(self) -> None:
        self.loads: Loads | None = None
        self.has_sensors = False
        self.feet = ((0.0, Contact.TOUCHING, 0j),) * 2  # the load, the contact and the force along the ground
        self.friction = 1.0
        self._filtered = np.zeros((2, 6))

    def update(
        self,
        felt: Loads | None,
        borne: Loads | None,
        wrenches: Matrix,
        elapsed: float,
        p: StateEstimatorParameters,
    ) -> None:
        """`felt` are the sensors' loads. `borne` and `wrenches`, in world axes, are what the torques show."""
        self.has_sensors, self.loads = felt is not None, felt or (borne if p.feel_contact else None)
        body, loads = self._dynamics, self.loads or _UNKNOWN
        left, left_force, right, right_force, friction = _watch(
            self._filtered,
            body.placements,
            body.twists,
            wrenches,
            loads,
            self.has_sensors,
            self.friction,
            elapsed,
            p.contact_load,
            self._sizes,
        )
        left_load, right_load = self.loads or (0.0, 0.0)
        self.feet = (left_load, _CONTACTS[left], left_force), (right_load, _CONTACTS[right], right_force)
        friction = friction if borne and p.friction_memory else 1.0
        self.friction = friction + (1.0 - friction) * elapsed / (elapsed + p.friction_memory + 1e-9)


@kernel
def _watch(
    filtered: Matrix,
    placements: Matrices,
    twists: Matrix,
    wrenches: Matrix,
    loads: tuple[float, float],
    has_sensors: bool,
    friction: float,
    elapsed: float,
    contact_load: float,
    sizes: tuple[float, complex, float, float],
) -> tuple[int, complex, int, complex, float]:
    """Each foot's contact and its force along the floor, and the friction. A load is NaN if nothing tells it.

    A sole that rocks about an edge moves its centre along its normal only, so that is no slide. One that
    spins slides at its ends.
    """
    (weight, sole, speed, leg_length), share = sizes, elapsed / (elapsed + _FILTER_TIME)
    doubt, found = _DOUBT * math.hypot(twists[2, 0], twists[2, 1]), (_FREE, 0j, _FREE, 0j)
    for side, load in enumerate(loads):
        at = placements[side]
        if not has_sensors and math.hypot(twists[side, 0], twists[side, 1]) > _FLYING * speed:
            load *= 0.0  # it is the error in the torques of a leg that swings hard
        (vx, vy, _), (wx, wy, spin) = _in_axes(at, twists[side], 0), _in_axes(at, twists[side], 3)
        (fx, fy, fz), (_, _, twisting) = _in_axes(at, wrenches[side], 0), _in_axes(at, wrenches[side], 3)
        if not load > FIRM_LOAD:  # the speed of a swing is no slide
            vx = vy = spin = filtered[side, 1] = filtered[side, 2] = filtered[side, 5] = 0.0
        needed = math.sqrt(fx * fx + fy * fy + (twisting / abs(sole)) ** 2)
        for index, value in enumerate((math.sqrt(wx * wx + wy * wy) * sole.real, vx, vy, needed, fz, spin)):
            filtered[side, index] += share * (value - filtered[side, index])
        force, contact = complex(wrenches[side, 0], wrenches[side, 1]) / weight, _FREE
        used = min(filtered[side, 3] / max(filtered[side, 4], 1e-9), 1.0)
        slide = math.sqrt(
            filtered[side, 1] ** 2 + filtered[side, 2] ** 2 + (filtered[side, 5] * sole.real) ** 2
        )
        slide -= (1.5 * _STILL + _CREEP * used * used) * speed + doubt
        if load > FIRM_LOAD and used > _LEAST_FRICTION:
            slid = min(max(slide, 0.0) * elapsed / (_TELLING_SLIDE * leg_length), 1.0)
            friction += (used - friction) * (share if used > friction and load > 2 * FIRM_LOAD else slid)
        if abs(force) > max(_MOST_FRICTION * fz / weight, _BLOW * contact_load):
            contact = _DRAGGED if load > contact_load else _STRUCK
        elif -twists[side, 2] > _FALLING * speed:  # a leg that brakes or hits a stop may seem loaded
            contact = _FREE
        elif load > FIRM_LOAD and slide > 0.0:
            contact = _SLIPPING
        elif load > FIRM_LOAD and filtered[side, 0] < _STILL * speed:
            contact = _RESTING
        elif load > contact_load:
            contact = _BEARING
        elif -twists[side, 2] < _STILL * speed and not load <= _LIGHT * contact_load:
            contact = _TOUCHING
        found = found[2], found[3], contact, force
    return (*found, friction)


@kernel
def _in_axes(axes: Matrix, six: Matrix, first: int) -> tuple[float, float, float]:
    x, y, z = six[first], six[first + 1], six[first + 2]
    return (
        axes[0, 0] * x + axes[1, 0] * y + axes[2, 0] * z,
        axes[0, 1] * x + axes[1, 1] * y + axes[2, 1] * z,
        axes[0, 2] * x + axes[1, 2] * y + axes[2, 2] * z,
    )
