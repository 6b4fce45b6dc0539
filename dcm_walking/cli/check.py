"""`dcm-walking check`: is this robot ready to walk?"""

from __future__ import annotations

import argparse

from dcm_walking.analysis.check.finding import Level
from dcm_walking.analysis.check.robot import check_robot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", help="a shipped robot's name, or a robot file")


def main(arguments: argparse.Namespace) -> int:
    problems = 0
    for finding in check_robot(arguments.robot):
        print(finding, flush=True)
        problems += finding.level is Level.PROBLEM
    verdict = f"not ready: {problems} problem{'s' * (problems > 1)}" if problems else "ready to walk"
    print(f"{arguments.robot} is {verdict}.")
    return 1 if problems else 0
