"""How a simulated robot and its floor differ from what the controller assumes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.model.arms import find_hands
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.declaration import Value, parameter
from dcm_walking.scenarios.ground import LEVEL, Box, Ground

_SLAB_LENGTH, _SLAB_WIDTH, _SLAB_DEPTH = 100.0, 100.0, 0.2  # m


@dataclass(frozen=True)
class Conditions:
    """A noise is the standard deviation of each sample. A bias, offset or gain error has a seeded sign."""

    seed: int = parameter(0, "Seed of the noise, the biases and the losses.", "", 0, 2**31 - 1)
    joint_position_noise: float = parameter(0.0, "Noise of the encoders.", "rad", 0.0, 1.0)
    joint_velocity_noise: float = parameter(0.0, "Noise of the joint velocities.", "rad/s", 0.0, 10.0)
    base_linear_velocity_noise: float = parameter(0.0, "Noise of the odometry's velocity.", "m/s", 0.0, 10.0)
    base_angular_velocity_noise: float = parameter(0.0, "Noise of its turning rate.", "rad/s", 0.0, 10.0)
    foot_force_noise: float = parameter(0.0, "Noise of the foot forces.", "N", 0.0, 1000.0)
    foot_torque_noise: float = parameter(0.0, "Noise of the foot torques.", "Nm", 0.0, 100.0)
    foot_sensors: bool = parameter(True, "Whether the feet have force sensors.")
    gyroscope_noise: float = parameter(0.0, "Noise of the gyroscope.", "rad/s", 0.0, 10.0)
    gyroscope_bias: float = parameter(0.0, "Bias of the gyroscope.", "rad/s", 0.0, 1.0)
    accelerometer_noise: float = parameter(0.0, "Noise of the accelerometer.", "m/s²", 0.0, 100.0)
    accelerometer_bias: float = parameter(0.0, "Bias of the accelerometer.", "m/s²", 0.0, 10.0)
    delay: float = parameter(0.0, "Time until a torque acts, rounded to milliseconds.", "s", 0.0, 0.2)
    message_loss: float = parameter(0.0, "Share of the measurements that never arrive.", "", 0.0, 0.9)
    payload: float = parameter(0.0, "Mass added at the torso's centre of mass.", "kg", 0.0, 500.0)
    friction: float = parameter(1.0, "Coefficient of friction of the floor.", "", 0.01, 2.0)
    floor_height: float = parameter(0.0, "Height of a part of the floor; below 0, a dip.", "m", -0.5, 0.5)
    floor_start: float = parameter(0.5, "The x at which that part begins.", "m", 0.2, 100.0)
    floor_length: float = parameter(100.0, "Its length along x.", "m", 0.01, 100.0)
    contact_time: float = parameter(0.005, "Time constant of contacts: longer is softer.", "s", 0.002, 0.1)
    rotor_inertia: float = parameter(0.0, "Inertia that each drive adds to its joint.", "kg m²", 0.0, 10.0)
    dry_friction: float = parameter(0.0, "Friction in each joint.", "Nm", 0.0, 100.0)
    torque_lag: float = parameter(0.0, "Time constant with which a torque builds up.", "s", 0.0, 0.2)
    gain_error: float = parameter(0.0, "Share by which each drive's torque is off.", "", 0.0, 0.9)
    encoder_offset: float = parameter(0.0, "Angle by which each encoder is off.", "rad", 0.0, 0.5)
    joint_loop: bool = parameter(False, "Whether the drives follow `joint_command`, or take torques only.")
    pull_x: float = parameter(0.0, "Steady force on the pelvis, along x.", "N", -1e4, 1e4)
    pull_y: float = parameter(0.0, "The same, along y.", "N", -1e4, 1e4)
    pull_start: float = parameter(2.0, "When that pull begins.", "s", 0.0, 86_400.0)
    pull_duration: float = parameter(86_400.0, "How long it lasts.", "s", 0.0, 86_400.0)
    camera: bool = parameter(False, "Whether a depth camera on the robot sends its clouds.")
    camera_noise: float = parameter(
        0.002, "Noise of its depths at 1 m; it grows with the square.", "m", 0.0, 0.1
    )
    camera_tilt: float = parameter(
        0.0, "Angle by which it looks further down than it should.", "rad", -0.2, 0.2
    )
    camera_faults: float = parameter(0.0, "Share of its pixels that are lost or stray.", "", 0.0, 0.9)
    ground: Ground = LEVEL  # the scenario's `ground`
    left_load: float = parameter(0.0, "Mass added in the left hand.", "kg", 0.0, 100.0)
    right_load: float = parameter(0.0, "The same, in the right hand.", "kg", 0.0, 100.0)

    def added_masses(self, robot: Robot) -> dict[str, float]:
        """At the centres of mass of these links."""
        hands, masses = find_hands(robot), {robot.description.torso: self.payload}
        for index, load in ((0, self.left_load), (-1, self.right_load)):
            if load and len(hands) < 2:
                raise DcmWalkingError(
                    "a load needs a robot with two arms that its file controls: use payload"
                )
            if load:
                masses[hands[index].link] = load
        return masses

    @cached_property
    def solid_ground(self) -> Ground:
        """What a plant builds: `ground`, with the part of the floor that `floor_height` raises or lowers."""
        height, start, end = self.floor_height, self.floor_start, self.floor_start + self.floor_length
        if not height:
            return self.ground
        spans = [(start, end)] if height > 0 else [(start - _SLAB_LENGTH, start), (end, end + _SLAB_LENGTH)]
        depth = abs(height) + _SLAB_DEPTH
        slabs = (
            Box(((near + far) / 2, 0.0, max(height, 0.0) - depth / 2), (far - near, _SLAB_WIDTH, depth))
            for near, far in spans
        )
        return self.ground._replace(boxes=(*self.ground.boxes, *slabs), floor=min(self.ground.floor, height))


IDEAL = Conditions()


class ConditionSet(NamedTuple):
    """Conditions that go by a name, and the parameters that choose the sensors of such a robot."""

    conditions: dict[str, Any]
    parameters: dict[str, Value]


CONDITION_SETS = {
    "ideal": ConditionSet({}, {}),
    "realistic": ConditionSet(
        {
            "joint_position_noise": 0.0005,
            "joint_velocity_noise": 0.02,
            "foot_force_noise": 3.0,
            "gyroscope_noise": 0.005,
            "gyroscope_bias": 0.005,
            "accelerometer_noise": 0.05,
            "accelerometer_bias": 0.05,
            "delay": 0.004,
            "torque_lag": 0.008,
            "dry_friction": 1.0,
            "rotor_inertia": 0.03,
            "gain_error": 0.05,
            "encoder_offset": 0.005,
        },
        {"state_estimator.source": "imu"},
    ),
}
