"""How low the robot can go, and how far it must then bow."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.qp import make_solver
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import ALONG

MOST_BOW = 1.0  # rad
_STEP = 0.02  # of the leg's length, from one row to the next
# Of the standing height: lower, it would sit on its heels, or lift a thigh into its chest.
_LOWEST = 0.38, 0.62
_MARGIN = 0.13  # rad from a joint's limit
_STRIDE_MARGIN = 0.2  # the same in a walk, where the legs also swing about this posture
_MOST_EFFORT = 0.8  # of a joint's torque limit
_STEP_LOAD = 1.25  # of the weight, that one leg bears at most in a walk


class Squat(NamedTuple):
    """Postures on flat soles with the CoM between them, from the lowest up to standing.

    Once the ankles are at their limit the hips move back, and the pelvis must pitch to keep the CoM in place.
    """

    heights: Array  # of the root link
    bows: Array  # the least pitch of the pelvis
    efforts: Array  # the largest share of a torque limit, with the weight on the legs that bear it

    @classmethod
    @functools.lru_cache(maxsize=8)
    def of(cls, robot: Robot, is_walking: bool) -> Squat:
        model, data, q = robot.model, robot.standing_data(), robot.standing_configuration.copy()
        legs, solver = robot.leg_joints, make_solver("daqp")
        margin = _STRIDE_MARGIN if is_walking else _MARGIN
        moving, upright = np.r_[:6, 6 + legs], pin.Quaternion(q[3:7]).matrix()
        lower = np.minimum(robot.lower_limits + margin, robot.posture)[legs]
        upper = np.maximum(robot.upper_limits - margin, robot.posture)[legs]
        com = pin.centerOfMass(model, data, q)[:2].copy()
        soles, axes = [data.oMf[sole].copy() for sole in robot.sole_frames], pin.LOCAL_WORLD_ALIGNED
        step, rows = _STEP * robot.size.leg_length, list[tuple[float, float, float]]()
        for height in np.arange(q[2], _LOWEST[is_walking] * q[2], -step):
            for _ in range(3):  # Gauss and Newton's method, with a slight wish to stay upright
                of_com, base = pin.jacobianCenterOfMass(model, data, q), pin.Quaternion(q[3:7]).matrix()
                of_soles = [pin.computeFrameJacobian(model, data, q, f, axes) for f in robot.sole_frames]
                errors, tilt = [com - data.com[0][:2], [height - q[2]]], pin.log3(base.dot(upright.T))
                for frame, sole in zip(robot.sole_frames, soles):
                    now = pin.updateFramePlacement(model, data, frame)
                    errors.append(sole.translation - now.translation)
                    errors.append(pin.log3(sole.rotation.dot(now.rotation.T)))
                of_base = np.kron(np.eye(2), base).dot(np.eye(6, model.nv))
                jacobian = np.vstack((of_com[:2], of_base[2], *of_soles, 0.02 * of_base[3:]))[:, moving]
                error = np.concatenate((*errors, -0.02 * tilt))
                bounds = np.r_[-np.ones(6), lower - q[7 + legs]], np.r_[np.ones(6), upper - q[7 + legs]]
                hessian, change = jacobian.T.dot(jacobian) + 1e-6 * np.eye(len(moving)), np.zeros(model.nv)
                no_rows = np.zeros((0, len(moving)))
                change[moving] = solver.solve(hessian, -error.dot(jacobian), no_rows, *bounds)
                q = pin.integrate(model, q, change)
            if rows and not (np.abs(error[:-3]).max() < step / 2 and tilt[1] < MOST_BOW):
                break
            torques = of_soles[0][2, 6:] * robot.weight * (_STEP_LOAD if is_walking else 0.5)
            efforts = np.abs(torques) / robot.torque_limits * (np.abs(of_soles[0][4, 6:]) > ALONG)
            rows.append((height, max(tilt[1], 0.0), max(efforts.max(), rows[-1][2] if rows else 0.0)))
        return cls(*np.array(rows[::-1]).T)

    def lowest(self, load: float) -> float:
        """With a load of this share of the robot's own weight."""
        return float(np.interp(-_MOST_EFFORT / (1.0 + load), -self.efforts, self.heights))

    def bow(self, height: float) -> float:
        return float(np.interp(height, self.heights, self.bows))
