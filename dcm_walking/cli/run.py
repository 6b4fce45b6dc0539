"""`dcm-walking run`: a scenario in MuJoCo or Gazebo."""

from __future__ import annotations

import argparse
import contextlib
import json
import shlex
import sys
from pathlib import Path

from dcm_walking.analysis.report.page import report_run
from dcm_walking.bags.bag_topics import ABOUT
from dcm_walking.bags.pipes import PipeCollector
from dcm_walking.bags.storage import BagReader
from dcm_walking.bags.writer import STORAGES, BagWriter
from dcm_walking.cli.isolation import how_to_reach, isolated_environment, own_core
from dcm_walking.cli.options import (
    add_composed_option,
    add_conditions_option,
    add_parameter_options,
    add_plant_option,
    overrides_in,
)
from dcm_walking.cli.processes import NodeProcess, Processes, nodes_in_lock_step, require_ros
from dcm_walking.cli.video import Video, add_video_options
from dcm_walking.files.results_folder import new_folder
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.settings import describe_end, ros_arguments
from dcm_walking.parameters.declaration import Value
from dcm_walking.parameters.idle import warn_of_idle_changes
from dcm_walking.scenarios.progress import Progress
from dcm_walking.scenarios.scenario import Scenario, load_scenario
from dcm_walking.simulation.factory import check_plant, find_scene, make_plant
from dcm_walking.simulation.recording import RunRecorder, about_message
from dcm_walking.simulation.runner import Runner, Tick
from dcm_walking.simulation.view.opengl import require_window
from dcm_walking.simulation.view.teleop import ViewerTeleop

# The simulator sends every sensor, and a node that dies ends the run. So no wait needs to end early, and
# a machine that stalls cannot change the result.
_PATIENT = {"node_timeout": 60.0, "state_estimator.sensor_wait": 30.0}
_SIMULATOR = "dcm_walking.nodes.plants.simulator"
_BY_SIGNAL = 128  # plus its number, as shells report it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "scenario",
        nargs="?",
        default="straight_push",
        metavar="SCENARIO",
        help="a shipped scenario's name, or a scenario file (default: %(default)s)",
    )
    add("--robot", help="a shipped robot, a robot file or a model, in place of the scenario's")
    add_plant_option(parser)
    add("--scene", metavar="FILE", help="an MJCF scene of your own, around the robot")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--in-process", action="store_true", help="run in one process, without ROS")
    add_composed_option(where)
    add_parameter_options(parser)
    add_conditions_option(parser)
    add("--out", type=Path, metavar="DIR", help="where the results go (default: under runs/)")
    add("--storage", type=str.lower, choices=STORAGES, default="mcap", help="of the bag (default: mcap)")
    add("--view", action="store_true", help="watch in a window; in MuJoCo's, keys steer and the mouse pushes")
    add_video_options(parser)


def main(arguments: argparse.Namespace) -> int:
    overrides = overrides_in(arguments)
    scenario = load_scenario(arguments.scenario).overridden(overrides).under(arguments.conditions)
    robot = Robot.load(scenario.robot)
    parameters = robot.parameters(scenario.parameters)
    if arguments.in_process:  # on the graph, each node speaks of its own
        warn_of_idle_changes(robot.parameters(), parameters)
    else:
        require_ros("; or run with --in-process")
    scene = arguments.scene = find_scene(arguments.scene)
    if scene:  # only building it shows whether it is sound
        make_plant(robot, parameters, scenario, arguments.plant, scene=scene)
    check_plant(arguments.plant, scenario.conditions, arguments.view)
    if arguments.view and arguments.plant == "mujoco":
        require_window()
    video = Video.asked_for(arguments, scene)
    folder = new_folder(arguments.out, scenario.name)
    where = "in one process" if arguments.in_process else "on the node graph"
    where += ", in Gazebo" * (arguments.plant == "gazebo")
    name = robot.description.name
    print(f"Running {scenario.name} with {name} for {scenario.duration:g} s, {where}.", flush=True)
    with contextlib.closing(BagWriter(folder / "bag", arguments.storage)) as bag:
        if arguments.in_process:
            runner = Runner(scenario, robot, arguments.plant, arguments.view, scene)
            status = _run_in_process(runner, folder, bag, arguments)
        else:
            status = _run_on_graph(scenario, folder, bag, arguments)
    print(f"Results are in {folder}", flush=True)
    if status < _BY_SIGNAL and not bag.failure:
        _present(folder, video)
    else:  # whoever interrupts a run should not have to wait, and a full disk has no room
        print(f"For its report: dcm-walking report {shlex.quote(str(folder))}")
    return status


