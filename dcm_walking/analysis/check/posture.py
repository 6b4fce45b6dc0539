"""Checks that a robot's posture can stand, on both legs and on either."""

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

_MAX_TILT = 0.02  # rad between the soles
_MAX_STEP = 0.003  # m of height between them
_MAX_STAGGER = 0.02  # m along the toes
_COM_SHARE = 0.7  # of the sole's half length
_MOST_STRETCH = 0.985  # of the leg's length: a straighter knee cannot lengthen the leg
_WORLD_AXES = pin.LOCAL_WORLD_ALIGNED


def check_posture(robot: Robot) -> Iterator[Finding]:
    data = robot.model.createData()
    com = _place(robot, data, robot.standing_configuration)
    problems = [*_ranges(robot), *_legs(robot, data), *_soles(robot, data)] or [*_balance(robot, com)]
    yield from (Finding(Level.PROBLEM, "posture", problem) for problem in problems)
    if not problems:
        where = f"{abs(com[0]) * 100:.1f} cm {'ahead of' if com[0] > 0 else 'behind'} their centres"
        yield Finding(Level.OK, "posture", f"the soles lie flat, with the centre of mass {where}")
        yield from (_one_leg(robot, data, side) for side in range(2))


def _place(robot: Robot, data: pin.Data, configuration: Array) -> Array:
    """Compute the frames and their Jacobians, and return the centre of mass."""
    pin.computeJointJacobians(robot.model, data, configuration)
    pin.updateFramePlacements(robot.model, data)
    return np.array(pin.centerOfMass(robot.model, data, configuration))


def _names(robot: Robot) -> Array:
    return np.array(robot.joint_names)[robot.to_model_order]


def _ranges(robot: Robot) -> Iterator[str]:
    for name, angle, low, high in zip(_names(robot), robot.posture, robot.lower_limits, robot.upper_limits):
        if not low <= angle <= high:
            yield f"'{name}' is at {angle:g}, outside its range: choose from {low:.3g} to {high:.3g} rad"


def _legs(robot: Robot, data: pin.Data) -> Iterator[str]:
    if robot.hip_above_ankle > _MOST_STRETCH * robot.hip_to_ankle:
        yield "the knees are straight: bend them by about 0.9 rad, and hips and ankles by half of that back"
        return
    for side, frame in zip(SIDES, robot.sole_frames):
        jacobian = pin.getFrameJacobian(robot.model, data, frame, _WORLD_AXES)[:, 6 + robot.leg_joints]
        freedom = np.linalg.matrix_rank(jacobian, tol=1e-3)
        if freedom < 6:
            joints = listed(_names(robot)[robot.leg_joints][jacobian.any(axis=0)])
            yield (
                f"the {side} leg ({joints}) moves its sole in only {freedom} of 6 directions: "
                "list three hip joints, a bent knee and two ankle joints under 'joints'"
            )


def _soles(robot: Robot, data: pin.Data) -> Iterator[str]:
    left, right = (data.oMf[frame] for frame in robot.sole_frames)
    roll, pitch, yaw = pin.rpy.matrixToRpy(right.rotation.T @ left.rotation)
    ahead, apart, above = left.translation - right.translation
    cure = "mirror the legs' angles and the soles' offsets"
    if max(abs(roll), abs(pitch), abs(yaw)) > _MAX_TILT:
        yield (
            f"the soles do not lie flat and parallel: the left is turned from the right by roll {roll:.3f}, "
            f"pitch {pitch:.3f}, yaw {yaw:.3f} rad. Change the ankles and hips by that, or the soles' 'rpy'"
        )
    elif abs(above) > _MAX_STEP:
        where = "above" if above > 0 else "below"
        yield f"the soles do not lie flat: the left is {abs(above) * 100:.1f} cm {where} the right: {cure}"
    elif abs(ahead) > _MAX_STAGGER:
        where = "ahead of" if ahead > 0 else "behind"
        yield f"the left sole is {abs(ahead) * 100:.1f} cm {where} the right: {cure}"
    elif apart < robot.size.sole_width:
        yield f"the soles overlap, their centres being {apart * 100:.1f} cm apart: roll the hips outwards"


def _balance(robot: Robot, com: Array) -> Iterator[str]:
    if abs(com[0]) > _COM_SHARE * robot.sole_half_size.real:
        place, lean = ("ahead of", "back") if com[0] > 0 else ("behind", "forwards")
        yield (
            f"it cannot stand: the centre of mass is {abs(com[0]) * 100:.1f} cm {place} the soles' centres, "
            f"which are {robot.sole_half_size.real * 100:.1f} cm from their ends. "
            f"Lean {lean} by {abs(math.atan2(com[0], com[2])):.2f} rad at both ankles"
        )
    if abs(com[1]) > robot.size.stance_width / 2:
        yield f"the centre of mass is {com[1] * 100:+.1f} cm to the left: roll the hips"


def _one_leg(robot: Robot, data: pin.Data, side: int) -> Finding:
    """At rest on one foot, τ = g(q) − Jᵀ f, where f is the wrench that carries the floating base."""
    subject, names = f"on the {SIDES[side]} leg", _names(robot)
    configuration = _over_sole(robot, data, side)
    if configuration is None:
        text = "the centre of mass cannot get over the sole: bend the knees more, or bring the feet closer"
        return Finding(Level.PROBLEM, subject, text)
    jacobian = pin.getFrameJacobian(robot.model, data, robot.sole_frames[side], _WORLD_AXES)
    gravity = pin.computeGeneralizedGravity(robot.model, data, configuration)
    torques = np.abs(gravity[6:] - jacobian[:, 6:].T @ np.linalg.solve(jacobian[:, :6].T, gravity[:6]))
    worst = int(np.argmax(torques / robot.torque_limits))
    load = f"'{names[worst]}' needs {torques[worst]:.1f} of its {robot.torque_limits[worst]:g} Nm"
    if torques[worst] > robot.torque_limits[worst]:
        cure = "choose a posture that loads it less, such as straighter knees, or correct its 'limits'"
        return Finding(Level.PROBLEM, subject, f"{load}: {cure}")
    return Finding(Level.OK, subject, f"the most loaded joint, {load.replace(' needs', ', needs')}")


def _over_sole(robot: Robot, data: pin.Data, side: int) -> Array | None:
    """The legs moved so that the centre of mass is over one sole, with the soles and the pelvis level."""
    model, configuration = robot.model, robot.standing_configuration
    height = _place(robot, data, configuration)[2]
    soles = [data.oMf[frame].copy() for frame in robot.sole_frames]
    target = np.array([*soles[side].translation[:2], 0.97 * height])  # lower, for the other leg to reach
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
