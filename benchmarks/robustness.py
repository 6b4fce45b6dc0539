"""The iCub at 0.28 m/s with imperfect sensors, a wrong model and an uneven floor. Prints two tables.

Exits with 1 if the robot fell in any trial.
"""

from __future__ import annotations

import cmath
import dataclasses
import math
import sys

import numpy as np
from rig import Rig

from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions

SPEED, PUSH, PUSH_DURATION, RECOVERY = 0.28, 150.0, 0.05, 2.5
MOMENTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # shares of a step
NOISE = {
    "joint_position_noise": 0.0005,
    "joint_velocity_noise": 0.02,
    "base_linear_velocity_noise": 0.005,
    "base_angular_velocity_noise": 0.01,
    "foot_force_noise": 3.0,
}
IMU = {
    "gyroscope_noise": 0.005,
    "gyroscope_bias": 0.005,
    "accelerometer_noise": 0.05,
    "accelerometer_bias": 0.05,
}
PUSHED = {
    "8 ms of delay": Conditions(delay=0.008),
    "noise": Conditions(**NOISE),
    "5 kg on the chest": Conditions(payload=5.0),
    "friction 0.4": Conditions(friction=0.4),
    "2% of messages lost": Conditions(message_loss=0.02),
    "noise, 4 ms, 3 kg and friction 0.6": Conditions(**NOISE, delay=0.004, payload=3.0, friction=0.6),
    "no foot sensors": Conditions(foot_sensors=False),
}
ESTIMATED = {
    "IMU with bias and noise": Conditions(**IMU),
    "and noisy encoders and feet": Conditions(**IMU, **NOISE),
    "and no foot sensors": Conditions(**IMU, **NOISE, foot_sensors=False),
}


def walking(robot: Robot, conditions: Conditions, overrides: dict | None = None) -> Rig:
    rig = Rig(robot, conditions, overrides)
    rig.pipeline.footstep_planner.set_velocity(SPEED, 0.0, 0.0)
    return rig


def moments(rig: Rig, shares: tuple[float, ...]):
    """Snapshots at those shares of the next step, once the walk is steady."""
    number = max(rig.cycle.progress.nominal.number + 1, 6)
    for share in shares:
        while rig.run(rig.period):
            step, lift_off = rig.cycle.progress.nominal, rig.cycle.progress.lift_off
            if step.number >= number and rig.plant.time >= lift_off + share * step.duration:
                break
        yield rig.copy()


def pushes(rig: Rig, degrees, shares: tuple[float, ...] = MOMENTS) -> list[bool]:
    survived = []
    for snapshot in moments(rig, shares):
        for angle in degrees:
            trial, force = snapshot.copy(), cmath.rect(PUSH, math.radians(angle))
            trial.plant.push((force.real, force.imag, 0.0), PUSH_DURATION)
            survived.append(trial.run(RECOVERY))
    return survived


def outages(rig: Rig) -> list[bool]:
    """48 ms without the encoders, from the moment at which a push begins."""
    survived = []
    for trial in moments(rig, MOMENTS):
        trial.plant.push((0.0, PUSH, 0.0), PUSH_DURATION)
        trial.run(0.048, lambda measurement: dataclasses.replace(measurement, joint_positions=None))
        survived.append(trial.run(RECOVERY))
    return survived


def floors(robot: Robot, height: float) -> list[bool]:
    """A part of the floor 0.6 m long, whose edges lie at ten places under the feet."""
    starts = np.linspace(0.5, 0.63, 10, endpoint=False).tolist()
    rigs = (walking(robot, Conditions(floor_height=height, floor_start=x, floor_length=0.6)) for x in starts)
    return [rig.run(7.0) and rig.cycle.state.com.real > 1.4 for rig in rigs]


def walk_on_the_estimate(rig: Rig) -> str:
    rig.run(2.0)
    start = rig.plant.measure().base_position
    rig.run(30.0)
    truth = rig.plant.measure()
    distance = math.dist(start[:2], truth.base_position[:2])
    error = rig.pipeline.state_estimator.update(rig.plant.sense()).configuration[:3] - truth.base_position
    return f"{distance / 30:.3f} m/s | {np.linalg.norm(error) / distance:.2%}"


def main() -> int:
    robot, trials = Robot.load("icub"), []

    def row(name: str, survived: list[bool]) -> None:
        trials.extend(survived)
        print(f"| {name} | {sum(survived)} of {len(survived)} |", flush=True)

    print("| condition | stayed up |\n| --- | --- |")
    for name, conditions in PUSHED.items():
        row(name, pushes(walking(robot, conditions), (90, 270)))
    for period in (1, 2, 8):
        rig = walking(robot, Conditions(), {"period": period / 1000})
        row(f"a period of {period} ms", pushes(rig, (90, 270)))
    row("48 ms without data, as the push begins", outages(walking(robot, Conditions())))
    row("a platform 2 cm high, no push", floors(robot, 0.02))
    row("a dip 2 cm deep, no push", floors(robot, -0.02))

    print("\n| sensors | speed over 30 s | drift | stayed up |\n| --- | --- | --- | --- |")
    for name, conditions in ESTIMATED.items():
        rig = walking(robot, conditions, {"state_estimator.source": "imu"})
        figures = walk_on_the_estimate(rig.copy())
        row(f"{name} | {figures}", pushes(rig, range(0, 360, 45), MOMENTS[::2]))
    return int(not all(trials))


if __name__ == "__main__":
    sys.exit(main())
