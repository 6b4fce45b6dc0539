"""The drives' own loops, which hold the robot before the controller has it, and damp it afterwards."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, JointCommand
from dcm_walking.core.geometry import clamp
from dcm_walking.drivers.link import Reading
from dcm_walking.model.drives import told_drives
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of

RAMP_TIME = 2.0  # s
_ROTOR = 0.01  # kg m², if the robot file says less
# Times the least inertia that a joint moves. A loop that is closed only every 5 ms bears little more.
_STIFFNESS, _DAMPING = 7000.0, 120.0  # 1/s² and 1/s
_DAMPING_ALONE = 170.0  # 1/s, with no stiffness
_MOST_DAMPING = 8.0  # Nm s/rad
_LOAD_TIME = 0.2  # s
_DCM_GAIN = 1.0
_EDGE = 0.8  # of the way from a sole's centre to its edge
_UP = np.array([0.0, 0.0, 1.0])


class Posture:
    """τ = K (q* − q) + D (q̇* − q̇) + g − s Σ Jᵀ f, with vectors in the robot file's order.

    Ankles that were stiff enough to keep the robot upright would shake a foot in the air. So they also put
    the weight f where it brings the DCM back. s is the share of the weight that the legs are found to bear.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot, model = robot, robot.model
        inertias = _least_inertias(robot)[robot.to_file_order]
        self.angles = robot.posture[robot.to_file_order]
        self.damping: Array = np.minimum(_DAMPING * inertias, _MOST_DAMPING)
        self._damping_alone = np.minimum(_DAMPING_ALONE * inertias, _MOST_DAMPING)
        self._stiffness = _STIFFNESS / _DAMPING * self.damping
        self._imu = model.getFrameId(robot.description.imu or "root_joint")
        self._ankles = [joint_of(model.frames[sole]) for sole in robot.sole_frames]
        self._data = data = model.createData()
        com = pin.centerOfMass(model, data, robot.standing_configuration)
        # From between the ankles: the soles' centre is the origin.
        self._centre = -np.mean([data.oMi[ankle].translation[:2] for ankle in self._ankles], axis=0)
        self._rest = com[:2] + self._centre
        self._reach = _EDGE * np.array([robot.sole_half_size.real, robot.sole_half_size.imag])
        self._start, self._began, self._time, self.share = self.angles, 0.0, 0.0, 0.0

    @property
    def damped(self) -> JointCommand:
        limp = JointCommand.of_torques(np.zeros(len(self.angles)), self.angles)
        return limp._replace(damping=self._damping_alone)

    @property
    def has_arrived(self) -> bool:
        return self._time >= self._began + RAMP_TIME

    def begin(self, reading: Reading) -> None:
        self._start, self._began, self._time, self.share = reading.positions, reading.time, reading.time, 0.0

    def command(self, reading: Reading) -> JointCommand:
        elapsed, self._time = reading.time - self._time, reading.time
        phase = math.pi * min((reading.time - self._began) / RAMP_TIME, 1.0)
        done, way = (1 - math.cos(phase)) / 2, self.angles - self._start
        targets, speeds = self._start + done * way, math.pi / 2 * math.sin(phase) / RAMP_TIME * way
        gravity, bearing = self._torques(reading)
        springs = self._stiffness * (targets - reading.positions)
        unborne = springs.dot(bearing) / (bearing.dot(bearing) + 1.0)
        self.share = clamp(self.share + unborne * elapsed / (elapsed + _LOAD_TIME), 0.0, 1.0)
        torques = done * (gravity + self.share * bearing)
        return JointCommand(targets, speeds, self._stiffness, self.damping, torques)

    def _torques(self, reading: Reading) -> tuple[Array, Array]:
        """g and −Σ Jᵀ f, for the base's tilt and turning as the IMU has them."""
        robot, model, data = self._robot, self._robot.model, self._data
        q = np.concatenate((robot.standing_configuration[:7], reading.positions[robot.to_model_order]))
        v = np.concatenate((np.zeros(6), reading.velocities[robot.to_model_order]))
        pin.forwardKinematics(model, data, q, v)
        imu, base = pin.updateFramePlacement(model, data, self._imu).rotation, pin.Quaternion(q[3:7])
        turning = reading.gyroscope - pin.getFrameVelocity(model, data, self._imu).angular
        q[3:7] = (pin.Quaternion.FromTwoVectors(imu.dot(reading.up), _UP) * base).coeffs()
        v[3:6] = imu.dot(turning).dot(base.matrix())
        gravity = pin.computeGeneralizedGravity(model, data, q)[6:].copy()
        dcm = pin.centerOfMass(model, data, q, v) + robot.time_constant * data.vcom[0]
        pin.computeJointJacobians(model, data, q)
        left, right = (pin.getJointJacobian(model, data, a, pin.LOCAL_WORLD_ALIGNED) for a in self._ankles)
        jacobian = (left + right) / 2
        between = np.mean([data.oMi[ankle].translation for ankle in self._ankles], axis=0)
        offset = (dcm - between - robot.time_constant * jacobian[:3].dot(v))[:2]
        wanted = offset + _DCM_GAIN * (offset - self._rest)
        x, y = np.clip(wanted, self._centre - self._reach, self._centre + self._reach)
        bearing = -robot.weight * np.array([0.0, 0.0, 1.0, y, -x, 0.0]).dot(jacobian[:, 6:])
        return gravity[robot.to_file_order], bearing[robot.to_file_order]


def _least_inertias(robot: Robot) -> Array:
    """I, such that no mode of M⁻¹ diag(I) is above 1, by Gershgorin: joints that shake one link share it."""
    mass = pin.crba(robot.model, robot.model.createData(), robot.standing_configuration)
    mass[6:, 6:] += np.diag(np.maximum(told_drives(robot).rotor_inertia, _ROTOR))
    mobility = np.linalg.inv(mass)[6:, 6:]
    roots = np.sqrt(np.diag(mobility))
    return np.asarray(1.0 / (roots * np.abs(mobility).dot(1.0 / roots)))
