"""One push on a robot that is standing, or walking steadily."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator

from dcm_walking.controller import Cycle, Pipeline
from dcm_walking.core.data import Phase, Status
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.messages.sensors import as_received
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.planning.footsteps.unicycle import PlanarVelocity, Unicycle, next_move
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.scenarios.scenario import Scenario
from dcm_walking.simulation.factory import make_plant
from dcm_walking.simulation.plant import SimulatedPlant

PUSH_DURATION = 0.05
SURVIVAL_TIME = 4.0
_SETTLING_TIME = 1.0
_STEPS_TO_SPEED = 6
_LONGEST_APPROACH = 30.0
_SPEED_SHARE, _SPEED_MARGIN = 0.1, 0.02  # the true speed may be off by this share, or by this many m/s
_CALM_ERROR, _CALM_TIME = 0.015, 0.4


def check_speed(speed: float, parameters: Parameters) -> None:
    """Refuse a speed that the footstep planner would replace with another."""
    limits = parameters.footstep_planner
    unicycle = Unicycle(PlanarPose(0j, 0.0), speed)
    for _ in range(1000):
        move = next_move(unicycle, PlanarVelocity(complex(speed)), limits)
        unicycle = unicycle._replace(speed=0.0 if move.is_still else move.shift.real / move.duration)
    if not math.isclose(unicycle.speed, speed, rel_tol=1e-3):
        raise DcmWalkingError(
            f"asked for {speed:g} m/s, the robot would walk at {unicycle.speed:.3g} m/s: "
            "give that speed, or change the limits of footstep_planner"
        )


class PushTrials:
    """Walks up to the lift-off of a steady step once. Every trial goes on from a copy of that instant."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        speed: float,
        conditions: Conditions = IDEAL,
        plant: str = "mujoco",
    ) -> None:
        check_speed(speed, parameters)
        scenario = Scenario("envelope", _LONGEST_APPROACH, conditions=conditions)
        self._pipeline = Pipeline(robot, parameters)
        self._plant = make_plant(robot, parameters, scenario, plant)
        cycle = self._walk_up_to(speed)
        step = cycle.progress.nominal
        self.swing_foot = step.side
        self._step_duration = step.duration if cycle.gait.phase is Phase.SINGLE_SUPPORT else 0.0

    def _walk_up_to(self, speed: float) -> Cycle:
        """The first cycle of a step at which the true feet have held `speed` for two steps."""
        plant, held = self._plant, 0.0
        lift_offs: list[tuple[float, float]] = []  # the time, and the x of the stance foot
        self._pipeline.footstep_planner.set_velocity(speed, 0.0, 0.0)
        for cycle in _cycles(self._pipeline, plant, _LONGEST_APPROACH):
            if _is_down(self._pipeline, plant):
                raise DcmWalkingError(
                    f"the robot does not keep up {speed:g} m/s even unpushed: try a lower speed"
                    if speed
                    else "the robot does not stand even unpushed: `run stand` says why"
                )
            if not speed and plant.time >= _SETTLING_TIME:
                return cycle
            step = cycle.progress.nominal
            if speed and step.number > len(lift_offs):
                lift_offs.append((plant.time, plant.sole_pose(step.side.other).position.real))
                if len(lift_offs) >= _STEPS_TO_SPEED:
                    (then, there), _, (now, here) = lift_offs[-3:]
                    held = (here - there) / (now - then)
                    if math.isclose(held, speed, rel_tol=_SPEED_SHARE, abs_tol=_SPEED_MARGIN):
                        return cycle
        raise DcmWalkingError(f"asked for {speed:g} m/s, the robot holds {held:.2f} m/s: give that speed")

    def run(self, force: float, direction: float, phase: float) -> Iterator[tuple[Cycle, bool]]:
        """Each cycle after the push is set, and whether the robot is still up.

        `direction` is in degrees from straight ahead, towards the side of the foot that swings. `phase`
        runs from 0 to 1, from that foot's lift-off to the next.
        """
        robot = self._pipeline.robot
        constants = {id(shared): shared for shared in (robot, robot.model)}
        pipeline, plant = copy.deepcopy((self._pipeline, self._plant), constants)
        angle, delay = self.swing_foot.sign * math.radians(direction), phase * self._step_duration
        plant.push((force * math.cos(angle), force * math.sin(angle), 0.0), PUSH_DURATION, delay)
        for cycle in _cycles(pipeline, plant, delay + PUSH_DURATION + SURVIVAL_TIME):
            yield cycle, not _is_down(pipeline, plant)

    def survives(self, force: float, direction: float, phase: float, hurry: bool = False) -> bool:
        """With `hurry`, a robot that has been back on its plan for a while counts as having survived."""
        calm_since = self._plant.time + phase * self._step_duration + PUSH_DURATION
        for cycle, is_up in self.run(force, direction, phase):
            if not is_up:
                return False
            if abs(cycle.state.dcm - cycle.gait.dcm) > _CALM_ERROR or _is_adapting(cycle):
                calm_since = max(calm_since, cycle.state.time)
            if hurry and cycle.state.time > calm_since + _CALM_TIME:
                break
        return True


def _is_adapting(cycle: Cycle) -> bool:
    adapted, nominal = cycle.progress.adapted.pose, cycle.progress.nominal.pose
    return cycle.gait.phase is not Phase.STANDING and not adapted.is_near(nominal, _CALM_ERROR, math.pi)


def _is_down(pipeline: Pipeline, plant: SimulatedPlant) -> bool:
    halted = pipeline.cycle is not None and pipeline.cycle.effort.status in (Status.FALLEN, Status.FAULT)
    return halted or plant.has_fallen


def _cycles(pipeline: Pipeline, plant: SimulatedPlant, duration: float) -> Iterator[Cycle]:
    """As in a run, a period whose measurement is lost passes with the torques of the one before."""
    end = plant.time + duration
    while plant.time < end and not _is_down(pipeline, plant):
        measurement = plant.sense()
        cycle = pipeline.cycle if measurement is None else pipeline.step(as_received(measurement))
        assert cycle is not None  # the first measurement is never lost
        plant.advance(cycle.effort.torques, pipeline.parameters.period, cycle.effort.joint_command)
        yield cycle
