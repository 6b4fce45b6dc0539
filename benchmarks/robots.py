"""The table of docs/robots.md: makers' models, from `dcm-walking init` to a walk with its file unedited.

    python benchmarks/robots.py [NAME=]MODEL ...

The controller has the true base state and foot forces. The exit status is 1 if a robot misses a mark.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from command_line import Parser, parameters_in

from dcm_walking.analysis.envelope.push_trial import PUSH_DURATION, PushTrials
from dcm_walking.cli.main import main as dcm_walking
from dcm_walking.core.data import Status
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import Overrides
from dcm_walking.scenarios.scenario import Scenario, TimedCommand, load_scenario
from dcm_walking.simulation.runner import Runner

SPEED, TOLERANCE = 0.6, 0.15  # leg lengths a second, and the share by which the speed may miss that
TURN_RATE, TURN_TIME = 0.3, 4.0  # rad/s, s
PUSH = 0.3  # m/s of change in the robot's velocity
STRAIGHT_TIME, STOPPING_TIME = 6.0, 4.0  # s
COLUMNS = "robot | mass, leg | estimated | `init` | `check`, `straight` | speed | turned, stopped | pushes"


def walk(robot: Robot, values: dict) -> tuple[str, str, bool]:
    """Straight on, then along a curve, then a stop."""
    speed, end = SPEED * robot.size.leg_length, STRAIGHT_TIME + TURN_TIME
    commands = (
        TimedCommand(0.0, (speed, 0.0, 0.0)),
        TimedCommand(STRAIGHT_TIME, (speed, 0.0, TURN_RATE)),
        TimedCommand(end, (0.0, 0.0, 0.0)),
    )
    runner = Runner(Scenario("", end + STOPPING_TIME, commands=commands, parameters=values), robot)
    summary = runner.run()
    if summary.outcome != "stood":
        return f"{summary.outcome} at {summary.duration:.1f} s", "", False
    steps = [step for step in summary.steps if step.touchdown < STRAIGHT_TIME]
    first, last = steps[-5], steps[-1]
    held = (last.landed.position - first.landed.position).real / (last.touchdown - first.touchdown)
    turned, stopped = summary.final_position.yaw, runner.pipeline.cycle.effort.status is Status.STANDING
    is_good = abs(held / speed - 1) <= TOLERANCE and abs(turned / (TURN_RATE * TURN_TIME) - 1) <= 0.25
    return (
        f"{held:.2f} of {speed:.2f} m/s",
        f"{turned:.2f} rad, {'yes' if stopped else 'no'}",
        is_good and stopped,
    )


def pushes(robot: Robot, values: dict, push: float, moments: int) -> tuple[str, bool]:
    """From four sides: standing, and at `moments` moments of a step."""
    force, survived = push * robot.mass / PUSH_DURATION, []
    for speed, count in ((0.0, 1), (SPEED * robot.size.leg_length, moments)):
        cells = [(angle, (index + 0.5) / count) for angle in range(0, 360, 90) for index in range(count)]
        try:
            trials = PushTrials(robot, robot.parameters(values), speed)
            survived += [trials.survives(force, angle, phase) for angle, phase in cells]
        except DcmWalkingError:  # it fell before the push
            survived += [False] * len(cells)
    return f"{sum(survived)} of {len(survived)}", all(survived)


def row(model: str, file: Path, arguments: argparse.Namespace) -> tuple[list[str], bool]:
    began = time.perf_counter()
    command = [sys.executable, "-m", "dcm_walking", "init", model, "--out", str(file)]
    init = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - began
    if init.returncode:
        return [init.stderr.strip()], False
    estimated = init.stdout.partition("in the file: ")[2].partition(".")[0]
    with contextlib.redirect_stdout(io.StringIO()):
        is_ready = dcm_walking(["check", str(file)]) == 0
    robot, values = Robot.load(file), parameters_in(arguments)
    held, turned, walks = walk(robot, values)
    survived, is_sturdy = pushes(robot, values, arguments.push, arguments.moments)
    straight = Runner(load_scenario("straight").overridden(Overrides(robot=str(file))), robot).run().outcome
    size = f"{robot.mass:.0f} kg, {robot.size.leg_length:.2f} m"
    verdict = f"{'ready' if is_ready else 'not ready'}, {straight}"
    cells = [size, estimated, f"{seconds:.0f} s", verdict, held, turned, survived]
    return cells, is_ready and straight == "stood" and walks and is_sturdy


def main() -> int:
    parser = Parser(__doc__)
    parser.add_argument("models", nargs="+", metavar="[NAME=]MODEL", help="a URDF, xacro or MJCF file")
    parser.add_argument("--push", type=float, default=PUSH, help="in m/s (default: %(default)s)")
    parser.add_argument("--moments", type=int, default=2, help="of a step (default: %(default)s)")
    parser.add_set()
    arguments, results = parser.parse_args(), []
    print(f"| {COLUMNS} |\n|{' --- |' * len(COLUMNS.split('|'))}")
    for given in arguments.models:
        name, _, model = given.rpartition("=")
        with tempfile.TemporaryDirectory() as folder:
            cells, is_good = row(model, Path(folder, "robot.yaml"), arguments)
        print("|", " | ".join([name or Path(model).name, *cells]), "|", flush=True)
        results.append(is_good)
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
