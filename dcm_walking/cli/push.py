"""`dcm-walking push`: a push on the robot of a simulator that is running."""

from __future__ import annotations

import argparse
import math

from dcm_walking.cli.processes import require_ros
from dcm_walking.scenarios.player import checked_push


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("x", type=float, help="the force in N, in the world's axes")
    parser.add_argument("y", type=float)
    parser.add_argument("z", type=float, nargs="?", default=0.0)
    parser.add_argument("--duration", type=float, default=0.05, help="in seconds (default: %(default)s)")
    parser.add_argument("--namespace", default="", help="of the launch")


def main(arguments: argparse.Namespace) -> int:
    force, duration = checked_push((arguments.x, arguments.y, arguments.z), arguments.duration)
    require_ros()
    from dcm_walking.nodes.client import connect

    with connect(arguments.namespace) as client:
        start = client.push(force, duration)
    print(f"Pushed with {math.hypot(*force):g} N for {duration:g} s at {start:.2f} s.")
    return 0
