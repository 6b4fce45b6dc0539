"""The table of docs/terrain.md. A ground is tried up and down, with its first edge all over a step.

python benchmarks/terrain.py [ROW[=SIZE,...] ...] [--unitree g1_29dof.xml] [--gazebo]
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from command_line import Parser
from terrain_trials import SPEED, Setup, Walk, load_robot

from dcm_walking.core.data import Phase, Side
from dcm_walking.scenarios.course import Course

EXACT = 0.0, 0.0, 0.0
Results = Iterator[tuple[str, bool]]  # each trial's name, and whether it went well


def starts(setup: Setup, count: int = 4) -> list[float]:
    """Places of the first edge, spread over one step."""
    step = SPEED * load_robot(setup.robot).parameters().footstep_planner.step_duration
    return [round(0.35 + step * index / count, 3) for index in range(count)]


def stairs(setup: Setup, centimetres: float, errors: tuple = (EXACT,), count: int = 4) -> Results:
    tread = 0.25 if setup.robot == "icub" else 0.28
    for sign, start, error in itertools.product((1, -1), starts(setup, count), errors):
        course = Course().level(start).stairs(3, sign * centimetres / 100, tread)
        yield f"{sign:+}@{start} {error if any(error) else ''}", Walk(setup, course, error).crosses()


def wrong_map(setup: Setup, centimetres: float) -> Results:
    errors = tuple((x, 0.0, z) for x, z in itertools.product((0.02, -0.02), repeat=2))
    return stairs(setup, centimetres, errors, count=1)


def ramp(setup: Setup, degrees: float) -> Results:
    for sign, start in itertools.product((1, -1), starts(setup)):
        course = Course().level(start).ramp(0.7, sign * math.radians(degrees))
        yield f"{sign:+}@{start}", Walk(setup, course, EXACT).crosses()


def stones(setup: Setup, centimetres: float) -> Results:
    """Eight stones of 22 × 14 cm over a pit, each landed on to within `centimetres`."""
    for seed in range(4):
        random, course, steps, z = np.random.default_rng(seed), Course().level(0.1), [], 0.0
        for index in range(8):
            x, z = 0.24 + 0.2 * index + random.uniform(-0.02, 0.02), z + random.uniform(-0.04, 0.04)
            y, yaw = (-1) ** index * random.uniform(0.08, 0.11), random.uniform(-0.1, 0.1)
            steps.append((("left", "right")[index % 2], x, y, z, yaw))
            course.block(x, y, z, yaw, 0.22, 0.14)
        walk, worst = Walk(setup, course.gap(2.5, 0.4), None), 0.0
        walk.controller.set_footsteps(steps)
        for number, (side, x, y, z, _) in enumerate(steps, 1):
            walk.until(lambda n=number, w=walk: w.cycle.gait.steps_taken > n or (n == 8 and _stands(w)))
            sole = walk.sole(Side[side.upper()])
            worst = max(worst, math.hypot(abs(sole.position - complex(x, y)), sole.height - z))
        yield f"{100 * worst:.2f} cm", walk.is_up and 100 * worst < centimetres


def _stands(walk: Walk) -> bool:
    return walk.cycle.gait.phase is Phase.STANDING and walk.time > walk.cycle.gait.touchdown + 0.5


def push(setup: Setup, newtons: float) -> Results:
    """For 0.05 s, on stairs of 6 cm, at six moments of the two steps that take the second stair."""
    for sign in (1, -1):
        walk = Walk(setup, Course().level(0.35).stairs(3, sign * 0.06, 0.25), EXACT)
        walk.controller.set_velocity(SPEED, 0.0, 0.0)
        walk.until(lambda w=walk: abs(w.cycle.progress.nominal.pose.height) > 0.09)
        for moment in range(6):
            for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                pushed = walk.copy()
                pushed.push((x * newtons, y * newtons, 0.0))
                yield f"{sign:+}@{moment} ({x}, {y})", pushed.crosses()
            walk.until(lambda w=walk, then=walk.time + 0.17: w.time > then)


def unseen_step(sign: int, setup: Setup, centimetres: float) -> Results:
    for start in starts(setup, 8):
        course = Course().level(start).step(sign * centimetres / 100).level(0.2)
        yield f"@{start}", Walk(setup, course, None).crosses()


def unseen_slope(setup: Setup, degrees: float) -> Results:
    """The speed on the slope, from 0.2 m after its start to its end, must be within 15% of the command."""
    for sign, start in itertools.product((1, -1), starts(setup)):
        walk = Walk(setup, Course().level(start).ramp(1.0, sign * math.radians(degrees)), None)
        walk.controller.set_velocity(SPEED, 0.0, 0.0)
        times = [
            walk.until(lambda w=walk, x=start + x: w.cycle.state.com.real > x) and walk.time
            for x in (0.2, 1.0)
        ]
        speed = 0.8 / (times[1] - times[0]) if all(times) else 0.0
        yield f"{sign:+}@{start} {speed:.2f} m/s", abs(speed / SPEED - 1.0) < 0.15 and walk.crosses()


def tiles(setup: Setup, centimetres: float) -> Results:
    """Five rows. The robot walks along a seam in half of the trials, and between two in the others."""
    for seed, start in enumerate(starts(setup, 8)):
        course = Course(1.8 + 0.3 * (seed % 2)).level(start).tiles(5, 0.3, centimetres / 100, seed)
        yield f"seed {seed}", Walk(setup, course, None).crosses()


class Row(NamedTuple):
    trials: Callable[[Setup, float], Results]
    sizes: tuple[float, ...]
    unit: str
    setup: Setup = Setup()


def rows(unitree: Path | None, gazebo: bool) -> dict[str, Row]:
    table = {
        "stairs": Row(stairs, (6, 12), "cm"),
        "stairs_imu": Row(stairs, (6, 12), "cm", Setup(source="imu")),
        "stairs_g1": Row(stairs, (15, 20), "cm", Setup("g1")),
        "stairs_talos": Row(stairs, (15, 20), "cm", Setup("talos")),
        "wrong_map": Row(wrong_map, (6,), "cm"),
        "wrong_map_g1": Row(wrong_map, (15,), "cm", Setup("g1")),
        "wrong_map_talos": Row(wrong_map, (15,), "cm", Setup("talos")),
        "stones": Row(stones, (1.5, 0.5), "cm"),
        "ramp": Row(ramp, (15, 25), "°"),
        "push": Row(push, (150, 300), "N"),
        "step_up": Row(partial(unseen_step, 1), (4, 7), "cm"),
        "step_down": Row(partial(unseen_step, -1), (8, 10), "cm"),
        "slope": Row(unseen_slope, (10, 15), "°"),
        "tiles": Row(tiles, (4, 6), "cm"),
    }
    if unitree:
        table["stairs_unitree"] = Row(stairs, (15, 20), "cm", Setup("g1", "imu", unitree))
    if gazebo:
        table["stairs_gazebo"] = Row(partial(stairs, count=2), (6,), "cm", Setup(plant="gazebo"))
    return table


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("rows", nargs="*", help="such as stairs, or stairs=6,8; all of them by default")
    parser.add_unitree()
    parser.add_argument("--gazebo", action="store_true", help="climb the stairs in Gazebo too")
    arguments = parser.parse_args()
    table = rows(arguments.unitree, arguments.gazebo)
    for name, size in parser.sized_rows(arguments.rows, table):
        row = table[name]
        results = list(row.trials(row.setup, size))
        failed = [trial.strip() for trial, is_good in results if not is_good]
        note = f"; failed: {', '.join(failed)}" if failed else ""
        print(f"{name} {size:g} {row.unit}: {len(results) - len(failed)} of {len(results)}{note}", flush=True)


if __name__ == "__main__":
    main()
