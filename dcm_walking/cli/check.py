"""`dcm-walking check`: is this robot ready to walk?"""

from __future__ import annotations

import argparse

from dcm_walking.analysis.check.finding import Level
from dcm_walking.analysis.check.robot import check_robot
from dcm_walking.cli.options import add_plant_option
from dcm_walking.scenarios.conditions import IDEAL
from dcm_walking.simulation.factory import check_plant


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", help="a shipped robot, a robot file or a model")
    add_plant_option(parser)


def main(arguments: argparse.Namespace) -> int:
    check_plant(arguments.plant, IDEAL)
    problems = 0
    for finding in check_robot(arguments.robot, arguments.plant):
        print(finding, flush=True)
        problems += finding.level is Level.PROBLEM
    verdict = f"not ready: {problems} problem{'s' * (problems > 1)}" if problems else "ready to walk"
    print(f"{arguments.robot} is {verdict}{' in Gazebo' * (arguments.plant == 'gazebo')}.")
    return 1 if problems else 0
