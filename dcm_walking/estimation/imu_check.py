"""Which link the IMU is on, and whether its readings can be those of an upright robot."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, Health, Measurement
from dcm_walking.core.errors import shown, suggest
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.notices import Notices
from dcm_walking.estimation.reading import BadMeasurement
from dcm_walking.model.robot import Robot

_FIRST_MOMENTS = 0.15  # s over which the first readings are averaged: too short for the robot to topple
_ASKEW = 0.5  # rad


class ImuCheck:
    def __init__(self, robot: Robot, notices: Notices) -> None:
        model = self._model = robot.model
        self._data, self._soles, self._notices = model.createData(), robot.sole_frames, notices
        frames = sorted(enumerate(model.frames), key=lambda item: item[1].type == pin.BODY)
        self._frames = {frame.name: index for index, frame in frames}  # a link wins over a joint
        self._frames[""] = self._frames[robot.description.imu or "root_joint"]
        self._upright = pin.Quaternion(robot.standing_configuration[3:7]).matrix()[2].copy()
        self.reset()

    def reset(self) -> None:
        self._link: str | None = None
        self._began = math.nan
        self._readings: list[Array] = []  # of the accelerometer, in the first moments
        self._joints = np.zeros(0)  # at the start

    @property
    def frame(self) -> int:
        return self._frames[self._link or ""]

    def frame_of(self, measurement: Measurement) -> int:
        """Pinocchio's frame. It must stay the same until a reset, since the filter's state is in it."""
        link = getattr(measurement, "imu_link", None)
        link = "" if link is None else link
        if not isinstance(link, str) or link not in self._frames:
            hint = suggest(link, filter(None, self._frames))
            cause = f"the IMU's link {shown(link)} is not in the URDF: {hint}"
            raise BadMeasurement(Health.INCOMPLETE, cause)
        if self._link is None:
            self._link = link
        elif link != self._link:
            names = " to ".join(
                f"'{self._model.frames[self._frames[name]].name}'" for name in (self._link, link)
            )
            raise BadMeasurement(
                Health.INCOMPLETE, f"the frame of imu changed from {names}: publish only one IMU"
            )
        return self._frames[link]

    def check(self, values: Array, time: float) -> None:
        """`values` is a `Reader`'s vector."""
        nq = self._model.nq
        if not time - self._began > _FIRST_MOMENTS:
            self._began = time if math.isnan(self._began) else self._began
            self._readings.append(values[nq : nq + 3].copy())
            self._joints = values[7:nq].copy() if time == self._began else self._joints
        elif self._readings:
            self._judge(np.median(self._readings, axis=0))
            self._readings = []

    def _judge(self, acceleration: Array) -> None:
        size = float(np.linalg.norm(acceleration))
        pin.framesForwardKinematics(
            self._model, self._data, np.concatenate(([0, 0, 0, 0, 0, 0, 1], self._joints))
        )
        imu = self._data.oMf[self.frame]
        up = imu.rotation.T @ sum(self._data.oMf[sole].rotation[:, 2] for sole in self._soles)
        # The feet of a robot that hangs may droop, but its pelvis is upright.
        angle = min(_angle(acceleration, up), _angle(acceleration, imu.rotation.T @ self._upright))
        if not 0.3 * GRAVITY < size < 3 * GRAVITY:
            self._notices.say(
                "gravity",
                f"imu read {size:.2f} m/s² at the start, and at rest it must read 9.81: its driver must give "
                "m/s², with gravity left in",
            )
        elif angle > _ASKEW:
            self._notices.say(
                "gravity",
                f"At the start, gravity on imu was {math.degrees(angle):.0f}° off the robot's up. If it "
                "was upright, the frame_id names the wrong link, or its signs are wrong: at rest it must "
                "read 9.81 upwards",
            )


def _angle(first: Array, second: Array) -> float:
    return math.atan2(np.linalg.norm(np.cross(first, second)), np.dot(first, second))
