"""Which of a MuJoCo model's shapes can meet."""

from __future__ import annotations

import mujoco
import numpy as np

from dcm_walking.model.robot import Robot
from dcm_walking.simulation.mujoco.bodies import couple
from dcm_walking.simulation.solids import TOUCHING

# A shape is of one kind, and lists the kinds that it meets. Each arm is a kind, from `_FIRST_ARM` on.
_GROUND, _LEFT_LEG, _RIGHT_LEG, _PELVIS, _TORSO, _FIRST_ARM = (1 << bit for bit in range(6))
_MOST_ARMS = 10
_SCENE, _SCENE_KINDS = 16, 0x7FFF  # the bit to which a scene's own kinds move, and those that fit above it
OURS = -1  # the priority that tells the robot's and the ground's shapes from a scene's


def choose_collisions(model: mujoco.MjModel, robot: Robot) -> None:
    """Everything meets the ground, each leg the other, the torso the legs, and an arm all but itself.

    Of a foot, only the sole meets the ground. A shape of the upper body does not meet a part that it touches
    in the standing posture, since the convex hulls around a joint overlap. A scene's shapes meet each other
    as its file says, and meet the robot and the ground as they would a shape with MuJoCo's defaults.
    """
    rigid_part = model.body_weldid[model.geom_bodyid]
    soles = [model.geom(f"{side}_sole").id for side in ("left", "right")]
    kinds = _kinds(model, [model.geom_bodyid[sole] for sole in soles], model.body(robot.description.torso).id)
    kinds = kinds[rigid_part]
    is_solid = (model.geom_contype | model.geom_conaffinity) != 0
    kinds[(model.geom_priority != OURS) | ~is_solid] = 0
    meets = np.where(kinds > _GROUND, _GROUND, 0)
    for sole, own, other in zip(soles, (_LEFT_LEG, _RIGHT_LEG), (_RIGHT_LEG, _LEFT_LEG)):
        meets[kinds == own] |= other
        meets[rigid_part == rigid_part[sole]] = other
        meets[sole] |= _GROUND

    data, near = mujoco.MjData(model), TOUCHING * robot.size.leg_length
    for name, angle in robot.description.posture.items():
        data.joint(name).qpos = angle
    couple(data, robot)
    mujoco.mj_kinematics(model, data)
    for shape in np.flatnonzero(kinds >= _TORSO):
        lower = (kinds > _GROUND) & (kinds < (_PELVIS if kinds[shape] == _TORSO else kinds[shape]))
        for kind in set(kinds[lower].tolist()):
            shapes = np.flatnonzero(kinds == kind)
            gaps = (mujoco.mj_geomDistance(model, data, shape, other, 2 * near, None) for other in shapes)
            if all(gap > near for gap in gaps):
                meets[shape] |= kind

    for shape in np.flatnonzero(kinds <= _GROUND):
        kind, others = model.geom_contype[shape] & _SCENE_KINDS, model.geom_conaffinity[shape] & _SCENE_KINDS
        kinds[shape], meets[shape] = kind << _SCENE | (kind | others) & _GROUND, others << _SCENE

    model.geom_contype[:], model.geom_conaffinity[:] = kinds, meets
    for body in range(model.nbody):
        geoms = model.geom_bodyid == body
        model.body_contype[body] = np.bitwise_or.reduce(model.geom_contype[geoms])
        model.body_conaffinity[body] = np.bitwise_or.reduce(model.geom_conaffinity[geoms])


def _kinds(model: mujoco.MjModel, feet: list[int], torso: int) -> np.ndarray:
    """Of each rigid part. A limb that is no leg counts as an arm, and so does a neck."""
    left, right, spine = (_parts_above(model, body) for body in (*feet, torso))
    kinds, arms = np.full(model.nbody, _GROUND), 0
    named = (left - right, _LEFT_LEG), (right - left, _RIGHT_LEG), (left & right, _PELVIS), (spine, _TORSO)
    for body in range(1, model.nbody):
        parent = kinds[model.body_parentid[body]]
        kind = next((kind for parts, kind in named if model.body_weldid[body] in parts), None)
        if kind is None and parent in (_PELVIS, _TORSO):
            kind, arms = _FIRST_ARM << min(arms, _MOST_ARMS), arms + 1
        kinds[body] = parent if kind is None else kind
    return kinds


def _parts_above(model: mujoco.MjModel, body: int) -> set[int]:
    return {int(model.body_weldid[body])} | _parts_above(model, model.body_parentid[body]) if body else set()
