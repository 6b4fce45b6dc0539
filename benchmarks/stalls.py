"""The most processor time that a step or a command takes, in a walk with a push and streamed commands.

python benchmarks/stalls.py
"""

from __future__ import annotations

import time
from collections import defaultdict

import numpy as np

from dcm_walking import WalkingController
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.mujoco.plant import Plant

POSES, FOOTSTEPS, POINTS = 10_000, 2_000, 300_000


def main() -> None:
    robot, costs = Robot.load("g1_29dof"), defaultdict(list)
    controller, plant = WalkingController.for_robot("g1_29dof"), Plant(robot)
    cloud = np.random.default_rng(0).uniform((-3, -3, 0), (6, 3, 0.001), (POINTS, 3))

    def timed(method: str, *arguments: object) -> object:
        began = time.thread_time()
        result = getattr(controller, method)(*arguments)
        costs[method].append(time.thread_time() - began)
        return result

    plant.push((0.0, 300.0, 0.0), 0.05, delay=2.0)
    for cycle in range(3000):
        if cycle % 25 == 0 and cycle < 2500:
            timed("set_path", [[0.02 * k, 0.0, 0.0] for k in range(POSES)])
        elif cycle % 25 == 10 and cycle > 1500:
            timed("set_terrain", cloud)
        elif cycle % 250 == 5:
            timed("set_parameters", {"whole_body_controller.drive_stiffness": 100.0 + cycle})
        plant.advance(timed("step", plant.sense()), controller.period)
    for _ in range(3):
        timed(
            "set_footsteps",
            [(("left", "right")[k % 2], 0.1 * k, 0.12 * (-1) ** k, 0, 0) for k in range(FOOTSTEPS)],
        )
    print(f"The robot is {controller.status}. Three periods are {3000 * controller.period:g} ms.")
    for method, found in costs.items():
        print(
            f"{method:15} {1000 * np.median(found):6.2f} ms at the median, {1000 * max(found):6.2f} at most"
        )


if __name__ == "__main__":
    main()
