"""What an MJCF model has, and the URDF that is made of it does not."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np

from dcm_walking.core.errors import listed
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.mjcf_drives import Actuators, is_dc_motor

_USUAL_GEOM = mujoco.MjSpec().worldbody.add_geom()


def left_out_of(model: Any, root: int, actuators: Actuators) -> list[str]:
    """A phrase for each kind of thing. `root` is the robot's first body."""
    in_robot, kinds = model.body_rootid == root, mujoco.mjtObj
    joints, geoms = in_robot[model.jnt_bodyid], in_robot[model.geom_bodyid]
    is_solid = (model.geom_contype | model.geom_conaffinity) > 0
    is_floor = (model.geom_type == int(mujoco.mjtGeom.mjGEOM_PLANE)) & np.isclose(
        model.geom_quat[:, 1:3], 0
    ).all(1)
    ours = np.zeros(len(model.actuator_trntype), bool)
    ours[[a for joint in np.flatnonzero(joints) for a in actuators.on_joint[joint]]] = True

    def named(kind: Any, which: Iterable[Any]) -> list[str]:
        word = kind.name.removeprefix("mjOBJ_").lower()
        return [
            mujoco.mj_id2name(model, kind, i) or f"unnamed {word} {i}" for i in np.flatnonzero(list(which))
        ]

    def has(field: str, count: int) -> Any:
        """Whether each entry is other than zero, in a field that only later releases of MuJoCo have."""
        values = np.asarray(getattr(model, field, np.zeros(count)))
        return values.any(axis=tuple(range(1, values.ndim))) if values.ndim > 1 else values != 0

    is_curved = has("jnt_stiffnesspoly", model.njnt) | has("jnt_springyield", model.njnt)
    is_curved |= has("dof_dampingpoly", model.nv)[model.jnt_dofadr]
    has_own_contact = (model.geom_friction[:, 0] != _USUAL_GEOM.friction[0]) | (
        model.geom_solref != _USUAL_GEOM.solref
    ).any(1)
    is_lagging = np.isin(
        model.actuator_dyntype, [int(mujoco.mjtDyn.mjDYN_FILTER), int(mujoco.mjtDyn.mjDYN_FILTEREXACT)]
    )
    found = {
        "{} in the world, unless the file is given as --scene too": [
            *named(kinds.mjOBJ_BODY, ~in_robot & (model.body_parentid == 0) & (np.arange(model.nbody) > 0)),
            *named(kinds.mjOBJ_GEOM, (model.geom_bodyid == 0) & ~is_floor),
        ],
        "the flexes {}": named(kinds.mjOBJ_FLEX, [True] * model.nflex),
        "the tendons {}": named(kinds.mjOBJ_TENDON, [True] * model.ntendon),
        "the actuators {}, which are on no joint": named(
            kinds.mjOBJ_ACTUATOR, np.isin(range(len(ours)), actuators.elsewhere)
        ),
        "how the torque of {} changes with time or speed": named(
            kinds.mjOBJ_ACTUATOR,
            ours
            & (
                is_lagging
                | is_dc_motor(model)
                | (model.actuator_gaintype == int(mujoco.mjtGain.mjGAIN_MUSCLE))
                | (model.actuator_gaintype == int(mujoco.mjtGain.mjGAIN_AFFINE))
            ),
        ),
        "what is not linear in the spring or damper of {}": [
            *named(kinds.mjOBJ_JOINT, joints & is_curved),
            *named(kinds.mjOBJ_ACTUATOR, ours & has("actuator_dampingpoly", len(ours))),
        ],
        "the motion of the ball joints {}": named(
            kinds.mjOBJ_JOINT, joints & (model.jnt_type == int(mujoco.mjtJoint.mjJNT_BALL))
        ),
        "the gravity compensation of {}": named(kinds.mjOBJ_BODY, in_robot & (model.body_gravcomp != 0)),
        "the plug-ins of {}": named(kinds.mjOBJ_BODY, in_robot & (model.body_plugin >= 0)),
        "the friction and softness of the contacts of {}": named(
            kinds.mjOBJ_BODY,
            np.isin(range(model.nbody), model.geom_bodyid[geoms & is_solid & has_own_contact]),
        ),
        "its {}": ["gravity"] * (not np.allclose(model.opt.gravity, [0, 0, -GRAVITY], atol=0.02))
        + ["air or water"] * bool(model.opt.density or model.opt.viscosity),
    }
    return [phrase.format(listed(names)) for phrase, names in found.items() if names]
