"""A gantry for the embedded simulator: a rope to the torso, or a stiff arm that holds the pelvis."""

from __future__ import annotations

import mujoco
import numpy as np

from dcm_walking.core.data import Array
from dcm_walking.core.geometry import GRAVITY, clamp
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.drives import TIME_STEP
from dcm_walking.simulation.mujoco.plant import Plant
from dcm_walking.simulation.mujoco.world import PELVIS

ROPE_STIFFNESS, ROPE_DAMPING = 600.0, 30.0  # for each kilogram


class GantryPlant(Plant):
    """`lift` is the height at which the gantry would hold the robot, above that at which it stands."""

    def rig(self, robot: Robot, rigid: bool = False) -> GantryPlant:
        self.lift, self.goal, self.speed, self.rigid, self.is_hooked = -0.05, -0.05, 0.0, rigid, False
        self.mass, self.standing = robot.mass, self.data.qpos[:7].copy()
        self.body = PELVIS if rigid else self.model.body(robot.description.torso).id
        above = self.data.subtree_com[PELVIS] + [0, 0, 0.7 * robot.size.com_height]
        axes = self.data.xmat[self.body].reshape(3, 3)
        self.hook = np.zeros(3) if rigid else axes.T @ (above - self.data.xpos[self.body])
        self.anchor = self._hook()[0]
        return self

    def hang(self, lift: float, posture: Array | None = None) -> None:
        """Before the first step. `posture` is in the robot file's order."""
        self.data.qpos[2] += lift
        if posture is not None:
            self.data.qpos[self._positions] = posture
        self.lift = self.goal = lift
        self.is_hooked = True
        mujoco.mj_forward(self.model, self.data)
        self._pull()
        mujoco.mj_forward(self.model, self.data)

    def move(self, goal: float, duration: float) -> None:
        if not self.is_hooked:
            self.anchor[:2], self.is_hooked = self._hook()[0][:2], True
            self.lift = self._hook()[0][2] - self.anchor[2] - (not self.rigid) * GRAVITY / ROPE_STIFFNESS
        self.goal, self.speed = goal, abs(goal - self.lift) / duration

    def release(self) -> None:
        self.is_hooked = False
        self.data.xfrc_applied[self.body] = 0.0

    def _hook(self) -> tuple[Array, Array, Array]:
        arm = self.data.xmat[self.body].reshape(3, 3) @ self.hook
        twist = np.empty(6)
        mujoco.mj_objectVelocity(self.model, self.data, mujoco.mjtObj.mjOBJ_XBODY, self.body, twist, 0)
        return self.data.xpos[self.body] + arm, twist[3:] + np.cross(twist[:3], arm), twist[:3]

    def _pull(self) -> None:
        at, velocity, turning = self._hook()
        gap = self.anchor + np.array([0, 0, self.lift]) - at
        force = self.mass * (ROPE_STIFFNESS * gap - ROPE_DAMPING * velocity + [0, 0, GRAVITY])
        torque = np.zeros(3)
        if self.rigid:
            turn = np.empty(3)
            mujoco.mju_subQuat(turn, self.standing[3:], self.data.qpos[3:7])
            torque = self.mass * (15.0 * self.data.xmat[PELVIS].reshape(3, 3) @ turn - 0.3 * turning)
        else:  # it only pulls, towards a pulley a metre above
            force[2] = max(force[2], 0.0)
            force[:2] = force[2] * (gap[:2] - 0.3 * velocity[:2])
        torque += np.cross(at - self.data.xipos[self.body], force)
        self.data.xfrc_applied[self.body] = (*force, *torque)

    def _step(self) -> None:
        if self.is_hooked:
            self.lift += clamp(self.goal - self.lift, -TIME_STEP * self.speed, TIME_STEP * self.speed)
            self._pull()
        super()._step()
