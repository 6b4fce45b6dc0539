"""`dcm-walking compile`: compiles the kernels ahead of the first run, on every core."""

from __future__ import annotations

import argparse
import importlib.util
import logging
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from dcm_walking.control.whole_body_controller import WholeBodyController
from dcm_walking.controller import Pipeline
from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.parameter_set import Parameters
from dcm_walking.planning.adaptation.step_adapter import StepAdapter
from dcm_walking.scenarios.scenario import Scenario
from dcm_walking.terrain.mapper import Mapper


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Without this, the first run compiles them. Any robot uses the same kernels."


def main(arguments: argparse.Namespace) -> int:
    print("Compiling the controller's kernels, which takes up to half a minute.", flush=True)
    began = time.monotonic()
    blocks = WholeBodyController, StateEstimator, StepAdapter, _plant, _clouds, Pipeline
    cores = min(os.cpu_count() or 1, len(blocks))
    with ProcessPoolExecutor(cores, initializer=logging.disable, initargs=(logging.INFO,)) as pool:
        list(pool.map(_build, blocks))
    print(f"The kernels are ready, after {time.monotonic() - began:.0f} s.")
    return 0


def _build(block: Callable[[Robot, Parameters], object]) -> None:
    """Whatever has kernels compiles them when it is built."""
    robot = Robot.load("icub")
    source = "imu" if block in (StateEstimator, _plant) else "odometry"
    block(robot, robot.parameters({"state_estimator.source": source}))


def _clouds(robot: Robot, parameters: Parameters) -> None:
    Mapper(robot, 0.0)


def _plant(robot: Robot, parameters: Parameters) -> None:
    if importlib.util.find_spec("mujoco"):
        from dcm_walking.simulation.factory import make_plant

        make_plant(robot, parameters, Scenario("compile", 0.0))
