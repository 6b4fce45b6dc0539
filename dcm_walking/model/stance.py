"""Whether a robot file describes something that has mass, and stands on a left and a right leg.

Also where a link or a sole is in a Pinocchio model, which is needed before there is a `Robot`.
"""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.errors import listed
from dcm_walking.model.description import SIDES, RobotDescription, Sole

ALONG = 0.8  # least cosine between two directions that count as one


def sole_placement(sole: Sole) -> pin.SE3:
    """The centre of the underside in the sole's link, with x to the toes and z up."""
    return pin.SE3(pin.rpy.rpyToMatrix(*sole.rpy), np.array(sole.offset))


def stance_problems(
    description: RobotDescription, model: pin.Model, soles: tuple[int, ...], standing: Array
) -> list[str]:
    """What would make the controller's sums meaningless. `standing` puts the soles at the origin."""
    data = model.createData()
    if pin.computeTotalMass(model) <= 0.0:
        return ["the model has no mass: give its links <inertial> elements in the URDF"]
    inertias = np.diag(pin.crba(model, data, standing))[6:]
    if inertias.min() < 1e-10:
        entries = {name: model.joints[model.getJointId(name)].idx_v - 6 for name in description.posture}
        names = [f"'{name}'" for name, entry in entries.items() if inertias[entry] < 1e-10]
        cure = "leave out such a joint, or give its link an <inertial> in the URDF"
        return [f"joints: {listed(names)} {'move' if names[1:] else 'moves'} no mass: {cure}"]

    links = [sole.link for sole in description.soles]
    left, right = (set(joints_above(model, sole)) for sole in soles)
    if left <= right or right <= left:
        return [
            f"soles: '{links[0]}' and '{links[1]}' are not on two legs with joints of their own: "
            "name a link of each foot, and list both legs' joints under 'joints'"
        ]
    com = np.array(pin.centerOfMass(model, data, standing))
    pin.framesForwardKinematics(model, data, standing)
    half_stance = data.oMf[soles[0]].translation.copy()
    is_upright = com[2] > ALONG * np.linalg.norm(com)
    if not is_upright or half_stance[1] <= ALONG * np.linalg.norm(half_stance):
        turned = _turned_soles(description, model, soles, (min(left - right), min(right - left)))
        if turned:
            return turned
    if not is_upright:
        return [
            f"the posture cannot stand: the centre of mass is {com[2]:.2f} m above the soles and "
            f"{np.hypot(*com[:2]):.2f} m off them. Check the signs of the legs' angles: "
            "hip and ankle must each undo half of the knee's bend"
        ]
    if half_stance[1] <= 0.0:
        return [
            f"soles: the feet are swapped: the left sole '{links[0]}' is {-2 * half_stance[1]:.3f} m to the "
            f"right of '{links[1]}'. Exchange them, unless the hips' angles cross the legs, or the links' x "
            "points to the heel: then give both `rpy: [0, 0, 3.1416]`"
        ]
    return []


def _turned_soles(
    description: RobotDescription, model: pin.Model, soles: tuple[int, ...], hips: tuple[int, int]
) -> list[str]:
    """With every joint at zero, up is from a sole to its hip, and left is from the right sole to the left."""
    data, problems = model.createData(), []
    pin.framesForwardKinematics(model, data, pin.neutral(model))
    across = data.oMf[soles[0]].translation - data.oMf[soles[1]].translation
    for side, sole, frame, hip in zip(SIDES, description.soles, soles, hips):
        placement, given = data.oMf[frame], sole_placement(sole).rotation
        up = nearest_axis(placement.actInv(data.oMi[hip].translation))
        left = nearest_axis(placement.rotation.T @ across)
        if not up @ left and (up[2] < 1.0 or not left[1]):
            rpy = pin.rpy.matrixToRpy(given @ np.column_stack((np.cross(left, up), left, up)))
            problems.append(
                f"soles.{side}: its axes do not have x to the toes and z up: "
                f"give it `rpy: {(rpy.round(4) + 0.0).tolist()}`"
            )
    return problems


def nearest_axis(vector: Array) -> Array:
    axis = int(np.argmax(np.abs(vector)))
    return np.eye(3)[axis] * np.sign(vector[axis])


def joint_of(frame: pin.Frame) -> int:
    """The joint that moves a frame. Pinocchio 2, pip's only one for numpy 1, has another name."""
    return int(frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent)


def joints_above(model: pin.Model, frame: int) -> list[int]:
    """The joints that move a frame against the free base, from there on."""
    return list(model.supports[joint_of(model.frames[frame])])[2:]


def place_of(model: pin.Model, link: str) -> tuple[int, pin.SE3]:
    """The joint that moves a link, and where the link is in that joint's frame."""
    frame = model.frames[model.getFrameId(link, pin.BODY)]
    return joint_of(frame), frame.placement.copy()
