"""Twenty simulated minutes of random commands and pushes: falls, memory and the cost of a cycle.

Exits with 1 if the robot fell. The same arguments give the same run.
"""

from __future__ import annotations

import gc
import math
import random
import resource
import sys

import numpy as np
from command_line import Parser
from rig import Rig

from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import read_overrides

PUSH, PUSH_DURATION = 150.0, 0.05  # N, s


def random_command(rig: Rig, dice: random.Random) -> str:
    planner, (left, right) = rig.pipeline.footstep_planner, rig.cycle.state.feet
    pose = left.pose.towards(right.pose, 0.5)
    kind = dice.choices(("velocity", "stop", "goal", "path"), (6, 1, 1.5, 1.5))[0]
    if kind in ("velocity", "stop"):
        ranges = ((-0.2, 0.4), (-0.1, 0.1), (-0.5, 0.5))
        velocity = [dice.uniform(*limits) * (kind == "velocity") for limits in ranges]
        planner.set_velocity(*velocity)
        return "velocity ({:.2f}, {:.2f}, {:.2f})".format(*velocity)
    if kind == "goal":
        poses = [
            pose.moved(complex(dice.uniform(-1, 1), dice.uniform(-1, 1)), dice.uniform(-math.pi, math.pi))
        ]
    else:
        poses, curvature = [pose], dice.uniform(-2, 2)
        for _ in range(15):
            poses.append(poses[-1].moved(0.1, 0.1 * curvature))
    planner.set_path([(p.position.real, p.position.imag, p.yaw) for p in poses])
    return kind


def random_push(rig: Rig, dice: random.Random) -> str:
    """Half of the pushes are the full 150 N."""
    force, angle = PUSH * min(dice.uniform(0, 2), 1.0), dice.uniform(-math.pi, math.pi)
    rig.plant.push((force * math.cos(angle), force * math.sin(angle), 0.0), PUSH_DURATION)
    cycle = rig.cycle
    bearing = math.degrees(math.remainder(angle - cycle.state.feet[0].pose.yaw, math.tau))
    since = cycle.state.time - cycle.progress.lift_off
    return (
        f"{force:.0f} N towards {bearing:.0f}° from the toes, {cycle.gait.phase.name}, "
        f"{since:.2f} s after the {cycle.progress.nominal.side.name} foot lifted"
    )


def memory() -> tuple[int, float]:
    """Python's live blocks, and the process's peak resident megabytes."""
    gc.collect()
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return sys.getallocatedblocks(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def endure(robot: Robot, overrides: dict, minutes: int, seed: int) -> tuple[int, dict[str, Rig]]:
    """The number of falls, and snapshots. After a fall the run goes on with a new robot."""
    dice, fresh = random.Random(seed), Rig(robot, overrides=overrides)
    rig, snapshots = fresh.copy(), {}
    next_command, next_push, falls, pushes, commands = 0.5, 3.0, 0, 0, 0
    command = push = "none"
    cycles = round(60 / rig.period)
    for minute in range(minutes):
        for cycle in range(cycles):
            now = 60 * minute + cycle * rig.period
            if now >= next_command:
                command, commands = f"{random_command(rig, dice)} at {now:.2f} s", commands + 1
                next_command = now + dice.uniform(0.3, 6.0)
            if now >= next_push:
                push, pushes = f"{random_push(rig, dice)}, at {now:.2f} s", pushes + 1
                next_push = now + dice.uniform(2.0, 6.0)
            rig.tick()
            if not rig.is_up:
                print(f"FELL at {now:.2f} s. Command: {command}. Push: {push}. {rig.pipeline.reason}")
                rig, falls = fresh.copy(), falls + 1
        if minute + 1 in (1, 10):
            snapshots[f"after minute {minute + 1}"] = rig.copy()
        blocks, megabytes = memory()
        print(f"minute {minute + 1:2}: {falls} falls, {blocks} Python blocks, {megabytes:.1f} MB", flush=True)
    unanswered = rig.pipeline.whole_body_controller.failures
    print(f"{commands} commands, {pushes} pushes, {falls} falls, {unanswered} cycles without a QP answer")
    return falls, snapshots


def compare_costs(rigs: dict[str, Rig]) -> None:
    """The rigs take turns, so that a busy machine slows them alike."""
    costs = np.array([[rig.tick() for rig in rigs.values()] for _ in range(3500)])[1000:]
    for name, column in zip(rigs, 1e6 * costs.T):
        print(f"step, {name}: median {np.median(column):.0f} µs")


def compare_paths(robot: Robot, overrides: dict) -> None:
    rigs = {f"on a path of {metres} m": Rig(robot, overrides=overrides) for metres in (20, 200)}
    for rig, poses in zip(rigs.values(), (400, 4000)):
        rig.pipeline.footstep_planner.set_path([(0.05 * k, 0.0, 0.0) for k in range(poses)])
    compare_costs(rigs)
    for name, rig in rigs.items():
        before = memory()[0]
        rig.run(10.0)
        print(f"memory, {name}: {memory()[0] - before:+} Python blocks in 10 s")


def main() -> int:
    parser = Parser(__doc__)
    parser.add_argument("--minutes", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_set()
    arguments = parser.parse_args()
    overrides = read_overrides([], arguments.set)
    robot = Robot.load(overrides.robot or "icub")
    falls, snapshots = endure(robot, overrides.values, arguments.minutes, arguments.seed)
    for rig in snapshots.values():
        rig.pipeline.footstep_planner.set_path([])
        rig.pipeline.footstep_planner.set_velocity(0.28, 0.0, 0.0)
    compare_costs(snapshots)
    compare_paths(robot, overrides.values)
    return int(falls > 0)


if __name__ == "__main__":
    sys.exit(main())
