"""The public controller on the embedded simulator, as a user would wire the two."""

import copy
import dataclasses
import functools

import numpy as np
import pinocchio as pin
import pytest

from dcm_walking import Measurement, WalkingController
from dcm_walking.core.data import Side
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL

ICUB = Robot.load("icub")
TORQUE_LIMITS = ICUB.torque_limits[ICUB.to_file_order]
UP = pin.Quaternion(ICUB.standing_configuration[3:7]).matrix()[2].copy()  # in the base's axes
IMU = (("state_estimator.source", "imu"),)


def snapshot(thing):
    """A deep copy that shares the robot's constant model."""
    robots = [
        part._pipeline.robot
        for part in (thing, getattr(thing, "controller", None))
        if hasattr(part, "_pipeline")
    ]
    return copy.deepcopy(thing, {id(shared): shared for robot in robots for shared in (robot, robot.model)})


@functools.cache
def _controller(parameters):
    return WalkingController.for_robot("icub", dict(parameters))


def new_controller(parameters=()):
    return snapshot(_controller(parameters))


def at_rest(time=0.0, **changes):
    """A made-up measurement of the iCub standing still, good for either source."""
    q = ICUB.standing_configuration
    fields = {
        "joint_positions": ICUB.posture[ICUB.to_file_order],
        "joint_velocities": np.zeros(len(ICUB.posture)),
        "base_position": q[:3].copy(),
        "base_orientation": q[3:7].copy(),
        "base_linear_velocity": np.zeros(3),
        "base_angular_velocity": np.zeros(3),
        "foot_wrenches": np.array([[0, 0, ICUB.weight / 2, 0, 0, 0]] * 2),
        "imu_angular_velocity": np.zeros(3),
        "imu_linear_acceleration": 9.81 * UP,
    }
    return Measurement(time, **{**fields, **changes})


def changed(**changes):
    """For `Loop.run`: sets fields of each measurement. A callable is applied to the field's value."""

    def tamper(m):
        fields = {name: new(getattr(m, name)) if callable(new) else new for name, new in changes.items()}
        return dataclasses.replace(m, **fields)

    return tamper


def assert_safe(torques, share=1.0):
    assert torques.shape == TORQUE_LIMITS.shape
    assert (np.abs(torques) <= share * TORQUE_LIMITS + 1e-9).all()


@functools.cache
def _plant(conditions, imu):
    pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")
    from dcm_walking.simulation.mujoco.plant import Plant

    return Plant(ICUB, conditions, imu)


class Loop:
    def __init__(self, conditions=IDEAL, parameters=()):
        self.controller = new_controller(parameters)
        self.plant = copy.deepcopy(_plant(conditions, IMU[0] in parameters))

    @property
    def soles(self):
        return self.plant.sole_pose(Side.LEFT), self.plant.sole_pose(Side.RIGHT)

    @property
    def pose(self):
        """The true pose of the point between the soles."""
        left, right = self.soles
        return left.towards(right, 0.5)

    @property
    def state(self):
        return self.controller._pipeline.cycle.state

    def run(self, duration, tamper=None):
        """The status at the end. Every torque on the way is checked."""
        for _ in range(round(duration / self.controller.period)):
            measurement = self.plant.sense()
            if measurement is not None:
                self.torques = self.controller.step(tamper(measurement) if tamper else measurement)
                assert_safe(self.torques)
            self.plant.advance(self.torques, self.controller.period, self.controller.joint_command)
        return self.controller.status

    def walks_on(self, duration, tamper=None):
        return self.run(duration, tamper) == "walking" and not self.plant.has_fallen

    def to_lift_off(self):
        """Run until the next step begins, and return the pose."""
        pipeline = self.controller._pipeline
        taken = pipeline.cycle.gait.steps_taken if pipeline.cycle else 0
        for _ in range(round(2.0 / self.controller.period)):
            self.run(self.controller.period)
            if pipeline.cycle.gait.steps_taken > taken:
                return self.pose
        pytest.fail(f"no step began: {self.controller.status}")

    def comes_to_rest(self):
        """Whether it is standing, with no step in sight, within 10 s."""
        statuses = (self.run(0.2) for _ in range(50))
        return (
            any(
                status == "standing" and not self.controller._pipeline.cycle.plan.steps for status in statuses
            )
            and self.run(0.6) == "standing"
            and abs(self.state.com_velocity) < 0.02
        )


@functools.cache
def _walking(conditions, parameters):
    loop = Loop(conditions, parameters)
    loop.controller.set_velocity(0.28, 0.0, 0.0)
    assert loop.walks_on(1.4)
    return loop


def walking(conditions=IDEAL, parameters=()):
    """A loop in which the robot has got up to 0.28 m/s."""
    return snapshot(_walking(conditions, parameters))
