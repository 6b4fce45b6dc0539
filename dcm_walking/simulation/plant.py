"""A torque-controlled robot with a free base, in MuJoCo."""

from __future__ import annotations

import copy
import math
from collections import deque
from typing import Any

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array, Measurement, Side
from dcm_walking.core.geometry import Pose
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.bodies import SOLE_THICKNESS
from dcm_walking.simulation.conditions import IDEAL, Conditions
from dcm_walking.simulation.sensors import Sensors
from dcm_walking.simulation.world import PELVIS, TIME_STEP, build_model

_FALLEN_HEIGHT = 0.6  # of the standing CoM height
_XYZW, _WXYZ = np.array([4, 5, 6, 3]), np.array([0, 1, 2, 6, 3, 4, 5])
_FORCE_FIRST = np.array([3, 4, 5, 0, 1, 2])
_LINK = int(mujoco.mjtObj.mjOBJ_XBODY)


class Plant:
    """Starts standing at the origin with its toes along +x. Joint vectors are in the robot file's order.

    `copy.deepcopy` gives a snapshot that runs on exactly as the original would. The two share their model.
    """

    def __init__(self, robot: Robot, conditions: Conditions = IDEAL, imu: bool = False) -> None:
        self.conditions = conditions
        self.model = model = build_model(robot, conditions)
        self.data = mujoco.MjData(model)
        self._sensors = Sensors(conditions, imu)
        self._imu = None
        if imu:
            self._imu = model.body(robot.description.imu).id if robot.description.imu else PELVIS
        self._fallen_height = _FALLEN_HEIGHT * robot.size.com_height
        self._positions = np.array([model.joint(name).qposadr[0] for name in robot.joint_names])
        self._velocities = np.array([model.joint(name).dofadr[0] for name in robot.joint_names])
        self._dof_order = np.argsort(self._velocities)
        self._torque_limits = robot.torque_limits[robot.to_file_order][self._dof_order]
        self._speed_limits = robot.speed_limits[robot.to_file_order][self._dof_order]
        self._soles = [model.geom(f"{side}_sole").id for side in ("left", "right")]
        self._sole_links = [model.body(sole.link).id for sole in robot.description.soles]
        self._ticks = 0
        self._delay = round(conditions.delay / TIME_STEP)
        self._commands: deque[tuple[Array, Array]] = deque()  # torques and their signs, one for each tick
        self._pushes: list[tuple[int, int, Array]] = []
        self.data.qpos[:7] = robot.standing_configuration[_WXYZ]
        self.data.qpos[self._positions] = robot.posture[robot.to_file_order]
        mujoco.mj_forward(model, self.data)

    def __deepcopy__(self, memo: dict[int, Any]) -> Plant:
        memo[id(self.model)] = self.model
        memo[id(self.data)] = copy.copy(self.data)  # a deep copy of the data would copy the model too
        snapshot = copy.copy(self)
        snapshot.__dict__ = copy.deepcopy(self.__dict__, memo)
        return snapshot

    @property
    def time(self) -> float:
        return self._ticks / round(1 / TIME_STEP)

    @property
    def has_fallen(self) -> bool:
        x, _, z = self.data.subtree_com[PELVIS].tolist()
        return not z - self.conditions.floor_at(x) > self._fallen_height

    def sole_pose(self, side: Side) -> Pose:
        """The true pose of the centre of a sole's underside."""
        rotation = self.data.geom_xmat[self._soles[side]].reshape(3, 3)
        x, y, z = (self.data.geom_xpos[self._soles[side]] - rotation[:, 2] * SOLE_THICKNESS / 2).tolist()
        return Pose(complex(x, y), math.atan2(rotation[1, 0], rotation[0, 0]), z)

    def push(self, force: ArrayLike, duration: float, delay: float = 0.0) -> None:
        """Apply `force`, in world axes, at the pelvis's centre of mass, starting `delay` seconds from now."""
        start = self._ticks + round(delay / TIME_STEP)
        self._pushes.append((start, start + round(duration / TIME_STEP), np.array(force, dtype=float)))

    def advance(self, torques: Array, duration: float) -> None:
        """Hold `torques` for `duration`. A joint past its speed limit gets no torque that speeds it up.

        Torques act after the conditions' delay, but for the very first, on which the robot is let go.
        """
        model, data, commands = self.model, self.data, self._commands
        torques = np.asarray(torques)[self._dof_order]
        torques = np.minimum(np.maximum(torques, -self._torque_limits), self._torque_limits)
        ticks = round(duration / TIME_STEP)
        commands.extend([(torques, np.sign(torques))] * (ticks + self._delay - len(commands)))
        speeds, applied = data.qvel[6:], data.qfrc_applied[6:]
        for _ in range(ticks):
            torques, signs = commands.popleft()
            applied[:] = np.where(speeds * signs < self._speed_limits, torques, 0.0)
            if self._pushes:
                self._pushes = [push for push in self._pushes if self._ticks < push[1]]
                data.xfrc_applied[PELVIS, :3] = sum(f for start, _, f in self._pushes if start <= self._ticks)
            mujoco.mj_step(model, data)
            self._ticks += 1

    def sense(self) -> Measurement | None:
        """What the controller gets: `measure` with the conditions' errors, or None for a lost message."""
        return self._sensors.read(self.measure())

    def measure(self) -> Measurement:
        """The truth. Wrenches and the IMU are those of the latest millisecond."""
        model, data = self.model, self.data
        qpos, qvel = data.qpos, data.qvel
        angular_velocity = np.empty(3)
        mujoco.mju_rotVecQuat(angular_velocity, qvel[3:6], qpos[3:7])
        mujoco.mj_rnePostConstraint(model, data)
        gyroscope = accelerometer = None
        if self._imu is not None:
            twist, acceleration = np.empty((2, 6))
            mujoco.mj_objectVelocity(model, data, _LINK, self._imu, twist, 1)
            mujoco.mj_objectAcceleration(model, data, _LINK, self._imu, acceleration, 1)
            gyroscope, accelerometer = twist[:3], acceleration[3:]
        return Measurement(
            time=self.time,
            joint_positions=qpos[self._positions],
            joint_velocities=qvel[self._velocities],
            base_position=qpos[:3].copy(),
            base_orientation=qpos[_XYZW],
            base_linear_velocity=qvel[:3].copy(),
            base_angular_velocity=angular_velocity,
            foot_wrenches=self._foot_wrenches(),
            imu_angular_velocity=gyroscope,
            imu_linear_acceleration=accelerometer,
        )

    def _foot_wrenches(self) -> Array:
        data, wrenches = self.data, np.empty((2, 6))
        origin = data.subtree_com[PELVIS]
        for side, link in enumerate(self._sole_links):
            mujoco.mju_transformSpatial(
                wrenches[side], data.cfrc_ext[link], 1, data.xpos[link], origin, data.xmat[link]
            )
        return wrenches.take(_FORCE_FIRST, axis=1)
