"""The MuJoCo model of a robot on a floor."""

from __future__ import annotations

import itertools

import mujoco
import numpy as np

from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.scenarios.ground import Ground
from dcm_walking.simulation.drives import TIME_STEP
from dcm_walking.simulation.mujoco.bodies import robot_spec

PELVIS = 1  # the body of the URDF's root link
_FLOOR, _LEFT_LEG, _RIGHT_LEG = 1, 2, 4
_STIFFNESS_TIME = 0.005  # s: time constant of contacts and end stops
_ARENA = 4 << 20  # bytes for contacts: ample for a fall, and quick to copy


def build_model(robot: Robot, conditions: Conditions = IDEAL) -> mujoco.MjModel:
    spec = robot_spec(robot)
    spec.memory = _ARENA
    spec.option.timestep = TIME_STEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    _add_ground(spec, conditions.solid_ground)
    model = spec.compile()
    model.geom_friction[:, 0] = conditions.friction
    model.geom_solref[:, 0] = model.jnt_solref[:, 0] = _STIFFNESS_TIME
    if conditions.payload:
        model.body(robot.description.torso).mass += conditions.payload
        mujoco.mj_setConst(model, mujoco.MjData(model))
    _choose_collisions(model)
    return model


def _add_ground(spec: mujoco.MjSpec, ground: Ground) -> None:
    """A plane at the lowest level, and slabs on it for whatever is higher.

    Each slab is both a box and a mesh. A sole that tips over an edge should rest on a line, but gets only
    one point from a box in MuJoCo 4, and only one from a mesh in MuJoCo 3.3.
    """
    world, shapes = spec.worldbody, mujoco.mjtGeom
    world.add_geom(name="floor", type=shapes.mjGEOM_PLANE, size=[0, 0, 1], pos=[0, 0, ground.floor])
    for index, box in enumerate(ground.boxes):
        half, place = np.array(box.size) / 2, {"pos": box.centre, "quat": box.quaternion[[3, 0, 1, 2]]}
        corners = half * list(itertools.product((-1, 1), repeat=3))
        mesh = spec.add_mesh(name=f"slab_{index}", uservert=corners.ravel().tolist())
        world.add_geom(type=shapes.mjGEOM_BOX, size=half, **place)
        world.add_geom(type=shapes.mjGEOM_MESH, meshname=mesh.name, rgba=[0, 0, 0, 0], **place)


def _choose_collisions(model: mujoco.MjModel) -> None:
    """Everything meets the floor, and each leg meets the other. Of a foot, only the sole meets the floor."""
    floor = model.geom_bodyid == 0
    model.geom_contype[:] = np.where(floor, _FLOOR, 0)
    model.geom_conaffinity[:] = np.where(floor, 0, _FLOOR)
    rigid_part = model.body_weldid[model.geom_bodyid]
    soles = [model.geom(f"{side}_sole").id for side in ("left", "right")]
    left, right = (_parts_above(model, model.geom_bodyid[sole]) for sole in soles)
    for sole, parts, own, other in zip(
        soles, (left - right, right - left), (_LEFT_LEG, _RIGHT_LEG), (_RIGHT_LEG, _LEFT_LEG)
    ):
        leg = np.isin(rigid_part, list(parts))
        model.geom_contype[leg] = own
        model.geom_conaffinity[leg] = _FLOOR | other
        model.geom_conaffinity[rigid_part == rigid_part[sole]] = other
        model.geom_conaffinity[sole] = _FLOOR | other
    for body in range(model.nbody):
        geoms = model.geom_bodyid == body
        model.body_contype[body] = np.bitwise_or.reduce(model.geom_contype[geoms])
        model.body_conaffinity[body] = np.bitwise_or.reduce(model.geom_conaffinity[geoms])


def _parts_above(model: mujoco.MjModel, body: int) -> set[int]:
    return {int(model.body_weldid[body])} | _parts_above(model, model.body_parentid[body]) if body else set()
