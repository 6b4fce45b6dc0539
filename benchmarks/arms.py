"""The G1's arms, hands and height on Unitree's own model, on `joint_command`. Prints a table.

python benchmarks/arms.py unitree_mujoco/unitree_robots/g1/g1_29dof.xml

It has only its IMU and encoders, but for the hand's poses, which need the true state.
"""

from __future__ import annotations

import math
import runpy
from functools import partial
from pathlib import Path

import numpy as np
from command_line import Parser, Rows, print_table
from unitree_plant import UnitreeG1, load_model

SWEEP, SWEEP_TIME, STREAM = 3.0, 4.7, 0.02  # rad, s, and s between two targets
HAND = "left_wrist_yaw_link"
POSES = (  # in the world
    ((0.25, 0.2, 0.95), (0.0, 0.0, 0.0, 1.0)),
    ((0.1, 0.35, 0.8), (0.0, 0.25, 0.25, 0.94)),
    ((0.2, 0.05, 1.15), (0.0, -0.35, -0.2, 0.92)),
)
EXAMPLE = Path(__file__).parents[1] / "examples" / "carry_box.py"


def g1(path: Path, load: float = 0.0, parameters: dict | None = None, scene: Path | None = None) -> UnitreeG1:
    model = load_model(path, loads=(load, load), scene=scene)
    return UnitreeG1(model, parameters, joint_loop=True, robot="g1_29dof")


def sweeps(path: Path) -> Rows:
    """Three sweeps, of which the last two count for the speed."""
    joints = "left_shoulder_pitch_joint", "right_shoulder_pitch_joint"
    for load, speed in ((load, speed) for load in (2.0, 3.0) for speed in (0.0, 0.4, 0.8)):
        robot, errors = g1(path, load), []
        robot.controller.set_velocity(speed, 0.0, 0.0)
        for index in range(round(3 * SWEEP_TIME / STREAM)):
            angle = 0.2 - SWEEP / 2 * (1.0 - math.cos(math.tau * index * STREAM / SWEEP_TIME))
            errors += [robot.data.joint(name).qpos[0] - angle for name in joints]
            robot.controller.set_joint_targets(dict.fromkeys(joints, angle))
            if index == round(SWEEP_TIME / STREAM):
                start = robot.position
            if not robot.run(STREAM):
                break
        result = "falls"
        if robot.is_up:
            held = math.dist(start[:2], robot.position[:2]) / (2 * SWEEP_TIME)
            result = f"{held:.2f} m/s, {np.sqrt(np.mean(np.square(errors))):.3f} rad rms"
        yield f"sweeps with {load:g} kg in each hand, at {speed:g} m/s", result


def hand(path: Path) -> Rows:
    for name, speed in (("standing", 0.0), ("stepping in place", 0.001)):
        robot, misses = g1(path, parameters={"state_estimator.source": "odometry"}), []
        robot.controller.set_velocity(speed, 0.0, 0.0)
        for position, orientation in POSES:
            robot.controller.set_link_target(HAND, position, orientation)
            robot.run(2.0)
            for _ in range(50):
                link = robot.data.body(HAND)
                alike = abs(link.xquat[[1, 2, 3, 0]].dot(orientation)) / np.linalg.norm(orientation)
                misses.append((math.dist(link.xpos, position), 2 * math.acos(min(alike, 1.0))))
                robot.run(0.02)
        distance, angle = np.max(misses, axis=0)
        yield f"a hand at three poses, {name}", f"within {1e3 * distance:.1f} mm and {angle:.3f} rad"


def height(path: Path) -> Rows:
    for asked, speed in ((0.3, 0.0), (0.5, 0.3)):
        robot, heights = g1(path), []
        robot.fallen_height = 0.2
        robot.controller.set_body(height=asked)
        robot.controller.set_velocity(speed, 0.0, 0.0)
        robot.run(4.0)
        start = robot.position
        while len(heights) < 200 and robot.run(0.02):
            heights.append(robot.position[2])
        held = math.dist(start[:2], robot.position[:2]) / 4.0
        result = f"{min(heights):.3f} to {max(heights):.3f} m, at {held:.2f} m/s" if robot.is_up else "falls"
        yield f"the pelvis asked to {asked:g} m, at {speed:g} m/s", result


def box(path: Path) -> Rows:
    """The example's walk. MuJoCo's default contact lets the box turn, and creep down."""
    example = runpy.run_path(str(EXAMPLE))
    for name in ("the example's", "MuJoCo's default"):
        robot = g1(path, parameters=example["PARAMETERS"], scene=example["SCENE"])
        model, data, held = robot.model, robot.data, list[np.ndarray]()
        if "default" in name:
            model.geom("box").condim, model.geom("box").solimp[:2] = 3, (0.9, 0.95)
        example["carry"](robot.controller, partial(_note_carried, robot, held))
        way = math.dist(held[0], held[-1]) if held else 0.0
        is_put_down = data.body("box").xmat[8] > 0.99 and data.body("box").xpos[2] > 0.7
        result = f"carried {way:.2f} m; {'stands' if is_put_down else 'does not stand'} on the table"
        yield f"a box of {model.body('box').mass[0]:g} kg with {name} contact", result


def _note_carried(robot: UnitreeG1, held: list[np.ndarray], duration: float) -> None:
    """Where the box is, while it touches the robot and nothing else."""
    model, data = robot.model, robot.data
    for _ in range(round(duration / 0.1)):
        robot.run(0.1)
        pairs = data.contact.geom[(data.contact.geom == model.geom("box").id).any(axis=1)]
        touching = set(model.body_rootid[model.geom_bodyid[pairs]].flat)
        if touching == {model.body("box").id, model.body("pelvis").id}:
            held.append(data.body("box").xpos[:2].copy())


def main() -> None:
    rows = {row.__name__: row for row in (sweeps, hand, height, box)}
    parser = Parser(__doc__)
    parser.add_model()
    parser.add_rows(*rows)
    arguments = parser.parse_args()
    print_table(rows[row](arguments.model) for row in arguments.rows)


if __name__ == "__main__":
    main()
