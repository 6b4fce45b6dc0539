"""A torque-controlled robot with a free base, in MuJoCo."""

from __future__ import annotations

import contextlib
import copy
import math
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from dcm_walking.core.compiled import Indices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, Measurement, Side
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.estimation.odometry import turn_twist
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.simulation.drives import Drives, JointArrays
from dcm_walking.simulation.mujoco.bodies import couple
from dcm_walking.simulation.mujoco.camera import DepthCamera
from dcm_walking.simulation.mujoco.user_scene import explained
from dcm_walking.simulation.mujoco.world import PELVIS, build_model, check_start
from dcm_walking.simulation.plant import SteppedPlant, is_down
from dcm_walking.simulation.solids import SOLE_THICKNESS

_XYZW, _WXYZ = [0, 1, 2, 4, 5, 6, 3], [0, 1, 2, 6, 3, 4, 5]  # a pose, from MuJoCo's order and to it
_LINK = int(mujoco.mjtObj.mjOBJ_XBODY)


class Plant(SteppedPlant):
    """`copy.deepcopy` gives a snapshot that runs on exactly as the original would, and shares its model."""

    def __init__(
        self, robot: Robot, conditions: Conditions = IDEAL, imu: bool = False, scene: Path | None = None
    ) -> None:
        prepare(_feel, turn_twist)
        self.model = model = build_model(robot, conditions, scene)
        self.data = mujoco.MjData(model)
        self.conditions, self.scene, self._robot = conditions, scene, robot
        self._imu = None
        if imu:
            self._imu = model.body(robot.description.imu).id if robot.description.imu else PELVIS
        self._positions = np.array([model.joint(name).qposadr[0] for name in robot.joint_names])
        self._velocities = np.array([model.joint(name).dofadr[0] for name in robot.joint_names])
        base = [*_XYZW, *range(model.nq, model.nq + 6)]  # in (qpos, qvel)
        self._measured = np.concatenate((base, self._positions, model.nq + self._velocities))
        self._soles = [model.geom(f"{side}_sole").id for side in ("left", "right")]
        self._sole_links = np.array([model.body(sole.link).id for sole in robot.description.soles], np.intp)
        self.camera = DepthCamera(model, self.data, robot, conditions) if conditions.camera else None
        with explained(scene) if scene else contextlib.nullcontext():
            self.reset()
        if scene:
            check_start(model, self.data, robot, scene)

    def reset(self) -> None:
        """Back to the start, with the same `model` and `data`, and the same noise to come."""
        robot, conditions = self._robot, self.conditions
        drives = Drives(robot, conditions, self._velocities - 6)
        super().__init__(conditions, drives, self._imu is not None)
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[:7] = robot.standing_configuration[_WXYZ]
        self.data.qpos[self._positions] = robot.posture[robot.to_file_order]
        couple(self.data, robot)
        mujoco.mj_forward(self.model, self.data)

    def __deepcopy__(self, memo: dict[int, Any]) -> Plant:
        memo.setdefault(id(self._robot), self._robot)
        if id(self.data) not in memo:  # a deep copy of the data would copy the model too
            memo[id(self.model)], memo[id(self.data)] = self.model, copy.copy(self.data)
        snapshot = copy.copy(self)
        snapshot.__dict__ = copy.deepcopy(self.__dict__, memo)
        return snapshot

    @property
    def has_fallen(self) -> bool:
        x, y, z = self.data.subtree_com[PELVIS].tolist()
        if self.scene:  # whose ground only the feet know
            ground = min(self.sole_pose(side).height for side in Side)
        else:
            ground = self.conditions.solid_ground.height_at(complex(x, y))
        return is_down(self._robot, complex(x, y), z - ground, map(self.sole_pose, Side))

    @property
    def scene_positions(self) -> Array:
        positions: Array = self.data.qpos[7 + len(self._positions) + len(self._robot.couplings) :].copy()
        return positions

    def sole_pose(self, side: Side) -> PlanarPose:
        xx, _, xz, yx, _, yz, _, _, zz = self.data.geom_xmat[self._soles[side]].tolist()
        (x, y, z), depth = self.data.geom_xpos[self._soles[side]].tolist(), SOLE_THICKNESS / 2
        return PlanarPose(complex(x - xz * depth, y - yz * depth), math.atan2(yx, xx), z - zz * depth)

    def _joints(self) -> JointArrays:
        data, end = self.data, 6 + len(self._positions) + len(self._robot.couplings)
        return JointArrays(data.qpos[7 : end + 1], data.qvel[6:end], data.qfrc_applied[6:end])

    def _set_push(self, force: Array) -> None:
        self.data.xfrc_applied[PELVIS, :3] = force

    def _step(self) -> None:
        mujoco.mj_step(self.model, self.data)

    def measure(self) -> Measurement:
        model, data = self.model, self.data
        mujoco.mj_rnePostConstraint(model, data)
        state, wrenches = np.concatenate((data.qpos, data.qvel))[self._measured], np.empty((2, 6))
        linear_velocity = state[7:10].copy()  # unlike the angular one, it is in world axes already
        turn_twist(state[7:13], state[3:7], False)
        _feel(wrenches, self._sole_links, data.cfrc_ext, data.subtree_com[PELVIS], data.xpos, data.xmat)
        gyroscope = accelerometer = None
        if self._imu is not None:
            twist, acceleration = np.empty((2, 6))
            mujoco.mj_objectVelocity(model, data, _LINK, self._imu, twist, 1)
            mujoco.mj_objectAcceleration(model, data, _LINK, self._imu, acceleration, 1)
            gyroscope, accelerometer = twist[:3], acceleration[3:]
        n = len(self._positions)
        return Measurement(
            time=self.time,
            joint_positions=state[13 : 13 + n],
            joint_velocities=state[13 + n :],
            base_position=state[:3],
            base_orientation=state[3:7],
            base_linear_velocity=linear_velocity,
            base_angular_velocity=state[10:13],
            foot_wrenches=wrenches,
            imu_angular_velocity=gyroscope,
            imu_linear_acceleration=accelerometer,
        )


@kernel
def _feel(
    wrenches: Matrix, links: Indices, external: Matrix, centre: Vector, origins: Matrix, axes: Matrix
) -> None:
    """Fills each link's (force, torque), at its origin and in its axes.

    MuJoCo has (torque, force), at the robot's centre of mass and in world axes.
    """
    for side, link in enumerate(links):
        torque, force, origin = external[link, :3], external[link, 3:], origins[link]
        wrenches[side] = 0.0
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            moved = torque[i] + (centre[j] - origin[j]) * force[k] - (centre[k] - origin[k]) * force[j]
            for axis in range(3):
                wrenches[side, axis] += axes[link, 3 * i + axis] * force[i]
                wrenches[side, 3 + axis] += axes[link, 3 * i + axis] * moved
