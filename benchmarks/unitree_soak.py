"""The G1's share of `dcm-walking soak`, on Unitree's own model.

python benchmarks/unitree_soak.py unitree_mujoco/unitree_robots/g1/g1_29dof.xml [--walks 256] [--seed 0]

The controller has no foot sensors. It has the true pose on stairs, and elsewhere the IMU only.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

from command_line import Parser, parameters_in
from unitree_plant import UnitreePlant

from dcm_walking.analysis.soak.draw import Walk, draw_walk
from dcm_walking.analysis.soak.targets import with_targets
from dcm_walking.analysis.soak.trial import report, run_walk
from dcm_walking.cli.workers import add_worker_options, workers
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.runner import Runner


def unitree_plant(path: Path, runner: Runner) -> UnitreePlant:
    has_imu = runner.parameters.state_estimator.source == "imu"
    return UnitreePlant(path, runner.robot, runner.scenario.conditions, has_imu)


def onboard(walk: Walk) -> Walk:
    if walk.ground != "stairs":
        walk.content["parameters"].setdefault("state_estimator.source", "imu")
    return walk


def main() -> None:
    parser = Parser(__doc__)
    parser.add_model()
    parser.add_argument("--walks", type=int, default=256, help="of which half are the G1's")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--targets", action="store_true", help="as for `dcm-walking soak`")
    parser.add_set()
    add_worker_options(parser)
    arguments = parser.parse_args()
    parameters = parameters_in(arguments)
    drawn = (draw_walk(arguments.seed, number, parameters=parameters) for number in range(arguments.walks))
    walks = [onboard(walk) for walk in drawn if walk.content["robot"] == "g1"]
    if arguments.targets:
        walks = list(map(partial(with_targets, robot=Robot.load("g1")), walks))
    with workers(arguments) as executor:
        run = partial(run_walk, make_plant=partial(unitree_plant, arguments.model))
        results = list(executor.map(run, walks))
    print("\n".join(report(results)))
    print("Fell:", ", ".join(result.walk.name for result in results if result.outcome != "stood") or "none")


if __name__ == "__main__":
    main()
