"""`dcm-walking soak`: how often does this robot fall under a random joystick?"""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path

import yaml

from dcm_walking.analysis.soak.draw import DURATION, GROUNDS, SUBJECTS, Walk, draw_walk
from dcm_walking.analysis.soak.targets import with_targets
from dcm_walking.analysis.soak.trial import count_falls, report, run_walk, subject_for
from dcm_walking.cli.options import add_parameter_options, overrides_in
from dcm_walking.cli.workers import add_worker_options, for_workers, number_within, workers
from dcm_walking.files.results_folder import write_result
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.idle import warn_of_idle_changes
from dcm_walking.scenarios.scenario import MAX_DURATION


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--robot", help="a shipped robot, a robot file or a model (the iCub and the G1 in turn)")
    add_parameter_options(parser)
    add("--walks", type=number_within(int, 1, 100_000), default=64, help="how many (64)")
    add("--seed", type=number_within(int, 0, 2**31 - 1), default=0, help="from which they are drawn (0)")
    add("--duration", type=number_within(float, 3, MAX_DURATION / 4), default=DURATION, help="seconds (14)")
    add("--ground", choices=GROUNDS, help="only walks on this ground")
    add("--targets", action="store_true", help="add random targets, heights and loads in the hands")
    add("--camera", action="store_true", help="the robot sees the ground through its own depth camera only")
    add("--out", type=Path, metavar="DIR", help="where each fall's scenario file goes (results/soak)")
    add_worker_options(parser)
    parser.epilog = "Exit status: 0 no walk ended in a fall, 1 some did, 2 bad input."


def main(arguments: argparse.Namespace) -> int:
    walks, results = _walks(arguments), []
    with workers(arguments) as executor:
        for result in executor.map(run_walk, walks):
            results.append(result)
            if result.outcome != "stood":
                file = (arguments.out or Path("results", "soak")) / f"{result.walk.name}.yaml"
                text = yaml.safe_dump(result.walk.content, default_flow_style=None, sort_keys=False)
                write_result(file, text)
                what = f"{result.outcome} after {result.duration:.1f} s ({result.walk.ground})"
                print(f"[{len(results)}/{len(walks)}] {what}: {file}", flush=True)
    print("\n".join(report(results)))
    if count_falls(results):
        print("To repeat a fall: dcm-walking run FILE --in-process")
    return int(count_falls(results) > 0)


def _walks(arguments: argparse.Namespace) -> list[Walk]:
    overrides = overrides_in(arguments)
    subjects = [subject_for(for_workers(overrides.robot))] if overrides.robot else SUBJECTS
    robots = {subject.robot: Robot.load(subject.robot) for subject in subjects}
    first = robots[subjects[0].robot]
    warn_of_idle_changes(first.parameters(), first.parameters(overrides.values))
    options = subjects, overrides.values, arguments.duration, arguments.camera
    drawn = (draw_walk(arguments.seed, number, *options) for number in itertools.count())
    walks = itertools.islice((w for w in drawn if arguments.ground in (None, w.ground)), arguments.walks)
    return [with_targets(w, robots[w.content["robot"]]) if arguments.targets else w for w in walks]
