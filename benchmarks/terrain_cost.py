"""What a map costs: a climb of stairs with a cloud of 300,000 points every 0.1 s, and a very long walk.

python benchmarks/terrain_cost.py

It needs idle cores.
"""

from __future__ import annotations

import time
import tracemalloc

import numpy as np
from terrain_trials import SPEED, Setup, Walk

from dcm_walking.scenarios.course import Course

POINTS = 300_000


def main() -> None:
    course = Course().level(1.0).stairs(4, 0.06, 0.25)
    walk, ground, random = Walk(Setup(), course, None), course.ground(), np.random.default_rng(0)
    controller, step = walk.controller, walk.controller.step
    x, y = random.uniform(-1.0, 3.0, POINTS), random.uniform(-2.0, 2.0, POINTS)
    clouds = {
        "a camera's, of 4 × 4 m": np.column_stack((x, y, ground.heights(x, y))).astype(np.float32),
        "a map's, of 11 × 11 m": ground.cloud(1 + 0j, 5.48),
    }
    for name, cloud in clouds.items():
        times = []
        for _ in range(20):
            began = time.thread_time()
            controller.set_terrain(cloud)
            times.append(time.thread_time() - began)
        print(f"set_terrain of {len(cloud)} points, {name}: {1e3 * np.median(times):.1f} ms")

    steps = []

    def timed(measurement):
        if len(steps) % 25 == 0:
            controller.set_terrain(cloud)
        began = time.thread_time()
        torques = step(measurement)
        steps.append(time.thread_time() - began)
        return torques

    controller.step = timed
    assert walk.crosses(SPEED)
    median, p99, most = 1e3 * np.percentile(steps[1:], [50, 99, 100])
    print(f"step, on the stairs: median {median:.2f} ms, 99% {p99:.2f} ms, at most {most:.2f} ms")

    tracemalloc.start()
    patch, held = ground.cloud(0j, 2.0), []
    for metres in range(0, 2000, 4):
        controller.set_terrain(patch + np.array([metres, 0.0, 0.0]))
        held.append(tracemalloc.get_traced_memory()[0] / 1e6)
    print(f"memory after clouds along 500 m: {held[125]:.1f} MB; along 2 km: {held[-1]:.1f} MB")


if __name__ == "__main__":
    main()
