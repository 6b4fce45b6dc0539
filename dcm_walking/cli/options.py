"""The options that several commands share."""

from __future__ import annotations

import argparse
from pathlib import Path

from dcm_walking.parameters.overrides import Overrides, read_overrides
from dcm_walking.scenarios.conditions import CONDITION_SETS
from dcm_walking.simulation.factory import PLANTS


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params",
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS 2 parameter file, or a shipped one by name (paper); may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one parameter, such as step_adapter.enabled=false; may be repeated",
    )


def overrides_in(arguments: argparse.Namespace) -> Overrides:
    """`--params`, then `--set`, then `--robot`. Later wins."""
    return read_overrides(arguments.params, arguments.set).then(Overrides(robot=arguments.robot))


def add_conditions_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--conditions",
        choices=CONDITION_SETS,
        help="`realistic` gives the robot imperfect sensors and drives",
    )


def add_plant_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plant",
        type=str.lower,
        choices=PLANTS,
        default=PLANTS[0],
        help="the simulator; gazebo is Harmonic or later, without ros2_control (default: %(default)s)",
    )


def add_composed_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--composed", action="store_true", help="run the controller's six nodes in one process"
    )


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a ROS 2 bag, or the results of a run")
    parser.add_argument("--robot", help="a name or a robot file, if the bag does not say (default: icub)")
    parser.add_argument("--namespace", help="which robot's topics to read, if the bag has several")
