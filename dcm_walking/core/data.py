"""The data that the blocks exchange, in the order in which it flows.

Units are SI. Vectors are in world axes unless a field says otherwise, and complex numbers are points or
vectors on the floor (see `geometry`). Pairs are (left, right).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cached_property
from typing import NamedTuple, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcm_walking.core.geometry import GRAVITY, PlanarPose, rotor

Array = NDArray[np.float64]

Loads = tuple[float, float]
"""The force along each sole's normal, over the robot's weight."""

BRIDGE_TIME = 0.05
"""Seconds for which the controller carries an old value on, such as the last answer of its QP."""

RESET_JUMP = 0.5
"""Seconds by which time must go back, and stay back, to mean a new start."""

_LEVEL = 0.04  # a smaller slope of a sole is the estimate's error


class Status(str, Enum):
    STANDING = "standing"
    WALKING = "walking"
    FALLEN = "fallen"
    FAULT = "fault"
    AIRBORNE = "airborne"

    def __str__(self) -> str:
        return self.value


class GoalStatus(str, Enum):
    """Of the latest goal, path or footsteps. A velocity, an empty path or a reset makes it `none`."""

    NONE = "none"
    ACTIVE = "active"
    REACHED = "reached"
    BLOCKED = "blocked"

    def __str__(self) -> str:
        return self.value


class Side(IntEnum):
    LEFT = 0
    RIGHT = 1

    @cached_property
    def other(self) -> Side:
        return Side.LEFT if self else Side.RIGHT

    @cached_property
    def sign(self) -> float:
        """The sign of y on this side of the robot."""
        return -1.0 if self else 1.0


class Phase(IntEnum):
    STANDING = 0
    DOUBLE_SUPPORT = 1
    SINGLE_SUPPORT = 2


class Contact(IntEnum):
    """What the ground does to a foot. From BEARING on, it carries some of the robot."""

    FREE = 0
    STRUCK = 1  # from the side, as by a riser
    DRAGGED = 2  # the same, while it is pressed on the ground
    TOUCHING = 3  # it has stopped sinking, and bears next to nothing
    BEARING = 4
    SLIPPING = 5
    RESTING = 6  # it bears firmly and lies still, so its tilt is the ground's


class FootMode(IntEnum):
    """What a foot is meant to be doing."""

    FLAT = 0
    TOE = 1
    SLIPPING = 2
    SWING = 3
    SEEKING = 4  # its landing was due, and it has found no ground


class Health(IntEnum):
    """Whether a state can be walked on, and if not, why."""

    OK = 0
    BRIDGED = 1  # the measurement was bad, and the state is a prediction
    FALLEN = 2
    NOT_FINITE = 3
    INCOMPLETE = 4
    STALE = 5  # repeated, out of order or missing
    OUT_OF_RANGE = 6
    JUMPED = 7
    CRASHED = 8  # a block raised an exception
    WAITING = 9  # every measurement so far was bad, so there is nothing to predict from
    UNANSWERED = 10  # the watchdog has taken over
    AIRBORNE = 11  # something else carries the robot

    @cached_property
    def halts(self) -> bool:
        """Nothing is planned on such a state."""
        return self > 1

    @property
    def status(self) -> Status:
        """What a controller that this health halts reports."""
        if self is Health.FALLEN:
            return Status.FALLEN
        if self is Health.AIRBORNE:
            return Status.AIRBORNE
        return Status.FAULT if self in _REASONS else Status.STANDING

    @cached_property
    def reason(self) -> str:
        """Why the robot was stopped; empty if it was not."""
        return _REASONS.get(self, "")


_REASONS = {
    Health.FALLEN: "the robot has fallen",
    Health.NOT_FINITE: "measurements were not finite for longer than longest_gap",
    Health.INCOMPLETE: "measurements were incomplete or misshapen for longer than longest_gap",
    Health.STALE: "measurements were missing, repeated or out of order for longer than longest_gap",
    Health.OUT_OF_RANGE: "measurements were out of any physical range for longer than longest_gap",
    Health.JUMPED: "the measured pose of the base jumped, and did not come back within longest_gap",
    Health.CRASHED: "a block raised an exception, which is in the log",
    Health.UNANSWERED: "efforts stopped for longer than longest_gap, and the watchdog took over",
}


@dataclass(frozen=True)
class Measurement:
    """What the sensors say at one instant. Joint vectors follow `WalkingController.joint_names`.

    The base is the URDF's root link: its orientation is a quaternion (x, y, z, w), and its velocities are
    those of its origin, in world axes. `foot_wrenches` is 2 × 6: left, right; force, torque; ground on
    foot, in the URDF's sole frames. With `state_estimator.source: imu` the `imu_` fields, in the IMU's
    axes and with gravity included, replace the `base_` fields. `imu_link` names the IMU's link, if it is not
    the robot file's. Velocities that are empty or None are estimated from the positions.
    """

    time: float
    joint_positions: ArrayLike
    joint_velocities: ArrayLike
    base_position: ArrayLike | None = None
    base_orientation: ArrayLike | None = None
    base_linear_velocity: ArrayLike | None = None
    base_angular_velocity: ArrayLike | None = None
    foot_wrenches: ArrayLike | None = None
    imu_angular_velocity: ArrayLike | None = None
    imu_linear_acceleration: ArrayLike | None = None
    imu_link: str | None = None


class FootState(NamedTuple):
    pose: PlanarPose
    vertical_speed: float
    load: float  # force along the sole's normal, over the robot's weight; 0 unless the state `has_loads`
    velocity: complex = 0j
    slope: complex = 0j  # of the sole: dz/dx + i dz/dy
    contact: Contact = Contact.FREE
    force: complex = 0j  # on the foot along the floor, over the robot's weight

    def lowest(self, slope: complex, half_size: complex) -> float:
        """The height, under the sole's centre, of ground with this `slope` that touches its lowest corner."""
        tipped = (self.slope - slope) * rotor(-self.pose.yaw) / math.hypot(1.0, abs(self.slope))
        return self.pose.height - abs(tipped.real) * half_size.real - abs(tipped.imag) * half_size.imag

    @property
    def ground_slope(self) -> complex:
        """Under a sole that rests. A slight tilt is an error of the estimate."""
        return self.slope if abs(self.slope) > _LEVEL else 0j