def _present(folder: Path, video: Video | None) -> None:
    if walk := report_run(folder):
        print(f"Report: {folder / 'report.html'}", flush=True)
        if video:
            with BagReader(folder) as bag:
                video.render(walk, bag)


def _run_in_process(runner: Runner, folder: Path, bag: BagWriter, arguments: argparse.Namespace) -> int:
    robot, view = runner.robot, arguments.view and arguments.plant == "mujoco"
    progress = Progress(runner.player)
    with Processes() as signals, contextlib.ExitStack() as stack:
        teleop = ViewerTeleop(robot, runner.plant, runner.player, runner.parameters.period) if view else None
        if teleop:
            stack.callback(teleop.viewer.close)
        recorder = RunRecorder(bag, runner)
        stack.callback(lambda: recorder.close(runner.player.summary().outcome))

        def observe(tick: Tick) -> None:
            progress.show(tick.cycle.effort.status)
            if signals.signal:
                runner.player.finish()
            if teleop:
                teleop.follow(tick.commands)
                if dragged := teleop.cycle(tick.cycle.state, tick.cycle.progress):
                    recorder.push(dragged)

        summary = runner.run([recorder, observe])
        summary.write(folder)
    if runner.plant_failure:
        print(f"dcm-walking: {runner.plant_failure}, which ended the run with a fault", file=sys.stderr)
    elif runner.pipeline.reason:
        print(f"Stopped: {runner.pipeline.reason}.")
    print(*summary.lines(), sep="\n")
    return _BY_SIGNAL + signals.signal if signals.signal else summary.exit_status


def _run_on_graph(scenario: Scenario, folder: Path, bag: BagWriter, arguments: argparse.Namespace) -> int:
    values: dict[str, Value] = {"robot": scenario.robot, **_PATIENT, **scenario.parameters}
    values["state_estimator.sensors"] = "matched"
    for_simulator = {"scenario": arguments.scenario, "out": str(folder), "view": arguments.view}
    for_simulator.update(conditions=arguments.conditions or "ideal", plant=arguments.plant)
    for_simulator.update({"scene": str(arguments.scene)} if arguments.scene else {})
    collector = PipeCollector()
    with (
        contextlib.closing(collector),
        isolated_environment() as environment,
        Processes(environment) as processes,
    ):
        print(how_to_reach(environment), flush=True)
        words, new_pipe = ros_arguments({**values, **for_simulator}), collector.new_pipe
        core = None if arguments.composed else own_core(environment)
        is_light = arguments.plant == "mujoco" and not arguments.view  # else it has work for another core
        simulator = NodeProcess(_SIMULATOR, words, new_pipe(), core if is_light else None)
        nodes = nodes_in_lock_step(arguments.composed, ros_arguments(values), new_pipe, core)
        processes.start([simulator, *nodes])
        collector.start(bag)
        ended = processes.wait()
    if ended is None:
        return _BY_SIGNAL + (processes.signal or 0)
    path = folder / "summary.json"
    summary = json.loads(path.read_text(encoding="utf-8")) if path.is_file() else None
    if ended == ("simulator", 0) and summary:
        return int(summary["outcome"] != "stood")
    cause = describe_end(*ended)
    print(f"dcm-walking: {cause}, which ended the run with a fault", file=sys.stderr)
    # The simulator only knows that it was told to end.
    if collector.plant_time >= 0:
        bag.write([(ABOUT, collector.plant_time, about_message(outcome="fault", cause=cause))])
    if summary:
        path.write_text(json.dumps({**summary, "outcome": "fault"}, indent=2) + "\n", encoding="utf-8")
    return 1
