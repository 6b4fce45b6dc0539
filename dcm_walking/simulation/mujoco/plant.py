"""A torque-controlled robot with a free base, in MuJoCo."""

from __future__ import annotations

import copy
import math
from collections import deque
from typing import Any

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from dcm_walking.core.compiled import Indices, Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, Measurement, Side
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.estimation.odometry import turn_twist
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.simulation.mujoco.bodies import SOLE_THICKNESS
from dcm_walking.simulation.mujoco.world import PELVIS, TIME_STEP, build_model
from dcm_walking.simulation.sensors import Sensors

_FALLEN_HEIGHT = 0.6  # of the standing CoM height
_XYZW, _WXYZ = [0, 1, 2, 4, 5, 6, 3], [0, 1, 2, 6, 3, 4, 5]  # a pose, from MuJoCo's order and to it
_TICKS_A_SECOND = round(1 / TIME_STEP)
_LINK = int(mujoco.mjtObj.mjOBJ_XBODY)


class Plant:
    """Starts standing at the origin with its toes along +x. Joint vectors are in the robot file's order.

    `copy.deepcopy` gives a snapshot that runs on exactly as the original would. The two share their model.
    """

    def __init__(self, robot: Robot, conditions: Conditions = IDEAL, imu: bool = False) -> None:
        prepare(_drive, _feel, turn_twist)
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
        base = [*_XYZW, *range(model.nq, model.nq + 6)]  # in (qpos, qvel)
        self._measured = np.concatenate((base, self._positions, model.nq + self._velocities))
        self._dof_order = np.argsort(self._velocities)
        self._torque_limits = robot.torque_limits[robot.to_file_order][self._dof_order]
        self._speed_limits = robot.speed_limits[robot.to_file_order][self._dof_order]
        self._soles = [model.geom(f"{side}_sole").id for side in ("left", "right")]
        self._sole_links = np.array([model.body(sole.link).id for sole in robot.description.soles], np.intp)
        self._ticks = 0
        self._delay = round(conditions.delay / TIME_STEP)
        self._commands: deque[Array] = deque()  # torques, for each tick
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
        return self._ticks / _TICKS_A_SECOND

    @property
    def has_fallen(self) -> bool:
        x, _, z = self.data.subtree_com[PELVIS].tolist()
        return not z - self.conditions.floor_at(x) > self._fallen_height

    def sole_pose(self, side: Side) -> PlanarPose:
        """The true pose of the centre of a sole's underside."""
        xx, _, xz, yx, _, yz, _, _, zz = self.data.geom_xmat[self._soles[side]].tolist()
        (x, y, z), depth = self.data.geom_xpos[self._soles[side]].tolist(), SOLE_THICKNESS / 2
        return PlanarPose(complex(x - xz * depth, y - yz * depth), math.atan2(yx, xx), z - zz * depth)

    def push(self, force: ArrayLike, duration: float, delay: float = 0.0) -> None:
        """Apply `force`, in world axes, at the pelvis's centre of mass, starting `delay` seconds from now."""
        start = self._ticks + round(delay / TIME_STEP)
        self._pushes.append((start, start + round(duration / TIME_STEP), np.array(force, dtype=float)))

    def advance(self, torques: Array, duration: float) -> None:
        """Hold `torques` for `duration`. A joint past its speed limit gets no torque that speeds it up.

        Torques act after the conditions' delay, but for the very first, on which the robot is let go.
        """
        model, data, commands = self.model, self.data, self._commands
        ticks = round(duration / TIME_STEP)
        commands.extend([np.asarray(torques, float)[self._dof_order]] * (ticks + self._delay - len(commands)))
        motors = data.qfrc_applied, data.qvel, self._torque_limits, self._speed_limits
        for _ in range(ticks):
            _drive(commands.popleft(), *motors)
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
def _drive(torques: Vector, applied: Vector, velocity: Vector, limits: Vector, top_speeds: Vector) -> None:
    for joint in range(len(limits)):
        torque = torques[joint]
        is_driven = velocity[6 + joint] * np.sign(torque) < top_speeds[joint]
        applied[6 + joint] = min(max(torque, -limits[joint]), limits[joint]) if is_driven else 0.0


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