class DriveEstimate(NamedTuple):
    """What the drives make of a torque. Joint vectors are in the model's order."""

    delay: float  # until a command acts, beyond the period for which it is held
    rotor_inertia: Array
    friction: Array  # dry


class OutsideWrench(NamedTuple):
    """What acts steadily on the robot, besides its own weight and the ground. The moment is about the CoM."""

    force: tuple[float, float, float]
    moment: tuple[float, float, float]
    lean: complex  # the robot is balanced when the ZMP is this far from the CoM
    torques: Array  # on the joints of waist and arms, in the model's order; zero for the legs

    @property
    def carried_mass(self) -> float:
        """A force downwards is taken for the weight of a load, which also has inertia."""
        return max(-self.force[2], 0.0) / GRAVITY


class HandLoad(NamedTuple):
    """A point mass that a hand holds."""

    joint: int  # of Pinocchio's model
    mass: float
    point: tuple[float, float, float]  # in that joint's frame


WORLD = -1


class LinkTarget(NamedTuple):
    """Links are numbered as in `Robot.link_names`. The rest is in the `frame`, which is a link or `WORLD`."""

    link: int
    frame: int
    position: tuple[float, float, float]
    orientation: Optional[tuple[float, float, float, float]]  # x, y, z, w
    force: tuple[float, float, float]  # that the link exerts


class Targets(NamedTuple):
    """What the user asks of the body. It travels with the state, so every block has it in the same cycle."""

    joints: tuple[tuple[int, float], ...] = ()  # entries in the model's order, and their positions
    links: tuple[LinkTarget, ...] = ()
    height: Optional[float] = None  # of the root link above the soles
    angles: tuple[float, float, float] = (0.0, 0.0, 0.0)  # the torso's roll, pitch and yaw, from the heading


class RobotState(NamedTuple):
    """Output of the state estimator."""

    time: float
    configuration: Array  # Pinocchio's q: base position, base quaternion, joints in the model's order
    velocity: Array  # Pinocchio's v: base twist in the base's axes, joints in the model's order
    com: complex
    com_velocity: complex
    com_height: float
    com_vertical_speed: float
    dcm: complex  # with the angular momentum, and the lean of `outside`
    feet: tuple[FootState, FootState]
    has_foot_forces: bool
    health: Health = Health.OK
    epoch: int = 0  # counts resets: the other blocks start afresh when it changes
    has_loads: bool = False  # from the foot sensors, or else from the legs' torques
    drives: Optional[DriveEstimate] = None
    outside: Optional[OutsideWrench] = None
    friction: float = 1.0  # of the ground, as far as slips have shown it
    loads: tuple[HandLoad, ...] = ()  # these count as parts of the robot, in the CoM too
    targets: Optional[Targets] = None
    pressed: tuple[float, ...] = ()  # for each link that is to exert a force: the share of it that is felt

    @property
    def leaning_com(self) -> complex:
        """The point that moves as the CoM would without outside forces."""
        return self.com + self.outside.lean if self.outside else self.com


class Footstep(NamedTuple):
    """A foot swings to `pose` for `swing` seconds; both then stay down for `transfer` seconds."""

    number: int
    side: Side
    pose: PlanarPose
    swing: float
    transfer: float
    slope: complex = 0j  # of the ground there: dz/dx + i dz/dy
    crest: float = 0.0  # by how much the ground on the way rises above both ends of the swing
    is_seen: bool = False  # the height and the slope are known, from a map or from the user

    @property
    def duration(self) -> float:
        return self.swing + self.transfer


