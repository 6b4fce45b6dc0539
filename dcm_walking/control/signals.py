"""What a user reads of a cycle: in a program, on the graph, and from a bag."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from dcm_walking.core.data import (
    Array,
    BodyReference,
    Contact,
    FootstepPlan,
    Phase,
    RobotState,
    StepProgress,
    Vrp,
)
from dcm_walking.estimation.zmp import MeasuredZmp
from dcm_walking.model.robot import Robot

_UNKNOWN = complex(math.nan, math.nan)


class Signals(NamedTuple):
    """In the controller's world and in SI units. The arrays cannot be written to."""

    time: float
    base_position: Array
    base_orientation: Array  # x, y, z, w
    base_linear_velocity: Array
    base_angular_velocity: Array
    com: Array
    dcm: Array
    dcm_reference: Array
    zmp: Array  # as the foot sensors measure it; without them, as the controller asks for it
    contacts: tuple[bool, bool]  # whether the left and the right foot bear weight
    footsteps: tuple[tuple[str, float, float, float, float], ...]  # that have yet to land: side, x, y, z, yaw


class Outputs(Protocol):
    """A `Cycle`, or a packet of the DCM controller."""

    @property
    def state(self) -> RobotState: ...
    @property
    def progress(self) -> StepProgress | None: ...
    @property
    def reference(self) -> BodyReference | None: ...
    @property
    def vrp(self) -> Vrp | None: ...


class SignalReader:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._measured_zmp = robot, MeasuredZmp(robot)

    def read(
        self, cycle: Outputs, plan: FootstepPlan | None = None, foot_wrenches: ArrayLike | None = None
    ) -> Signals:
        """While the state halts nothing is planned, so the reference and an unmeasured ZMP are NaN."""
        state = cycle.state
        if state.health.halts:
            plan = progress = reference = vrp = None
        else:
            progress, reference, vrp = cycle.progress, cycle.reference, cycle.vrp
        rotation = pin.Quaternion(state.configuration[3:7]).matrix()
        dcm_height = state.com_height + self._robot.time_constant * state.com_vertical_speed
        return Signals(
            time=state.time,
            base_position=_frozen(state.configuration[:3]),
            base_orientation=_frozen(state.configuration[3:7]),
            base_linear_velocity=_frozen(rotation @ state.velocity[:3]),
            base_angular_velocity=_frozen(rotation @ state.velocity[3:6]),
            com=_point(state.com, state.com_height),
            dcm=_point(state.dcm, dcm_height),
            dcm_reference=self._dcm_reference(reference),
            zmp=self._zmp(state, vrp, foot_wrenches),
            contacts=_contacts(state, reference),
            footsteps=_footsteps(plan, progress),
        )

    def _dcm_reference(self, reference: BodyReference | None) -> Array:
        if reference is None:
            return _point(_UNKNOWN, math.nan)
        floor = sum(foot.share * foot.pose.height for foot in reference.feet)
        height = reference.vertical.height if reference.vertical else floor + self._robot.size.com_height
        return _point(reference.dcm, height)

    def _zmp(self, state: RobotState, vrp: Vrp | None, foot_wrenches: ArrayLike | None) -> Array:
        """The ground's force is along x − r + b² g, with x the CoM and r the VRP. It points from p to x."""
        floor, com = min(foot.pose.height for foot in state.feet), state.leaning_com
        zmp = self._measured_zmp.at(state, foot_wrenches) if state.has_foot_forces else None
        if (
            zmp is None
            and vrp
            and (upwards := state.com_height - vrp.height + self._robot.size.com_height) > 0
        ):
            zmp = com + (vrp.position - com) * (state.com_height - floor) / upwards
        return _point(_UNKNOWN, math.nan) if zmp is None else _point(zmp, floor)


def _contacts(state: RobotState, reference: BodyReference | None) -> tuple[bool, bool]:
    """Without any loads to go by, a foot is taken to bear what it is meant to."""
    if state.has_loads or not reference:
        return state.feet[0].contact >= Contact.BEARING, state.feet[1].contact >= Contact.BEARING
    return reference.feet[0].in_contact, reference.feet[1].in_contact


def _footsteps(
    plan: FootstepPlan | None, progress: StepProgress | None
) -> tuple[tuple[str, float, float, float, float], ...]:
    steps = list(plan.steps) if plan else []
    if progress and progress.phase is Phase.SINGLE_SUPPORT:
        steps = [progress.adapted, *(step for step in steps if step.number > progress.adapted.number)]
    return tuple(
        (side.name.lower(), pose.position.real, pose.position.imag, pose.height, pose.yaw)
        for side, pose in ((step.side, step.pose) for step in steps)
    )


def _point(place: complex, height: float) -> Array:
    return _frozen((place.real, place.imag, height))


def _frozen(values: ArrayLike) -> Array:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
