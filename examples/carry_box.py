"""The G1 walks to a table, takes a box of 5 kg between its hands, and puts it on another table.

    python examples/carry_box.py [FOLDER]

Only friction holds the box, and the controller is not told its mass. With a folder, it leaves a report there.
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path

from dcm_walking import Simulation, WalkingController

SCENE = Path(__file__).with_suffix(".xml")
PARAMETERS = {"footstep_planner.cruise_speed": 0.6}
DRIVES = {"rotor_inertia": 0.01, "dry_friction": 0.2}  # as in Unitree's own model
HEIGHT = 0.7  # m: of the pelvis, so that a place in its frame is at a known height
GRIP, OPEN = 0.16, 0.24  # m from the middle to each wrist
SQUEEZE = 50.0  # N


def carry(controller: WalkingController, wait: Callable[[float], object]) -> None:
    """`wait` lets the robot move for some seconds."""

    def hands(ahead: float, aside: float, up: float, squeeze: float = 0.0) -> None:
        for link, side in (("left_wrist_yaw_link", 1), ("right_wrist_yaw_link", -1)):
            position, force = (ahead, side * aside, up), (0, -side * squeeze, 0)
            controller.set_link_target(link, position, (0, 0, 0, 1), frame="pelvis", force=force)

    def walk_to(x: float, y: float, yaw: float) -> None:
        controller.set_goal(x, y, yaw)
        wait(0.1)
        while controller.goal_status == "active" and not controller.reason:
            wait(0.1)

    controller.set_body(height=HEIGHT)
    hands(0.3, OPEN, 0.18)
    walk_to(0.63, 0.0, 0.0)
    hands(0.3, GRIP, 0.18, SQUEEZE)
    wait(1.0)
    hands(0.27, GRIP, 0.26, SQUEEZE)
    wait(1.0)
    walk_to(0.3, 0.0, 0.0)
    walk_to(0.3, 2.07, math.pi / 2)
    controller.set_body(height=HEIGHT - 0.06)
    hands(0.35, GRIP, 0.23, SQUEEZE)
    wait(1.0)
    hands(0.35, GRIP, 0.2, SQUEEZE / 3)  # the box slides the last of the way
    wait(0.5)
    hands(0.35, OPEN, 0.2)
    wait(0.8)
    controller.set_body()
    walk_to(0.3, 1.8, math.pi / 2)


def main() -> None:
    with Simulation("g1_29dof", PARAMETERS, SCENE, DRIVES, out=sys.argv[1] if sys.argv[1:] else None) as sim:
        carry(sim.controller, sim.run)
        x, y, z = sim.data.body("box").xpos
        print(f"After {sim.time:.1f} s the box is at x {x:.2f} m, y {y:.2f} m, z {z:.2f} m.")


if __name__ == "__main__":
    main()
