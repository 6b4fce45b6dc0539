"""What can be calculated of a posture, on both legs and on either. It gives only notes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from dcm_walking.analysis.check.finding import Finding, Level
from dcm_walking.core.data import Array
from dcm_walking.core.errors import listed
from dcm_walking.model.description import SIDES
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import nearest_axis

_MAX_TILT = 0.02  # rad between the soles
_MAX_STEP = 0.003  # m of height between them
_MAX_STAGGER = 0.02  # m along the toes
_COM_SHARE = 0.7  # of the sole's half length
_LEAST_LEAD = 0.08  # of the leg's length, from the knee to the line between hip and ankle
_MAX_LEAN = 0.25  # rad
_UPRIGHT_AXIS = 0.6  # least cosine with the vertical: an oblique hip has more, a thigh's roll axis less
_WORLD_AXES = pin.LOCAL_WORLD_ALIGNED


def check_posture(robot: Robot) -> Iterator[Finding]:
    data = robot.model.createData()
    com = _place(robot, data, robot.standing_configuration)
    notes = [*_ranges(robot), *_legs(robot, data), *_lean(robot, data), *_soles(robot, data)]
    notes += _balance(robot, com)
    yield from (Finding(Level.NOTE, "posture", note) for note in notes)
    if not notes:
        where = f"{abs(com[0]) * 100:.1f} cm {'ahead of' if com[0] > 0 else 'behind'} their centres"
        yield Finding(Level.OK, "posture", f"the soles lie flat, with the centre of mass {where}")
        yield _on_one_leg(robot, data)


def _place(robot: Robot, data: pin.Data, configuration: Array) -> Array:
    """Compute the frames and their Jacobians, and return the centre of mass."""
    pin.computeJointJacobians(robot.model, data, configuration)
    pin.updateFramePlacements(robot.model, data)
    return np.array(pin.centerOfMass(robot.model, data, configuration))


def _names(robot: Robot) -> Array:
    return np.array(robot.joint_names)[robot.to_model_order]


def _ranges(robot: Robot) -> Iterator[str]:
    joints = zip(_names(robot), robot.posture, robot.lower_limits, robot.upper_limits)
    outside = [
        f"'{name}' is at {angle:g}, outside its range of {low:.3g} to {high:.3g} rad"
        for name, angle, low, high in joints
        if not low <= angle <= high
    ]
    if outside:
        yield listed(outside, 3)


def _legs(robot: Robot, data: pin.Data) -> Iterator[str]:
    if abs(robot.knee_lead) < _LEAST_LEAD * robot.hip_to_ankle:
        yield "the knees are straight, so the legs cannot lengthen"
        return
    if robot.knee_lead < 0.0:
        yield f"the knees bend backwards: they are {-robot.knee_lead * 100:.1f} cm behind the hips and ankles"
    lame, can_turn = [], False
    for side, frame in zip(SIDES, robot.sole_frames):
        jacobian = pin.getFrameJacobian(robot.model, data, frame, _WORLD_AXES)[:, 6 + robot.leg_joints]
        freedom = np.linalg.matrix_rank(jacobian, tol=1e-3)
        if freedom < (6 if robot.has_ankle_roll else 5):
            lame.append(f"the {side} leg moves its sole in only {freedom} of 6 directions")
        can_turn = can_turn or np.abs(jacobian[5]).max() > _UPRIGHT_AXIS
    if lame:
        yield ", and ".join(lame)
    if not can_turn:
        yield "no joint of a leg turns about the vertical, so the robot cannot turn: give it no turn rate"


def _lean(robot: Robot, data: pin.Data) -> Iterator[str]:
    """The torso is upright as the model draws it: on the root link's axis that leads from soles to hips."""
    drawn = robot.model.createData()
    pin.centerOfMass(robot.model, drawn, pin.neutral(robot.model))
    pin.updateFramePlacements(robot.model, drawn)
    up = nearest_axis(drawn.com[0] - sum(drawn.oMf[frame].translation for frame in robot.sole_frames) / 2)
    x, y, z = data.oMf[robot.torso_frame].rotation @ drawn.oMf[robot.torso_frame].rotation.T @ up
    lean = math.atan2(math.hypot(x, y), z)
    if lean > _MAX_LEAN:
        way = "sideways" if abs(y) > abs(x) else "forwards" if x > 0 else "backwards"
        yield f"the torso leans far {way}, by {lean:.2f} rad, and would be held so"


