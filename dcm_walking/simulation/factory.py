"""The one place where a command's plant is built."""

from __future__ import annotations

from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.scenarios.scenario import Scenario
from dcm_walking.simulation.mujoco.plant import Plant
from dcm_walking.simulation.plant import SimulatedPlant


def make_plant(robot: Robot, parameters: Parameters, scenario: Scenario) -> SimulatedPlant:
    """The robot under the scenario's conditions, with the sensors that the parameters call for."""
    return Plant(robot, scenario.conditions, parameters.state_estimator.source == "imu")
