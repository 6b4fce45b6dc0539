"""The G1 with its IMU, its encoders and its own camera alone: the camera's table of docs/terrain.md.

python benchmarks/camera.py [ROW[=SIZE,...] ...] [--trials 20] [--seed 0] [--unitree g1_29dof.xml]

With `--unitree` the trials are on Unitree's own model, and else on the embedded simulator.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from command_line import Parser, keep_quiet
from terrain_trials import load_robot
from unitree_plant import UnitreePlant

from dcm_walking.core.data import Side
from dcm_walking.core.geometry import PlanarPose, rotor
from dcm_walking.scenarios.conditions import CONDITION_SETS, Conditions
from dcm_walking.scenarios.course import Course
from dcm_walking.scenarios.ground import Ground
from dcm_walking.scenarios.scenario import Scenario, TimedCommand
from dcm_walking.simulation.runner import Runner

ONWARDS, GOAL = TimedCommand(0.5, (0.4, 0.0, 0.0)), TimedCommand(0.5, goal=(2.8, 0.0, 0.0))
_SETTLING = 1.0  # s for which the robot must stand


class Trial(NamedTuple):
    ground: Ground
    command: TimedCommand
    is_good: Callable[[PlanarPose, str], bool]  # from the true pose at the end, and the planner's reason
    ends_early: bool = False  # as soon as it is good, and else when the robot has stood for a while
    allows_bumps: bool = False


def stairs(dice: random.Random, centimetres: float) -> Trial:
    """Three up, a landing and three down, met up to 0.3 rad off square."""
    rise, yaw = centimetres / 100, dice.uniform(-0.3, 0.3)
    course = Course(4.0).level(dice.uniform(0.6, 1.2)).stairs(3, rise, 0.28).level(dice.uniform(0.3, 0.7))
    end = course.stairs(3, -rise, 0.28).x + 0.3
    return Trial(
        course.ground(yaw=yaw), ONWARDS, lambda at, _: (at.position / rotor(yaw)).real > end, True, True
    )


def ledge(dice: random.Random, centimetres: float) -> Trial:
    course = Course(20.0).level(dice.uniform(1.2, 1.8)).step(-centimetres / 100)
    return Trial(course.ground(yaw=dice.uniform(-0.8, 0.8)), ONWARDS, lambda _, reason: "drop" in reason)


def bench(dice: random.Random, centimetres: float) -> Trial:
    course = Course().block(dice.uniform(1.3, 1.9), 0.0, centimetres / 100, dice.uniform(-0.6, 0.6), 0.4, 2.0)
    return Trial(course.ground(), ONWARDS, lambda _, reason: "wall" in reason)


def crate(dice: random.Random, centimetres: float) -> Trial:
    x, y, size = dice.uniform(1.2, 1.6), dice.uniform(-0.15, 0.15), dice.sample((0.5, 0.7), 2)
    return Trial(Course().block(x, y, centimetres / 100, 0.0, *size).ground(), GOAL, _is_at_goal)


def door(dice: random.Random, centimetres: float) -> Trial:
    """Of this width, 0.95 m to one side in a wall of 2 m."""
    x, y, course = dice.uniform(1.2, 1.6), dice.choice((-0.95, 0.95)), Course()
    for side in (-1, 1):
        course.block(x, y + side * (5.0 + centimetres / 200), 2.0, 0.0, 0.1, 10.0)
    return Trial(course.ground(), GOAL, _is_at_goal)


def _is_at_goal(pose: PlanarPose, reason: str) -> bool:
    return abs(pose.position - 2.8) < 0.1 and not reason


class Row(NamedTuple):
    draw: Callable[[random.Random, float], Trial]
    sizes: tuple[float, ...]  # cm


ROWS = {
    "stairs": Row(stairs, (15, 20)),
    "ledge": Row(ledge, (40, 150)),
    "bench": Row(bench, (25, 36)),
    "crate": Row(crate, (50,)),
    "door": Row(door, (90,)),
}


def conditions_of(name: str, dice: random.Random) -> dict[str, object]:
    """`faulty` is the camera of `soak --camera`, tilted by all of 2°. `realistic` adds the robot's faults."""
    faults = {"camera_faults": 0.05, "camera_tilt": dice.choice((-0.035, 0.035))} if name != "plain" else {}
    robot = {**CONDITION_SETS["realistic"].conditions, "joint_loop": True} if name == "realistic" else {}
    return {"camera": True, "foot_sensors": False, "seed": dice.randrange(2**31), **faults, **robot}


def failure(trial: Trial, conditions: dict[str, object], unitree: Path | None) -> str:
    """What went wrong, or nothing."""
    plant = Conditions(ground=trial.ground, **conditions)
    scenario = Scenario("camera", 40.0, "g1", (trial.command,), (), {"state_estimator.source": "imu"}, plant)
    runner, walked, has_bumped = Runner(scenario, load_robot("g1")), 0.5, False
    if unitree:
        runner.plant = UnitreePlant(unitree, runner.robot, plant, True)
    planner, simulator = runner.pipeline.footstep_planner, runner.plant
    while not runner.player.is_finished and simulator.time < walked + _SETTLING:
        runner.control(())
        runner.advance()
        pose = simulator.sole_pose(Side.LEFT).towards(simulator.sole_pose(Side.RIGHT), 0.5)
        walked = walked if planner.obstacle or planner.goal_status == "reached" else simulator.time
        has_bumped = has_bumped or (not trial.allows_bumps and _touches_a_wall(simulator))
        if trial.ends_early and trial.is_good(pose, ""):
            break
    outcome = "bumped" if has_bumped else runner.player.summary().outcome
    if outcome == "stood" and trial.is_good(pose, planner.obstacle):
        return ""
    return f"{outcome} at {pose.position:.2f} after {simulator.time:.1f} s {planner.obstacle}"


def _touches_a_wall(plant) -> bool:
    contacts = plant.data.contact
    is_ground = (plant.model.geom_bodyid[contacts.geom] == 0).any(axis=1)
    return bool((is_ground & (abs(contacts.frame[:, 2]) < 0.5)).any())


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("rows", nargs="*", help=f"such as stairs=15,18; all of {', '.join(ROWS)} by default")
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="of the first trial")
    parser.add_argument("--conditions", choices=("plain", "faulty", "realistic"), default="plain")
    parser.add_unitree()
    arguments = parser.parse_args()
    keep_quiet()
    for name, size in parser.sized_rows(arguments.rows, ROWS):
        good = 0
        for seed in range(arguments.seed, arguments.seed + arguments.trials):
            dice = random.Random(seed)
            trial, conditions = ROWS[name].draw(dice, size), conditions_of(arguments.conditions, dice)
            if why := failure(trial, conditions, arguments.unitree):
                print(f"  seed {seed}: {why}", flush=True)
            good += not why
        print(f"{name} {size:g} cm: {good} of {arguments.trials}", flush=True)


if __name__ == "__main__":
    main()
