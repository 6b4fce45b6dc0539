"""What a map costs: clouds of 300,000 points while the G1 looks for a way to a door, and a very long walk.

python benchmarks/terrain_cost.py

Times are those of the processor. The walk is made three times, and each cycle counts with its least.
"""

from __future__ import annotations

import time
import tracemalloc

import numpy as np
from terrain_trials import load_robot

from dcm_walking import WalkingController
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.course import Course
from dcm_walking.simulation.mujoco.plant import Plant

PIXELS, TENTH = (730, 411), (231, 130)
EVERY = 50  # cycles
DOOR = Course().block(1.4, 6.4, 2.0, 0.0, 0.1, 10.0).block(1.4, -4.5, 2.0, 0.0, 0.1, 10.0).ground()


def walk_to_the_door(has_clouds: bool) -> np.ndarray:
    """The milliseconds of each cycle, with its cloud."""
    controller, plant = WalkingController.for_robot("g1"), new_plant(has_clouds)
    controller.set_goal(2.8, 0.0, 0.0)
    times = []
    while controller.goal_status == "active" and plant.time < 8.0:
        measurement = plant.sense()
        cloud = plant.camera(PIXELS) if has_clouds and len(times) % EVERY == 1 else None
        began = time.thread_time()
        if cloud is not None:
            controller.set_terrain(cloud, frame=plant.camera.link, time=plant.time)
        torques = controller.step(measurement)
        times.append(1e3 * (time.thread_time() - began))
        plant.advance(torques, controller.period)
    return np.array(times[1:])


def new_plant(has_door: bool = True) -> Plant:
    return Plant(load_robot("g1"), Conditions(ground=DOOR, camera=True) if has_door else Conditions())


def cloud_time(controller: WalkingController, cloud: np.ndarray, frame: str | None) -> float:
    times = []
    for _ in range(20):
        began = time.thread_time()
        controller.set_terrain(cloud, frame=frame)
        times.append(time.thread_time() - began)
    return 1e3 * float(np.median(times))


def main() -> None:
    plain, mapped = (np.min([walk_to_the_door(has) for _ in range(3)], axis=0) for has in (False, True))
    print(f"a cycle without a map: median {np.median(plain):.2f} ms, at most {plain.max():.2f} ms")
    print(f"with clouds and the search: median {np.median(mapped):.2f} ms, at most {mapped.max():.2f} ms")
    print(f"  in the cycles without a cloud, at most {np.delete(mapped, np.s_[::EVERY]).max():.2f} ms")
    print(f"  the longest delay: {mapped.max() - np.median(plain):.2f} ms")

    controller, plant, random = WalkingController.for_robot("g1"), new_plant(), np.random.default_rng(0)
    controller.step(plant.sense())
    x, y = random.uniform(-2.0, 2.0, (2, 300_000))
    dense = np.column_stack((x, y, DOOR.heights(x, y)))
    for name, frame, *clouds in (
        ("a camera's", plant.camera.link, plant.camera(TENTH), plant.camera(PIXELS)),
        ("of 4 × 4 m in the world", None, dense[:30_000], dense),
        ("a map's, with a point for each cell", None, DOOR.cloud(0j, 1.73), DOOR.cloud(0j, 5.48)),
    ):
        times = (f"{len(cloud)} points {cloud_time(controller, cloud, frame):.1f} ms" for cloud in clouds)
        print(f"set_terrain, {name}: {', '.join(times)}")

    tracemalloc.start()
    patch, held = DOOR.cloud(0j, 2.0), []
    for metres in range(0, 2000, 4):
        controller.set_terrain(patch + np.array([metres, 0.0, 0.0]))
        held.append(tracemalloc.get_traced_memory()[0] / 1e6)
    print(f"memory after clouds along 500 m: {held[125]:.1f} MB; along 2 km: {held[-1]:.1f} MB")


if __name__ == "__main__":
    main()
