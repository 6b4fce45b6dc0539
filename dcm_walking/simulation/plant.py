"""A torque-controlled robot with a free base, in MuJoCo."""

from __future__ import annotations

import math

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.core.data import Array, Measurement, Side
from dcm_walking.core.geometry import Pose
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.conditions import IDEAL, Conditions
from dcm_walking.simulation.world import SOLE_THICKNESS, TIME_STEP, build_model

_PELVIS = 1


class Plant:
    """Starts standing at the origin with its toes along +x. Joint vectors are in the robot file's order."""

    def __init__(self, robot: Robot, conditions: Conditions = IDEAL, imu: bool = False) -> None:
        self.model = model = build_model(robot, conditions)
        self.data = mujoco.MjData(model)
        self._standing_height = robot.size.com_height
        self._positions = np.array([model.joint(name).qposadr[0] for name in robot.joint_names])
        self._velocities = np.array([model.joint(name).dofadr[0] for name in robot.joint_names])
        self._torque_limits = robot.torque_limits[robot.to_file_order]
        self._speed_limits = robot.speed_limits[robot.to_file_order]
        self._soles = [model.geom(f"{side}_sole").id for side in ("left", "right")]
        self._sole_links = [model.body(sole.link).id for sole in robot.description.soles]
        self._ticks = 0
        self._pushes: list[tuple[int, int, Array]] = []
        base = robot.standing_configuration
        self.data.qpos[:7] = base[[0, 1, 2, 6, 3, 4, 5]]
        self.data.qpos[self._positions] = robot.posture[robot.to_file_order]
        mujoco.mj_forward(model, self.data)

    @property
    def time(self) -> float:
        return self._ticks / round(1 / TIME_STEP)

    @property
    def has_fallen(self) -> bool:
        return not self.data.subtree_com[_PELVIS, 2] > 0.6 * self._standing_height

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
        """Hold `torques` for `duration`. A joint past its speed limit gets no torque that speeds it up."""
        data = self.data
        torques = np.minimum(np.maximum(torques, -self._torque_limits), self._torque_limits)
        direction = np.sign(torques)
        for _ in range(round(duration / TIME_STEP)):
            may_drive = data.qvel[self._velocities] * direction < self._speed_limits
            data.qfrc_applied[self._velocities] = torques * may_drive
            if self._pushes:
                self._pushes = [push for push in self._pushes if self._ticks < push[1]]
                data.xfrc_applied[_PELVIS, :3] = sum(
                    f for start, _, f in self._pushes if start <= self._ticks
                )
            mujoco.mj_step(self.model, data)
            self._ticks += 1

    def sense(self) -> Measurement | None:
        return self.measure()

    def measure(self) -> Measurement:
        qpos, qvel = self.data.qpos, self.data.qvel
        angular_velocity = np.empty(3)
        mujoco.mju_rotVecQuat(angular_velocity, qvel[3:6], qpos[3:7])
        return Measurement(
            time=self.time,
            joint_positions=qpos[self._positions],
            joint_velocities=qvel[self._velocities],
            base_position=qpos[:3].copy(),
            base_orientation=qpos[[4, 5, 6, 3]],
            base_linear_velocity=qvel[:3].copy(),
            base_angular_velocity=angular_velocity,
            foot_wrenches=self._foot_wrenches(),
        )

    def _foot_wrenches(self) -> Array:
        model, data = self.model, self.data
        mujoco.mj_rnePostConstraint(model, data)
        wrenches = np.empty((2, 6))
        for wrench, link in zip(wrenches, self._sole_links):
            origin = data.subtree_com[_PELVIS]
            mujoco.mju_transformSpatial(
                wrench, data.cfrc_ext[link], 1, data.xpos[link], origin, data.xmat[link]
            )
        return wrenches[:, [3, 4, 5, 0, 1, 2]]
