"""`dcm-walking control`: the controller's nodes alone."""

from __future__ import annotations

import argparse
import sys

from dcm_walking.cli.options import add_composed_option, add_parameter_options, overrides_in
from dcm_walking.cli.processes import NodeProcess, Processes, controller_modules, require_ros
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.settings import describe_end, ros_arguments

_LEFT_TO_THE_WATCHDOG = 3.0  # seconds in which a plant that is slow, or waits for its answer, may go on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--robot", help="a shipped robot, a robot file or a model (default: icub)")
    add_parameter_options(parser)
    add_composed_option(parser)
    parser.add_argument(
        "--ros-args", nargs=argparse.REMAINDER, default=[], help="all that follows goes to every node"
    )


def main(arguments: argparse.Namespace) -> int:
    """Runs until Ctrl-C. The others outlive a dead node, because they are what stops the robot safely.

    Without the whole-body controller it ends, once the watchdog has damped the joints to rest.
    """
    overrides = overrides_in(arguments)
    name = overrides.robot or "icub"
    robot = Robot.load(name)
    period = robot.parameters(overrides.values).period
    require_ros()
    words = [*ros_arguments({"robot": name, **overrides.values}), *arguments.ros_args]
    status = 0
    with Processes() as processes:
        modules = *controller_modules(arguments.composed), "dcm_walking.nodes.watchdog"
        processes.start([NodeProcess(module, words) for module in modules])
        print(f"Controlling {robot.description.name} every {period * 1000:g} ms. Ctrl-C ends it.", flush=True)
        while ended := processes.wait():
            print(f"dcm-walking: {describe_end(*ended)}", file=sys.stderr)
            status = 1
            if ended[0] in ("whole_body_controller", "composed"):
                processes.wait(_LEFT_TO_THE_WATCHDOG)
                break
    return status
