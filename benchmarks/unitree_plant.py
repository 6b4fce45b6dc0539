"""Unitree's own MuJoCo model of the G1, under `WalkingController`, with encoders and an IMU only.

The model is `unitree_robots/g1/g1_29dof.xml` of https://github.com/unitreerobotics/unitree_mujoco. Its
physics stays as published. Only the ground is added, and a site where the URDF has the IMU.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

import mujoco
import numpy as np

from dcm_walking import Measurement, WalkingController
from dcm_walking.core.data import Side
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.ground import LEVEL, Ground
from dcm_walking.simulation.drives import Drives, JointArrays
from dcm_walking.simulation.mujoco.camera import DepthCamera
from dcm_walking.simulation.plant import SteppedPlant, is_down

_PELVIS = 1
_IMU_IN_PELVIS = (0.04525, 0.0, -0.08339)
_SOLE_CENTRE = np.array([0.035, 0.0, -0.035])  # from the ankle
_WRIST_STIFFNESS, _WRIST_DAMPING = 20.0, 1.0  # the robot file leaves the wrists to their drives
_FALLEN_HEIGHT = 0.35  # m from the pelvis down to the lower foot, unless it is asked to squat


@functools.cache
def _spec(path: Path) -> mujoco.MjSpec:
    """Compiled once, so that its copies need not read the meshes again."""
    spec = mujoco.MjSpec.from_file(str(path))
    spec.compiler.discardvisual = True
    spec.compile()
    return spec


def load_model(
    path: Path, ground: Ground = LEVEL, loads: Sequence[float] = (), scene: Path | None = None
) -> mujoco.MjModel:
    """The robot starts on z = 0, so a floor below that needs a box under the origin.

    `loads` are masses in the left and the right hand.
    """
    spec = _spec(path).copy()
    for side, load in zip(("left", "right"), loads):
        spec.body(f"{side}_wrist_yaw_link").mass += load
    spec.body("pelvis").add_site(name="imu_in_pelvis", pos=_IMU_IN_PELVIS)
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1], pos=[0, 0, ground.floor])
    for centre, size, yaw, incline in ground.boxes:
        half_size, turn = np.divide(size, 2), np.empty(4)
        mujoco.mju_euler2Quat(turn, [yaw, -incline, 0.0], "zyx")
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, pos=centre, size=half_size, quat=turn)
    if scene:
        spec.attach(mujoco.MjSpec.from_file(str(scene)), prefix="", frame=spec.worldbody.add_frame())
    spec.memory = 4 << 20
    return spec.compile()


class _Body:
    """The model, standing at the origin with these joints at these angles, and what its sensors tell."""

    def __init__(self, model: mujoco.MjModel, joint_names: Sequence[str], angles: np.ndarray) -> None:
        self.model, self.data = model, mujoco.MjData(model)
        self._own = np.array([model.joint(name).id - 1 for name in joint_names])
        self._motors = model.actuator_trnid[:, 0] - 1  # the joint of each
        self._feet = [model.body(f"{side}_ankle_roll_link").id for side in ("left", "right")]
        self._imu_site = model.site("imu_in_pelvis").id
        self.data.qpos[7 + self._own] = angles
        mujoco.mj_kinematics(model, self.data)
        self.data.qpos[:3] -= self.data.xpos[self._feet].mean(axis=0) + _SOLE_CENTRE
        mujoco.mj_forward(model, self.data)

    def _onboard(self, time: float) -> Measurement:
        model, data, (twist, acceleration) = self.model, self.data, np.empty((2, 6))
        mujoco.mj_objectVelocity(model, data, mujoco.mjtObj.mjOBJ_SITE, self._imu_site, twist, 1)
        mujoco.mj_objectAcceleration(model, data, mujoco.mjtObj.mjOBJ_SITE, self._imu_site, acceleration, 1)
        return Measurement(
            time=time,
            joint_positions=data.qpos[7 + self._own],
            joint_velocities=data.qvel[6 + self._own],
            imu_angular_velocity=twist[:3],
            imu_linear_acceleration=acceleration[3:],
        )

    def _with_base(self, time: float) -> Measurement:
        data = self.data
        return dataclasses.replace(
            self._onboard(time),
            base_position=data.qpos[:3].copy(),
            base_orientation=data.qpos[[4, 5, 6, 3]],
            base_linear_velocity=data.qvel[:3].copy(),
            base_angular_velocity=data.xmat[_PELVIS].reshape(3, 3).dot(data.qvel[3:6]),
        )


class UnitreeG1(_Body):
    """The plant and its controller. With `joint_loop` the drives follow `joint_command`, else the torques."""

    def __init__(
        self,
        model: mujoco.MjModel,
        parameters: Mapping[str, object] | None = None,
        delay: float = 0.0,
        joint_loop: bool = False,
        robot: str = "g1",
    ) -> None:
        settings = {"state_estimator.source": "imu", **(parameters or {})}
        self.controller = controller = WalkingController.for_robot(robot, settings)
        super().__init__(model, controller.joint_names, controller.initial_joint_positions)
        self._joint_loop, self._has_imu = joint_loop, settings["state_estimator.source"] == "imu"
        self._ticks = round(controller.period / model.opt.timestep)
        self._delay = round(delay / model.opt.timestep)
        self._commands: deque[np.ndarray] = deque()
        self._force, self._force_ends = np.zeros(3), 0.0
        self.fallen_height = _FALLEN_HEIGHT

    def copy(self) -> UnitreeG1:
        """A snapshot that runs on exactly as this one would."""
        return copy.deepcopy(self, {id(self.model): self.model, id(self.data): copy.copy(self.data)})

    @property
    def position(self) -> np.ndarray:
        """Of the pelvis."""
        return self.data.qpos[:3].copy()

    @property
    def is_up(self) -> bool:
        height = self.data.qpos[2] - self.data.xpos[self._feet, 2].min()
        return height > self.fallen_height and not self.controller.reason

    def push(self, force: Sequence[float], duration: float) -> None:
        """On the pelvis, in world axes, from now on."""
        self._force, self._force_ends = np.array(force, float), self.data.time + duration - 1e-6

    def run(self, duration: float) -> bool:
        """False as soon as the robot is down."""
        for _ in range(round(duration / self.controller.period)):
            if not self.is_up:
                break
            self.tick()
        return self.is_up

    def measure(self) -> Measurement:
        time = round(self.data.time, 6)
        return self._onboard(time) if self._has_imu else self._with_base(time)

    def tick(self) -> None:
        """One period. Commands act after the delay, but for the very first, on which the robot is let go."""
        model, data = self.model, self.data
        torques = self.controller.step(self.measure())
        command = np.zeros((5, model.nu))
        command[2], command[3] = _WRIST_STIFFNESS, _WRIST_DAMPING
        command[:4, self._own], command[4, self._own] = 0.0, torques
        if self._joint_loop:
            command[:, self._own] = self.controller.joint_command
        self._commands.extend([command] * (self._ticks + self._delay - len(self._commands)))
        for _ in range(self._ticks):
            positions, velocities, stiffness, damping, torques = self._commands.popleft()
            angles, speeds = data.qpos[7 : 7 + model.nu], data.qvel[6 : 6 + model.nu]
            torques = torques + stiffness * (positions - angles) + damping * (velocities - speeds)
            data.ctrl[:] = torques[self._motors]
            data.xfrc_applied[_PELVIS, :3] = self._force if data.time < self._force_ends else 0.0
            self.step_physics()

    def step_physics(self) -> None:
        mujoco.mj_step(self.model, self.data)


class UnitreePlant(_Body, SteppedPlant):
    """The same model for a scenario. It takes the conditions' ground, friction, sensors and drives.

    Its own contacts, rotors and dry friction stay, and it has no foot sensors.
    """

    def __init__(self, path: Path, robot: Robot, conditions: Conditions, imu: bool) -> None:
        model = load_model(path, conditions.solid_ground, (conditions.left_load, conditions.right_load))
        model.geom_friction[:, 0] = conditions.friction
        _Body.__init__(self, model, robot.joint_names, robot.posture[robot.to_file_order])
        self._robot = robot
        self._arrays = JointArrays(self.data.qpos[7 + self._own], *np.zeros((2, len(self._own))))
        self.camera = DepthCamera(model, self.data, robot, conditions) if conditions.camera else None
        conditions = dataclasses.replace(conditions, foot_sensors=False)
        SteppedPlant.__init__(self, conditions, Drives(robot, conditions, np.arange(len(self._own))), imu)

    @property
    def has_fallen(self) -> bool:
        x, y, z = self.data.subtree_com[_PELVIS].tolist()
        height = z - self.conditions.solid_ground.height_at(complex(x, y))
        return is_down(self._robot, complex(x, y), height, map(self.sole_pose, Side))

    def sole_pose(self, side: Side) -> PlanarPose:
        axes = self.data.xmat[self._feet[side]].reshape(3, 3)
        x, y, z = (self.data.xpos[self._feet[side]] + axes.dot(_SOLE_CENTRE)).tolist()
        return PlanarPose(complex(x, y), math.atan2(axes[1, 0], axes[0, 0]), z)

    def measure(self) -> Measurement:
        return self._with_base(self.time)

    def _joints(self) -> JointArrays:
        return self._arrays

    def _set_push(self, force: np.ndarray) -> None:
        self.data.xfrc_applied[_PELVIS, :3] = force

    def _step(self) -> None:
        """The model's step is two of the drives' ticks."""
        if self._ticks % 2:
            data, (positions, velocities, own) = self.data, self._arrays
            torques = -_WRIST_STIFFNESS * data.qpos[7:] - _WRIST_DAMPING * data.qvel[6:]
            torques[self._own] = own
            data.ctrl[:] = torques[self._motors]
            mujoco.mj_step(self.model, data)
            positions[:], velocities[:] = data.qpos[7 + self._own], data.qvel[6 + self._own]
