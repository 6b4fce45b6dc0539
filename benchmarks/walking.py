"""How well the iCub follows commands, and takes pushes that lie on no grid. Judged on the plant's own feet.

Exits with 1 if the robot fell while unpushed.
"""

from __future__ import annotations

import argparse
import itertools
import logging
import math
import random
from pathlib import Path

import numpy as np
from rig import Rig

from dcm_walking.analysis.envelope.push_trial import PushTrials
from dcm_walking.analysis.envelope.sweep import Envelope
from dcm_walking.core.data import Side
from dcm_walking.core.geometry import PlanarPose, wrap
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import read_overrides

TWISTS = [(0.28, 0, 0), (0.6, 0, 0), (0.8, 0, 0), (0.9, 0, 0), (-0.15, 0, 0), (0, 0.08, 0), (0, 0, 0.3)]
GOALS = [(1.0, 0.5, 1.57), (-0.5, 0.3, 0.0), (0.0, 0.0, 3.0), (0.05, -0.1, -0.2)]
RUN_UP, HOLD = 3.0, 20.0


def stride_end(rig: Rig) -> tuple[float, PlanarPose]:
    """Run to the next lift-off of the left foot. Returns its time, and the pose between the soles."""
    taken = rig.cycle.gait.steps_taken
    while rig.cycle.gait.steps_taken == taken or rig.cycle.progress.nominal.side is not Side.LEFT:
        taken = rig.cycle.gait.steps_taken
        if not rig.run(rig.period):
            raise SystemExit(f"The robot fell at {rig.plant.time:.1f} s.")
    return rig.plant.time, between_soles(rig)


def between_soles(rig: Rig) -> PlanarPose:
    return rig.plant.sole_pose(Side.LEFT).towards(rig.plant.sole_pose(Side.RIGHT), 0.5)


def hold_twist(robot: Robot, overrides: dict, twist: tuple[float, ...]) -> str:
    rig = Rig(robot, overrides=overrides)
    rig.pipeline.footstep_planner.set_velocity(*twist)
    rig.run(RUN_UP)
    marks = [stride_end(rig)]
    while marks[-1][0] < marks[0][0] + HOLD:
        marks.append(stride_end(rig))
    pairs = [(a, b) for (_, a), (_, b) in zip(marks, marks[1:])]
    shift = sum(2 * a.towards(b, 0.5).to_local(b.position) for a, b in pairs)
    turn = sum(wrap(b.yaw - a.yaw) for a, b in pairs)
    return " ".join(f"{x / (marks[-1][0] - marks[0][0]):7.3f}" for x in (shift.real, shift.imag, turn))


def reach_goal(robot: Robot, overrides: dict, goal: tuple[float, ...]) -> str:
    rig = Rig(robot, overrides=overrides)
    rig.pipeline.footstep_planner.set_path([goal])
    if not rig.run(12.0):
        raise SystemExit(f"The robot fell on its way to {goal}.")
    pose = between_soles(rig)
    distance, angle = abs(pose.position - complex(*goal[:2])), abs(wrap(pose.yaw - goal[2]))
    return f"off by {1000 * distance:.1f} mm and {math.degrees(angle):.2f}°"


def random_pushes(trials: PushTrials, envelope: Envelope, share: float, count: int) -> str:
    """Each push is `share` of the weakest of the four cells around it."""
    directions, moments = envelope.settings["directions"], envelope.settings["moments"]
    forces = np.reshape([cell.force for cell in sorted(envelope.cells)], (directions, moments))
    # Past the last moment comes the next step's first, in which left and right have changed places.
    forces = np.column_stack((forces, np.roll(forces[::-1, 0], 1)))
    forces = np.vstack((forces, forces[0]))
    draw, falls = random.Random(0), []
    for _ in range(count):
        u, v = draw.random() * directions, draw.random() * moments
        force = share * forces[int(u) : int(u) + 2, int(v) : int(v) + 2].min()
        push = force, 360 * u / directions, v / moments
        if not trials.survives(*push):
            falls.append("{:.0f} N towards {:.0f}° at phase {:.2f}".format(*push))
    return f"{count - len(falls)} of {count} survived" + "".join(f"\n  fell: {fall}" for fall in falls)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--params", action="append", default=[], help="a parameter file, or `paper`")
    parser.add_argument("--max-speed", type=float, default=math.inf, help="leave out faster walks")
    parser.add_argument("--envelope", type=Path, help="an envelope.json of the default grid, to check")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    robot, overrides = Robot.load("icub"), read_overrides(arguments.params).values

    for twist in TWISTS:
        if twist[0] <= arguments.max_speed:
            print(f"Twist {twist!s:14} for {HOLD:g} s: {hold_twist(robot, overrides, twist)}", flush=True)
    for goal in GOALS:
        print(f"Goal {goal!s:20} {reach_goal(robot, overrides, goal)}", flush=True)

    parameters = robot.parameters(overrides)
    trials, swing = PushTrials(robot, parameters, 0.28), 1 - parameters.footstep_planner.double_support_ratio
    pushes = itertools.product(range(0, 360, 45), np.arange(0.1, 1.0, 0.2) * swing)
    print(f"150 N in single support: {sum(trials.survives(150.0, *push) for push in pushes)} of 40 survived")
    for share in (0.5, 0.75, 0.9) if arguments.envelope else ():
        outcome = random_pushes(trials, Envelope.load(arguments.envelope), share, 60)
        print(f"At random, {share:.0%} of the envelope: {outcome}", flush=True)


if __name__ == "__main__":
    main()