def _soles(robot: Robot, data: pin.Data) -> Iterator[str]:
    left, right = (data.oMf[frame] for frame in robot.sole_frames)
    roll, pitch, yaw = pin.rpy.matrixToRpy(right.rotation.T @ left.rotation)
    ahead, apart, above = left.translation - right.translation
    if max(abs(roll), abs(pitch), abs(yaw)) > _MAX_TILT:
        yield (
            f"the soles do not lie flat and parallel: the left is turned from the right by roll {roll:.3f}, "
            f"pitch {pitch:.3f}, yaw {yaw:.3f} rad"
        )
    elif abs(above) > _MAX_STEP:
        yield f"the left sole is {abs(above) * 100:.1f} cm {'above' if above > 0 else 'below'} the right"
    elif abs(ahead) > _MAX_STAGGER:
        yield f"the left sole is {abs(ahead) * 100:.1f} cm {'ahead of' if ahead > 0 else 'behind'} the right"
    elif apart < robot.size.sole_width:
        yield f"the soles overlap: their centres are {apart * 100:.1f} cm apart"


def _balance(robot: Robot, com: Array) -> Iterator[str]:
    if abs(com[0]) > _COM_SHARE * robot.sole_half_size.real:
        yield (
            f"it leans far: the centre of mass is {abs(com[0]) * 100:.1f} cm "
            f"{'ahead of' if com[0] > 0 else 'behind'} the soles' centres, "
            f"which are {robot.sole_half_size.real * 100:.1f} cm from their ends"
        )
    if abs(com[1]) > robot.size.stance_width / 4:
        yield f"the centre of mass is {abs(com[1]) * 100:.1f} cm to the {'left' if com[1] > 0 else 'right'}"


def _on_one_leg(robot: Robot, data: pin.Data) -> Finding:
    """At rest on one foot, τ = g(q) − Jᵀ f, where f is the wrench that carries the floating base."""
    subject, torques = "on one leg", np.zeros(len(robot.posture))
    for side, frame in enumerate(robot.sole_frames):
        configuration = _over_sole(robot, data, side)
        if configuration is None:
            text = "it cannot rest with its body upright over a flat sole, which walking does not need"
            return Finding(Level.NOTE, subject, text)
        jacobian = pin.getFrameJacobian(robot.model, data, frame, _WORLD_AXES)
        gravity = pin.computeGeneralizedGravity(robot.model, data, configuration)
        needed = gravity[6:] - jacobian[:, 6:].T @ np.linalg.solve(jacobian[:, :6].T, gravity[:6])
        torques = np.maximum(torques, np.abs(needed))
    worst = int(np.argmax(torques / robot.torque_limits))
    name, load = _names(robot)[worst], f"{torques[worst]:.1f} of its {robot.torque_limits[worst]:g} Nm"
    if torques[worst] > robot.torque_limits[worst]:
        return Finding(Level.NOTE, subject, f"to rest there, '{name}' needs {load}; a walk may need less")
    return Finding(Level.OK, subject, f"the most loaded joint, '{name}', needs {load}")


def _over_sole(robot: Robot, data: pin.Data, side: int) -> Array | None:
    """The legs moved so that the centre of mass is over one sole, with the soles and the pelvis level."""
    model, configuration = robot.model, robot.standing_configuration
    height = _place(robot, data, configuration)[2]
    soles = [data.oMf[frame].copy() for frame in robot.sole_frames]
    x, y, _ = soles[side].translation
    target = np.array([x + robot.usable_sole.shift.real, y, 0.97 * height])  # low, for the other leg to reach
    free = np.concatenate(([0, 1, 2], 6 + robot.leg_joints))
    for _ in range(50):
        com = _place(robot, data, configuration)
        errors = [pin.log6(data.oMf[f].actInv(sole)).vector for f, sole in zip(robot.sole_frames, soles)]
        error = np.concatenate((*errors, target - com))
        if np.abs(error).max() < 1e-4:
            return configuration
        rows = [pin.getFrameJacobian(model, data, frame, pin.LOCAL) for frame in robot.sole_frames]
        rows.append(pin.jacobianCenterOfMass(model, data, configuration))
        motion = np.zeros(model.nv)
        motion[free] = np.linalg.lstsq(np.vstack(rows)[:, free], error, rcond=1e-4)[0]
        configuration = pin.integrate(model, configuration, motion * min(0.5, 0.1 / np.abs(motion).max()))
    return None
