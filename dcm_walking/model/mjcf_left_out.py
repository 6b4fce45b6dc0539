"""What an MJCF model has, and the URDF that is made of it does not."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import mujoco
import numpy as np

from dcm_walking.core.errors import listed
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.mjcf_drives import Actuators, is_dc_motor

_Found = Iterator[tuple[str, list[str]]]  # phrases, each with the names that go into it
_USUAL_FRICTION, _USUAL_SOFTNESS = 1.0, (0.02, 1.0)  # MuJoCo's defaults
_MOST_NAMES = 12


def left_out_of(model: Any, root: int, actuators: Actuators) -> list[str]:
    """A phrase for each kind of thing. `root` is the robot's first body."""
    in_robot = model.body_rootid == root
    found = (
        *_of_the_world(model, in_robot),
        *_of_bodies(model, in_robot),
        *_of_joints(model, in_robot[model.jnt_bodyid], root),
        *_of_actuators(model, actuators),
    )
    return [phrase.format(listed(names, _MOST_NAMES)) for phrase, names in found if names]


def _of_the_world(model: Any, in_robot: Any) -> _Found:
    is_object = ~in_robot & (model.body_parentid == 0) & (np.arange(model.nbody) > 0)
    is_level = np.isclose(model.geom_quat[:, 1:3], 0.0).all(axis=1)
    is_floor = _is(model.geom_type, mujoco.mjtGeom.mjGEOM_PLANE) & is_level
    objects = _named(model, "body", is_object) + _named(model, "geom", (model.geom_bodyid == 0) & ~is_floor)
    yield "{} in the world, unless the file is given as --scene too", objects
    on_earth = np.allclose(model.opt.gravity, [0.0, 0.0, -GRAVITY], atol=0.02)
    in_fluid = bool(model.opt.density or model.opt.viscosity)
    yield "its {}", ["gravity"] * (not on_earth) + ["air or water"] * in_fluid


def _of_bodies(model: Any, in_robot: Any) -> _Found:
    yield "the flexes {}", _named(model, "flex", np.ones(model.nflex))
    yield "the gravity compensation of {}", _named(model, "body", in_robot & (model.body_gravcomp != 0))
    yield "the plug-ins of {}", _named(model, "body", in_robot & (model.body_plugin >= 0))
    is_special = (model.geom_friction[:, 0] != _USUAL_FRICTION) | _any(model.geom_solref - _USUAL_SOFTNESS)
    is_special &= (model.geom_contype | model.geom_conaffinity) > 0
    bodies = in_robot & np.isin(range(model.nbody), model.geom_bodyid[is_special])
    yield "the friction and softness of the contacts of {}", _named(model, "body", bodies)


def _of_joints(model: Any, in_robot: Any, root: int) -> _Found:
    is_ball = _is(model.jnt_type, mujoco.mjtJoint.mjJNT_BALL)
    yield "the motion of the ball joints {}", _named(model, "joint", in_robot & is_ball)
    yield "the margin in the range of {}", _named(model, "joint", in_robot & (model.jnt_margin != 0))
    resistance = (model.dof_damping + model.dof_armature + model.dof_frictionloss)[model.jnt_dofadr]
    holds = ~_is(model.jnt_type, mujoco.mjtJoint.mjJNT_FREE) | (resistance + model.jnt_stiffness != 0)
    yield "what holds the base at {}", _named(model, "joint", (model.jnt_bodyid == root) & holds)
    if hasattr(model, "dof_dampingpoly"):  # in later releases of MuJoCo
        is_curved = _any(model.jnt_stiffnesspoly) | _any(model.dof_dampingpoly)[model.jnt_dofadr]
        is_curved |= getattr(model, "jnt_springyield", 0) != 0
        names = _named(model, "joint", in_robot & is_curved)
        names += _named(model, "actuator", _any(model.actuator_dampingpoly))
        yield "what is not linear in the spring or damper of {}", names
    yield "the tendons {}", _named(model, "tendon", np.ones(model.ntendon))


def _of_actuators(model: Any, actuators: Actuators) -> _Found:
    yield "the actuators {}, which are on no joint", _named(model, "actuator", ~actuators.is_direct)
    is_idle = actuators.is_direct & ~actuators.is_live
    yield "the actuators {}, which give no torque at rest", _named(model, "actuator", is_idle)
    varies = _is(model.actuator_dyntype, mujoco.mjtDyn.mjDYN_FILTER, mujoco.mjtDyn.mjDYN_FILTEREXACT)
    varies |= _is(model.actuator_gaintype, mujoco.mjtGain.mjGAIN_MUSCLE, mujoco.mjtGain.mjGAIN_AFFINE)
    names = _named(model, "actuator", actuators.is_direct & actuators.is_live & (varies | is_dc_motor(model)))
    yield "how the torque of {} changes with time or speed", names


def _named(model: Any, kind: str, which: Any) -> list[str]:
    code = mujoco.mju_str2Type(kind)
    return [mujoco.mj_id2name(model, code, index) or f"{kind} {index}" for index in np.flatnonzero(which)]


def _is(codes: Any, *kinds: Any) -> Any:
    return np.isin(codes, [int(kind) for kind in kinds])


def _any(rows: Any) -> Any:
    return rows.any(axis=1)
