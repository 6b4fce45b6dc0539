"""`dcm-walking`: finds the command, and turns bad input into one line and exit status 2."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

from dcm_walking.core.errors import DcmWalkingError, suggest
from dcm_walking.files.terminal import terminal_output

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141

COMMANDS = {
    "run": "run a scenario on the node graph and the embedded simulator",
    "control": "run the controller's nodes alone, for a plant that someone else runs",
    "push": "push the robot of a simulator that is running",
    "save": "save the tuning of the running nodes as a parameter file",
    "report": "make a report from a bag",
    "replay": "feed a bag to the controller again, and compare the torques",
    "envelope": "measure the largest pushes that the robot survives",
    "soak": "count the falls in random walks under a joystick",
    "unitree": "drive a Unitree robot, or its simulator",
    "init": "write a robot file for a URDF, xacro or MJCF model",
    "check": "check that a robot is ready to walk",
    "compile": "compile the controller's kernels now, and not at the first run",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DcmWalkingError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    with terminal_output() as output:
        status = _status_of(list(sys.argv[1:] if argv is None else argv))
    return BROKEN_PIPE if output.is_broken else status


def _status_of(argv: list[str]) -> int:
    try:
        return _dispatch(argv)
    except DcmWalkingError as error:
        print("dcm-walking:", *str(error).splitlines(), file=sys.stderr)
        return BAD_INPUT
    except ModuleNotFoundError as error:
        if (error.name or "").startswith("dcm_walking"):
            raise
        print(f"dcm-walking: {error}: pip install 'dcm_walking[standalone]'", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _dispatch(argv: list[str]) -> int:
    parser = _Parser(
        prog="dcm-walking",
        description="Walking and push recovery for torque-controlled humanoids.",
        epilog="Exit status: 0 the robot stayed up, 1 it fell or a fault ended the run, 2 bad input.",
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.")
        for name, job in COMMANDS.items()
    }
    if not argv or argv[0].startswith("-"):
        parser.parse_args(argv)
    if argv[0] not in COMMANDS:
        raise DcmWalkingError(f"unknown command '{argv[0]}': {suggest(argv[0], COMMANDS)}")
    # Only the chosen command is imported, so that each needs only its own dependencies.
    command = importlib.import_module(f"dcm_walking.cli.{argv[0]}")
    command.add_arguments(parsers[argv[0]])
    return int(command.main(parsers[argv[0]].parse_args(argv[1:])))
