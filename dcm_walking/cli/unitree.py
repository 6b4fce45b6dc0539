"""`dcm-walking unitree`: drives a Unitree humanoid, or stands in for one."""

from __future__ import annotations

import argparse
import contextlib
import functools
import shlex
import time
from collections.abc import Callable
from pathlib import Path

from dcm_walking.cli.options import add_parameter_options, overrides_in
from dcm_walking.cli.processes import Processes
from dcm_walking.controller import Pipeline
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.drivers.link import Link
from dcm_walking.files.results_folder import new_folder
from dcm_walking.files.values import check_number
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.idle import warn_of_idle_changes
from dcm_walking.parameters.overrides import Overrides

# The guard and the check for a stale state go by this gap too, and so damp within 0.1 s.
_DEFAULTS = {"state_estimator.source": "imu", "longest_gap": 0.075}
_SIMULATOR_KEYS = "L lowers the robot, H hoists it, P pushes it from the side with 300 N, and Ctrl-C ends."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--interface", required=True, metavar="NAME", help="the robot's network; lo for a simulator")
    add("--domain", type=int, default=0, metavar="N", help="of DDS (default: 0; Unitree's simulators use 1)")
    add("--robot", help="a shipped robot, a robot file or a model (default: the G1 that answers)")
    add_parameter_options(parser)
    add("--release", action="store_true", help="switch the robot's own controller off: it goes limp")
    add("--speed", type=float, default=0.5, metavar="M/S", help="at a full stick (default: %(default)s)")
    add("--out", type=Path, metavar="DIR", help="for the recording (default: runs/unitree-DATE)")
    add("--simulator", action="store_true", help="be the robot, for a driver in another terminal")
    add("--view", action="store_true", help="with --simulator: watch it in a window")


def main(arguments: argparse.Namespace) -> int:
    overrides = overrides_in(arguments)
    check_number("--speed", arguments.speed, 0.0, 2.0, "m/s")
    try:
        from dcm_walking.drivers.unitree import Unitree
    except ModuleNotFoundError as error:
        raise DcmWalkingError(f"{error}: pip install 'dcm_walking[unitree]'") from None
    if arguments.view and not arguments.simulator:
        raise DcmWalkingError("--view goes with --simulator")
    if arguments.simulator:
        return _simulate(Robot.load(overrides.robot or "g1_29dof"), arguments)
    return _drive(functools.partial(Unitree, arguments.interface, arguments.domain), overrides, arguments)


def _drive(connect: Callable[[], Link], overrides: Overrides, arguments: argparse.Namespace) -> int:
    from dcm_walking.drivers.driver import RIVAL, RIVAL_TIME, Driver
    from dcm_walking.drivers.guard import Guard, damp
    from dcm_walking.drivers.keyboard import Steering, keyboard
    from dcm_walking.drivers.priority import DRIVER, take_priority
    from dcm_walking.drivers.recorder import Recorder
    from dcm_walking.drivers.sequence import Sequence, Stage

    chosen, link = Robot.load(overrides.robot) if overrides.robot else None, connect()
    _wait_for(link, f"on {arguments.interface}, in domain {arguments.domain}")
    robot, whole = link.identify(chosen)
    parameters = robot.parameters({**_DEFAULTS, **overrides.values})
    if parameters.state_estimator.source != "imu":
        raise DcmWalkingError("this robot sends no odometry, so state_estimator.source must be imu")
    warn_of_idle_changes(robot.parameters(_DEFAULTS), parameters)
    print(f"Found {robot.description.name}, with {len(whole.joint_names)} motors.", flush=True)
    sequence = Sequence(Pipeline(robot, parameters), whole)
    damped = link.encode(sequence.posture.damped)
    with contextlib.ExitStack() as stack:
        guard = stack.enter_context(contextlib.closing(Guard(connect, damped, parameters.longest_gap)))
        guard.wait_until_ready()
        link.take_control(arguments.release)
        link.has_rival()
        time.sleep(RIVAL_TIME)
        if link.has_rival():
            raise DcmWalkingError(f"{RIVAL}: end that program first")
        folder = new_folder(arguments.out, "unitree")
        recorder = Recorder(folder / "bag", sequence.pipeline, "unitree", arguments.interface)
        stack.callback(lambda: recorder.close(sequence.fault))
        signals, keys = stack.enter_context(Processes()), stack.enter_context(keyboard())
        if not take_priority(DRIVER):
            print("Real-time priority is not allowed (see ulimit -r), so keep this computer idle.")
        driver = Driver(link, guard, sequence, Steering(arguments.speed))
        try:
            while not (signals.signal or guard.trouble()):
                driver.spin(keys, recorder)
            sequence.fault = guard.trouble() or sequence.fault
        finally:
            if sequence.stage is not Stage.WAITING:
                guard.dismiss()
                link.send(damped)
                asked = "Ctrl-C, or another signal to end" if signals.signal else ""
                print(f"Damped, and ending: {asked or sequence.fault or 'an error'}.", flush=True)
                damp(link, damped)
            elif sequence.fault:
                print(f"Ending: {sequence.fault}.")
    if (folder / "bag").exists():
        print(f"For the run's report: dcm-walking report {shlex.quote(str(folder))}")
    return int(bool(sequence.fault))


def _wait_for(link: Link, where: str) -> None:
    began, is_said = time.monotonic(), False
    while not link.is_connected(0.1):
        if not is_said and (is_said := time.monotonic() > began + 2.0):
            print(f"Waiting for a robot {where}: {link.silence}. Ctrl-C ends.", flush=True)


def _simulate(robot: Robot, arguments: argparse.Namespace) -> int:
    from dcm_walking.drivers.keyboard import keyboard
    from dcm_walking.drivers.rehearsal import HOISTED, SLACK, Rehearsal
    from dcm_walking.simulation.view.opengl import require_window

    rehearsal = Rehearsal(robot, arguments.interface, arguments.domain)
    plant = rehearsal.plant
    with contextlib.ExitStack() as stack:
        signals, keys = stack.enter_context(Processes()), stack.enter_context(keyboard())
        viewer = None
        if arguments.view:
            require_window()
            from dcm_walking.simulation.view.viewer import Viewer  # importing it needs GLFW

            viewer = stack.enter_context(contextlib.closing(Viewer(rehearsal.robot)))
        print(f"{robot.description.name} hangs on a rope. {_SIMULATOR_KEYS}", flush=True)
        while not signals.signal and (viewer is None or viewer.is_open):
            if viewer and viewer.is_due(plant.time):
                viewer.show(rehearsal.truth(), None)
            for key in keys():
                if key == "p":
                    plant.push((0.0, 300.0, 0.0), 0.05)
                elif key in ("l", "h"):
                    plant.move(SLACK if key == "l" else HOISTED, 3.0)
            rehearsal.step()
    return 0
