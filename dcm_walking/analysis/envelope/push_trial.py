"""One push on a robot that is standing, or walking steadily, in the embedded simulator."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator

from dcm_walking.controller import Cycle, Pipeline
from dcm_walking.core.data import Phase, Status
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.simulation.mujoco.plant import Plant

PUSH_DURATION = 0.05
SURVIVAL_TIME = 4.0
_SETTLING_TIME = 1.0
_STEPS_TO_SPEED = 6
_LONGEST_APPROACH = 30.0
_CALM_ERROR, _CALM_TIME = 0.015, 0.4


class PushTrials:
    """Walks up to the lift-off of a steady step once. Every trial goes on from a copy of that instant."""

    def __init__(self, robot: Robot, parameters: Parameters, speed: float) -> None:
        self._pipeline, self._plant = Pipeline(robot, parameters), Plant(robot)
        self._pipeline.footstep_planner.set_velocity(speed, 0.0, 0.0)
        for cycle in _cycles(self._pipeline, self._plant, _LONGEST_APPROACH):
            step = cycle.progress.nominal
            if step.number >= _STEPS_TO_SPEED if speed else self._plant.time >= _SETTLING_TIME:
                break
        if _is_down(self._pipeline, self._plant) or self._plant.time >= _LONGEST_APPROACH:
            raise DcmWalkingError(
                f"the robot does not keep up {speed:g} m/s even unpushed: try a lower speed"
            )
        self.swing_foot = step.side
        self._step_duration = step.duration if cycle.gait.phase is Phase.SINGLE_SUPPORT else 0.0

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


def _is_down(pipeline: Pipeline, plant: Plant) -> bool:
    halted = pipeline.cycle is not None and pipeline.cycle.effort.status in (Status.FALLEN, Status.FAULT)
    return halted or plant.has_fallen


def _cycles(pipeline: Pipeline, plant: Plant, duration: float) -> Iterator[Cycle]:
    end = plant.time + duration
    while plant.time < end and not _is_down(pipeline, plant):
        cycle = pipeline.step(plant.measure())
        plant.advance(cycle.effort.torques, pipeline.parameters.period)
        yield cycle
