"""A torque-controlled robot with a free base, in Gazebo, without ROS or ros2_control."""

from __future__ import annotations

import copy
import shutil
import tempfile
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, Measurement, Side
from dcm_walking.core.geometry import GRAVITY, PlanarPose
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.simulation.drives import TICKS_PER_SECOND, TIME_STEP, Drives, JointArrays
from dcm_walking.simulation.gazebo.installation import window_program
from dcm_walking.simulation.gazebo.process import START_PATIENCE, GazeboProcess
from dcm_walking.simulation.gazebo.robot_model import MODEL, SENSOR_TOPICS, RobotModel
from dcm_walking.simulation.gazebo.sdf import add_system
from dcm_walking.simulation.gazebo.truth import Truth
from dcm_walking.simulation.gazebo.world import make_world, sensor_ticks, window_arguments, write_world
from dcm_walking.simulation.plant import SteppedPlant

_UNPACED = 1000.0  # a real-time factor that is never reached
_FIRST_PICTURE = 3.0  # s for a window that is open to load the meshes
_ALOFT = 5.0  # m
_PLACING_STEPS, _PLACED = 40, 1e-9  # the most steps to reach a base twist, and the error that will do


class GazeboPlant(SteppedPlant):
    """Gazebo's sensors are read once in each `period`. `view` opens its window, and keeps to real time.

    `copy.deepcopy` gives a snapshot. The copies take turns in one Gazebo: whichever advances first puts the
    robot back where it was, even after a fall.
    """

    def __init__(
        self,
        robot: Robot,
        conditions: Conditions = IDEAL,
        imu: bool = False,
        period: float = TIME_STEP,
        view: bool = False,
    ) -> None:
        n = len(robot.joint_names)
        super().__init__(conditions, Drives(robot, conditions, np.arange(n)), imu)
        self._robot, self._has_imu, self._sensor_ticks = robot, imu, sensor_ticks(period)
        self._truth, self._truth_ticks = Truth(robot, conditions.solid_ground), 0
        # Slices of a request and of a reply, as server.py has them.
        self._torques, self._wrench, self._place = slice(n), slice(n, n + 6), slice(n + 6, None)
        self._positions, self._velocities = slice(1, n + 1), slice(n + 1, 2 * n + 1)
        self._base, self._readings = slice(2 * n + 1, 2 * n + 14), slice(2 * n + 14, None)
        self._request, self._state = np.zeros(3 * n + 14), np.zeros(2 * n + 32)
        self._state[self._positions] = robot.posture[robot.to_file_order]
        self._state[self._base][:7] = robot.standing_configuration[:7]
        self._state[self._readings][15:] = self._imu_at_rest()
        self._efforts = np.zeros(n)  # of the drives
        self._force: Array | None = None
        self._identity = object()
        folder = Path(tempfile.mkdtemp(prefix="dcm_walking_"))
        try:
            self.gazebo = self._start(folder, view)
        except BaseException:  # Ctrl-C too
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if view:
            self._wait_for_window()

    def __deepcopy__(self, memo: dict[int, Any]) -> GazeboPlant:
        memo.update({id(shared): shared for shared in (self.gazebo, self._robot, self._robot.model)})
        snapshot = copy.copy(self)
        snapshot.__dict__ = copy.deepcopy(self.__dict__, memo)
        return snapshot

    def close(self) -> None:
        self.gazebo.close()

    @property
    def has_fallen(self) -> bool:
        return self._current_truth().has_fallen

    def sole_pose(self, side: Side) -> PlanarPose:
        return self._current_truth().soles[side]

    def measure(self) -> Measurement:
        state = self._state.copy()
        base, readings = state[self._base], state[self._readings]
        return Measurement(
            time=self.time,
            joint_positions=state[self._positions],
            joint_velocities=state[self._velocities],
            base_position=base[:3],
            base_orientation=base[3:7],
            base_linear_velocity=base[7:10],
            base_angular_velocity=base[10:],
            foot_wrenches=readings[:12].reshape(2, 6),
            imu_angular_velocity=readings[12:15] if self._has_imu else None,
            imu_linear_acceleration=readings[15:] if self._has_imu else None,
        )

    def _joints(self) -> JointArrays:
        return JointArrays(self._state[self._positions], self._state[self._velocities], self._efforts)

    def _set_push(self, force: Array) -> None:
        self._force = force if force.any() else None

    def _step(self) -> None:
        request = self._request
        request[self._wrench.start :] = 0.0
        request[self._torques] = self._efforts - self._damping * self._state[self._velocities]
        if self.gazebo.occupant is not self._identity:
            request[self._place] = self._take_over()
        if self._force is not None:
            lever = _rotation(self._state[self._base]) @ self._push_point
            request[self._wrench] = (*self._force, *np.cross(lever, self._force))
        self._state[:] = self.gazebo.step(request)

    def _start(self, folder: Path, view: bool) -> GazeboProcess:
        """`folder` takes the files that Gazebo reads, and goes when Gazebo ends."""
        window = [window_program(), *window_arguments()] if view else None
        world = make_world(self.conditions, 1.0 if view else _UNPACED)
        rate = TICKS_PER_SECOND / self._sensor_ticks
        model = RobotModel(self._robot, self.conditions, folder)
        model.add_foot_sensors(rate)
        add_system(world, "force-torque")
        if self._has_imu:
            model.add_imu(rate)
            add_system(world, "imu")
        if view:
            model.add_visuals()
            add_system(world, "scene-broadcaster")
        world.append(model.element)
        self._push_point, self._damping = model.push_point, model.take_out_damping()
        settings = {
            "model": MODEL,
            "root": model.root,
            "joints": self._robot.joint_names,
            "sensors": SENSOR_TOPICS[: 2 + self._has_imu],
            "sensor_steps": self._sensor_ticks,
            "window": window,
        }
        return GazeboProcess(write_world(world, folder), settings)

    def _wait_for_window(self) -> None:
        """Gazebo serves a window only while it steps, so the robot waits in the air."""
        deadline = monotonic() + START_PATIENCE
        while monotonic() < deadline:
            self._take_over()
            if not self.gazebo.is_unseen:
                deadline = min(deadline, monotonic() + _FIRST_PICTURE)
            sleep(0.2)
        self.gazebo.occupant = None

    def _take_over(self) -> Array:
        """Give the base this copy's twist, and return the part of a request that restores the rest.

        Harmonic can set every pose and the joints' velocities, but holds a base still for ever once its
        velocity has been set. So the robot is lifted clear of the ground, where a wrench gives it the twist.
        """
        model, base = self._robot.model, self._state[self._base]
        inverse = pin.computeMinverse(model, model.createData(), self._configuration())[:6, :6]
        inertia = np.linalg.inv(np.triu(inverse) + np.triu(inverse, 1).T) / TIME_STEP
        request, wrench = np.zeros_like(self._request), np.zeros(6)
        request[self._place] = self._placement()
        reached = None  # the twist after the latest step, in the base's axes
        for count in range(_PLACING_STEPS + self._sensor_ticks):
            request[self._place][3] += _ALOFT if reached is None else 0.01  # Gazebo reports only what moves
            request[self._wrench] = (wrench.reshape(2, 3) @ _rotation(base).T).ravel()
            before, reached = reached, _own_twist(self.gazebo.step(request)[self._base])
            error = _own_twist(base) - reached
            is_placed = np.abs(error).max() < _PLACED or count >= _PLACING_STEPS
            if is_placed and (self.gazebo.steps - self._ticks) % self._sensor_ticks == 0:
                break
            if before is not None:  # the next step should change the twist by `error`
                wrench += inertia @ (error - (reached - before))
        self.gazebo.occupant = self._identity
        return self._placement()

    def _placement(self) -> Array:
        state = self._state
        return np.concatenate(([1.0], state[self._base][:7], state[self._positions], state[self._velocities]))

    def _configuration(self) -> Array:
        joints = self._state[self._positions][self._robot.to_model_order]
        return np.concatenate((self._state[self._base][:7], joints))

    def _current_truth(self) -> Truth:
        if self._truth_ticks != self._ticks:
            self._truth.update(self._configuration())
            self._truth_ticks = self._ticks
        return self._truth

    def _imu_at_rest(self) -> Array:
        """What the accelerometer reads before the robot is let go."""
        model, link = self._robot.model, self._robot.description.imu
        data = self._robot.standing_data()
        return GRAVITY * (data.oMf[model.getFrameId(link, pin.BODY)] if link else data.oMi[1]).rotation[2]


def _rotation(base: Array) -> Array:
    return np.array(pin.Quaternion(base[3:7].copy()).matrix())


def _own_twist(base: Array) -> Array:
    """From a base's pose and its twist in world axes, the twist in its own."""
    return (base[7:].reshape(2, 3) @ _rotation(base)).ravel()
