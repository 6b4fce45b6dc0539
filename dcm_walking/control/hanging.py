"""What the joints do while something else carries the robot."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, Effort, JointCommand, RobotState, Status
from dcm_walking.core.geometry import clamp
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot

_STIFFNESS, _DAMPING = 120.0, 20.0  # 1/s² and 1/s, of every mode
_JOINT_STIFFNESS, _JOINT_DAMPING = 600.0, 22.0  # 1/s² and 1/s, of the lightest mode
_FRICTION_STIFFNESS = 7.0  # 1/s, times a joint's own damping
_DELAY = 0.02  # s that these gains allow for; with more, the loop is slowed in proportion
_TOP_SPEED, _APPROACH = 0.45, 6.0  # rad/s, and 1/s near the posture
_LEASH = 0.25  # rad: q* goes along with a joint that is still swinging, or is held
_INTEGRAL_RATE, _INTEGRAL_SHARE = 0.7, 0.1  # 1/s, and of each torque limit
_MEMORY = 0.5  # s, of the fit that tells which body the gantry holds
_BORNE = 0.9  # of each load; with all of it, friction could keep up a load that is not there
_NEW_SPELL = 0.1  # s without a cycle


class HangingPosture:
    """Moves the joints gently to the standing posture, and holds them there as the legs take the weight.

        τ = g − Σ Jᵀ f − a d + K (q* − q) + D (q̇* − q̇) + an integral

    q* starts where the joints are. K and D follow the inertia of the robot floating freely, which is the
    least that a gantry leaves, so they are stable but soft. They need not bear a load: f is the upward force
    that each sole is found to bear. d is the torque on the waist from a gantry that holds the torso, and a
    is fitted to the motion: 1 if the gantry does, and 0 if it holds the pelvis.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        self._robot, self._dynamics, self._data = robot, dynamics, robot.model.createData()
        self.reset()

    def reset(self) -> None:
        self._before: RobotState | None = None
        self._began = 0.0
        self._target = self._integral = self._torques = np.zeros(len(self._robot.posture))
        self._fit = np.zeros(2)  # the numerator and the denominator of a

    def update(self, state: RobotState) -> Effort:
        robot, positions, velocities = self._robot, state.configuration[7:], state.velocity[6:]
        self._dynamics.update(state.configuration, state.velocity)
        mass = np.triu(self._dynamics.data.M) + np.triu(self._dynamics.data.M, 1).T
        if state.drives:
            mass[6:, 6:] += np.diag(state.drives.rotor_inertia)
        support, before, self._before = self._support(state), self._before, state
        pull = self._pull_on_torso(state)
        if before is None or not 0.0 < state.time - before.time < _NEW_SPELL:
            self.reset()
            self._before, self._began, self._target, elapsed = state, state.time, positions.copy(), 0.0
        else:
            elapsed = state.time - before.time
            needed = (
                mass[6:].dot(state.velocity - before.velocity) / elapsed
                + support
                + robot.damping * velocities
            )
            fit = np.array([pull.dot(needed - self._torques), pull.dot(pull)])
            self._fit += elapsed / _MEMORY * (fit - self._fit)
        speeds = self._speeds(state.time - self._began)
        self._target = np.clip(self._target + speeds * elapsed, positions - _LEASH, positions + _LEASH)
        error, slip = self._target - positions, speeds - velocities
        stiffness, damping = self._gains(mass, state.drives.delay if state.drives else 0.0)
        spring, most = stiffness.dot(error), _INTEGRAL_SHARE * robot.torque_limits
        self._integral = np.clip(self._integral + _INTEGRAL_RATE * elapsed * spring, -most, most)
        torques = support + spring + damping.dot(slip) + robot.damping * speeds + self._integral
        torques -= pull * (clamp(self._fit[0] / self._fit[1], 0.0, 1.0) if self._fit[1] else 0.5)
        self._torques = torques = np.clip(torques, -robot.torque_limits, robot.torque_limits)
        # Drives with a loop of their own add damping, which needs no allowance for delay.
        parts = self._target, speeds, np.zeros(len(speeds)), np.diag(damping), torques
        command = (part[robot.to_file_order] for part in parts)
        return Effort(torques[robot.to_file_order], Status.AIRBORNE, JointCommand(*command))

    def _pull_on_torso(self, state: RobotState) -> Array:
        """d, for a force through the CoM that bears what the feet do not."""
        dynamics, unborne = self._dynamics, clamp(1.0 - state.feet[0].load - state.feet[1].load, 0.0, 1.0)
        x, y, _ = dynamics.data.com[0] - dynamics.placements[2, :3, 3]
        wrench = unborne * self._robot.weight * np.array([0.0, 0.0, 1.0, y, -x, 0.0])
        return np.asarray(wrench.dot(dynamics.jacobians[2, :, 6:]))

    def _gains(self, mass: Array, delay: float) -> tuple[Array, Array]:
        """K and D: a part in proportion to the inertia, and a part for each joint alone."""
        inertia = mass[6:, 6:] - mass[6:, :6].dot(np.linalg.solve(mass[:6, :6], mass[:6, 6:]))
        mobility = np.linalg.inv(inertia)
        roots = np.diag(mobility) ** -0.5
        alone = np.diag(roots**2 / np.linalg.eigvalsh(mobility * np.outer(roots, roots))[-1])
        pace = _DELAY / max(delay, _DELAY)
        stiffness = pace**2 * (_STIFFNESS * inertia + _JOINT_STIFFNESS * alone)
        stiffness += np.diag(_FRICTION_STIFFNESS * self._robot.damping)
        return stiffness, pace * (_DAMPING * inertia + _JOINT_DAMPING * alone)

    def _speeds(self, age: float) -> Array:
        """Of q*, along a straight line in the joints' space, so that the feet do not cross on the way."""
        wanted = _APPROACH * (self._robot.posture - self._target)
        limit = _TOP_SPEED * min(_APPROACH * age, 1.0)
        return wanted * min(1.0, limit / max(np.abs(wanted).max(), 1e-9))

    def _support(self, state: RobotState) -> Array:
        """g − Σ Jᵀ f"""
        torques = pin.computeGeneralizedGravity(self._robot.model, self._data, state.configuration)[6:].copy()
        torques += self._robot.stiffness * state.configuration[7:] - self._robot.preloads
        for jacobian, foot in zip(self._dynamics.jacobians, state.feet):
            torques -= self._robot.weight * _BORNE * clamp(foot.load, 0.0, 1.0) * jacobian[2, 6:]
        return np.asarray(torques)
