"""What imperfect sensors make of the truth."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.core.data import Measurement
from dcm_walking.scenarios.conditions import Conditions

_BASE = ("base_position", "base_orientation", "base_linear_velocity", "base_angular_velocity")


class Sensors:
    """Seeded noise, biases and losses. A robot with an IMU gets no word of its base."""

    def __init__(self, conditions: Conditions, imu: bool, encoder_offsets: ArrayLike = 0.0) -> None:
        c = conditions
        self._random = np.random.default_rng(c.seed)
        self._loss = c.message_loss
        self._absent = dict.fromkeys((_BASE if imu else ()) + (() if c.foot_sensors else ("foot_wrenches",)))
        signs = self._random.choice((-1.0, 1.0), (2, 3))
        errors: dict[str, tuple[ArrayLike, ArrayLike]] = {
            "joint_positions": (encoder_offsets, c.joint_position_noise),
            "joint_velocities": (0.0, c.joint_velocity_noise),
            "base_linear_velocity": (0.0, c.base_linear_velocity_noise),
            "base_angular_velocity": (0.0, c.base_angular_velocity_noise),
            "foot_wrenches": (0.0, np.repeat((c.foot_force_noise, c.foot_torque_noise), 3)),
            "imu_angular_velocity": (c.gyroscope_bias * signs[0], c.gyroscope_noise),
            "imu_linear_acceleration": (c.accelerometer_bias * signs[1], c.accelerometer_noise),
        }
        self._errors = [
            (name, np.asarray(bias), np.asarray(noise))
            for name, (bias, noise) in errors.items()
            if (np.any(bias) or np.any(noise)) and name not in self._absent and (imu or "imu" not in name)
        ]
        self._has_spoken = False

    def read(self, truth: Measurement) -> Measurement | None:
        """None if the message is lost. The first never is: a robot waits for its controller to start."""
        if self._loss and self._has_spoken and self._random.random() < self._loss:
            return None
        self._has_spoken = True
        changes: dict[str, Any] = dict(self._absent)
        for name, bias, noise in self._errors:
            value = getattr(truth, name)
            changes[name] = value + bias + noise * self._random.standard_normal(value.shape)
        return dataclasses.replace(truth, **changes) if changes else truth