class Foothold(NamedTuple):
    """A piece of a plane on which a sole's centre may land: a box around `pose`, in its axes."""

    pose: PlanarPose
    half_size: complex
    slope: complex
    is_mapped: bool = True  # if not, the ground around it is unknown, and is better than a fall


class RestGait(NamedTuple):
    """The gait at zero speed, for steps that nobody planned."""

    width: float
    swing: float
    transfer: float


class FootstepPlan(NamedTuple):
    """Output of the footstep planner: the steps that have not begun. The last one closes the feet."""

    steps: tuple[Footstep, ...]
    rest: RestGait
    footholds: tuple[Foothold, ...] = ()  # for the step under way; none: it may land anywhere


class Stride(NamedTuple):
    """A nominal footstep with its share of the DCM plan.

    The unsmoothed ZMP runs from `zmp_start` to `zmp_end` under the stance foot, then switches to the new
    foot half way through the double support. At that switch the DCM is `offset` from the new foot.
    """

    step: Footstep
    zmp_start: complex
    zmp_end: complex
    lead: float  # seconds from the start of that ZMP curve to lift-off
    offset: complex


class VerticalDcm(NamedTuple):
    """The height of the three-dimensional DCM, and its rate."""

    height: float
    speed: float


class ZmpKnot(NamedTuple):
    """From `time` on, the planned ZMP is at `zmp`, under the sole at `pose`."""

    time: float
    zmp: complex
    pose: PlanarPose


class GaitPlan(NamedTuple):
    """Output of the DCM planner."""

    phase: Phase
    stride: Stride  # under way in single support, next in double support, last when standing
    lift_off: float  # of that stride
    touchdown: float  # the latest one
    steps_taken: int
    feet: tuple[PlanarPose, PlanarPose]  # where each foot last stood
    rest: RestGait
    dcm: complex
    dcm_velocity: complex
    left_share: float  # of the weight
    slopes: tuple[complex, complex] = (0j, 0j)  # of the ground under `feet`
    footholds: tuple[Foothold, ...] = ()
    preview: tuple[ZmpKnot, ...] = ()  # the present stance and the next three; the last may be at rest
    vertical: VerticalDcm = VerticalDcm(0.0, 0.0)
    modes: tuple[FootMode, FootMode] = (FootMode.FLAT, FootMode.FLAT)
    heel_lift: float = 0.0  # radians by which the foot of `stride` is turned about its toes
    heel_rates: tuple[float, float] = (0.0, 0.0)  # the first two derivatives of that


class StepProgress(NamedTuple):
    """Output of the step adapter that flows back to the planners: the latest step that has begun.

    Before the first step, that is a step numbered 0. In double support and standing, `lift` asks for a
    foot to leave the floor at once, and `hold` for both to stay.
    """

    phase: Phase
    nominal: Footstep
    adapted: Footstep
    lift_off: float
    lift: tuple[bool, bool] = (False, False)
    hold: bool = False


class FootReference(NamedTuple):
    """Where a sole's centre should be. The rates are the time derivatives of the pose's three fields."""

    pose: PlanarPose
    velocity: PlanarPose
    acceleration: PlanarPose
    in_contact: bool
    share: float  # of the weight
    slope: complex = 0j  # of the sole in the air, and else of the ground under it
    heel_lift: float = 0.0  # radians by which the toes point below that. A foot in contact stands on them
    heel_rates: tuple[float, float] = (0.0, 0.0)  # the first two derivatives of that
    time_left: float = 0.0  # of a swing


class BodyReference(NamedTuple):
    """Output of the step adapter that flows on to the controllers."""

    phase: Phase
    feet: tuple[FootReference, FootReference]
    dcm: complex
    dcm_velocity: complex
    vertical: Optional[VerticalDcm] = None  # older bags have none on level ground
    preview: tuple[ZmpKnot, ...] = ()


class Vrp(NamedTuple):
    """Output of the DCM controller: the virtual repellent point, which pushes the CoM away from it."""

    position: complex
    height: float


class JointCommand(NamedTuple):
    """For drives that close a loop of their own. Each array follows `WalkingController.joint_names`.

    With a joint at q and dq, its drive applies
    torques + stiffness (positions − q) + damping (velocities − dq).
    """

    positions: Array
    velocities: Array
    stiffness: Array
    damping: Array
    torques: Array

    @classmethod
    def of_torques(cls, torques: Array, positions: Array) -> JointCommand:
        """With gains of zero, so that `positions` have no effect."""
        return cls(
            positions, np.zeros(len(torques)), np.zeros(len(torques)), np.zeros(len(torques)), torques.copy()
        )


class Intent(NamedTuple):
    """What the torques are meant to do. The state estimator compares it with what happens."""

    acceleration: Array  # of Pinocchio's v
    in_contact: tuple[bool, bool]


class Effort(NamedTuple):
    """Output of the whole-body controller. Torques are in the order of the robot file's joints."""

    torques: Array
    status: Status
    joint_command: Optional[JointCommand] = None
    intent: Optional[Intent] = None  # none from the paper's QPs, or while the robot is stopped
