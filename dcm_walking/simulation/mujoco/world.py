"""The MuJoCo model of a robot on a floor."""

from __future__ import annotations

import itertools
from pathlib import Path

import mujoco
import numpy as np

from dcm_walking.core.errors import FileError
from dcm_walking.model.drives import told_drives
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.scenarios.ground import Ground
from dcm_walking.simulation.drives import TIME_STEP
from dcm_walking.simulation.mujoco.bodies import robot_spec
from dcm_walking.simulation.mujoco.collisions import OURS, choose_collisions
from dcm_walking.simulation.mujoco.user_scene import compile_with_scene

PELVIS = 1  # the body of the URDF's root link
_END_STOP_TIME = 0.005  # s: their time constant
_ARENA = 4 << 20  # bytes for contacts: ample for a fall, and quick to copy
_SCENE_ARENA = 256 << 20  # memory that no contact uses is never touched
_OVERLAP = 0.01  # of the leg's length: how deep the robot may start inside a scene


def build_model(robot: Robot, conditions: Conditions = IDEAL, scene: Path | None = None) -> mujoco.MjModel:
    spec = robot_spec(robot)
    spec.memory = _SCENE_ARENA if scene else _ARENA
    spec.option.timestep = TIME_STEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    _add_ground(spec, conditions.solid_ground)
    for geom in spec.geoms:  # where one of ours meets a scene's shape, that one's friction and softness hold
        geom.priority = OURS
    model = compile_with_scene(spec, robot, scene) if scene else spec.compile()
    is_ours, is_floor = model.geom_priority == OURS, model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE
    for values, name in ((model.geom_friction, "friction"), (model.geom_solref, "contact_time")):
        value = getattr(conditions, name)
        values[is_ours | is_floor & (value != getattr(IDEAL, name)), 0] = value
    model.jnt_solref[: 1 + len(robot.joint_names) + len(robot.couplings), 0] = _END_STOP_TIME
    _add_drives(model, robot, conditions)
    masses = conditions.added_masses(robot)
    for link, mass in masses.items():
        model.body(link).mass += mass
    if any(masses.values()) or model.dof_armature.any():
        mujoco.mj_setConst(model, mujoco.MjData(model))
    choose_collisions(model, robot)
    return model


def check_start(model: mujoco.MjModel, data: mujoco.MjData, robot: Robot, scene: Path) -> None:
    """A robot that starts inside something is thrown out of it, and one without contacts sinks."""
    full = mujoco.mjtWarning.mjWARN_CONTACTFULL, mujoco.mjtWarning.mjWARN_CNSTRFULL
    if any(data.warning[kind].number for kind in full):
        raise FileError(
            f"{scene}: is too large: its contacts need over {_SCENE_ARENA >> 20} MB. Do shapes overlap?"
        )
    for pair in data.contact.geom[data.contact.dist < -_OVERLAP * robot.size.leg_length]:
        ours, other = sorted(pair, key=lambda geom: model.geom_priority[geom])
        if model.body_rootid[model.geom_bodyid[ours]] == PELVIS and model.geom_priority[other] != OURS:
            name = model.geom(other).name or model.body(model.geom_bodyid[other]).name
            raise FileError(f"{scene}: '{name}' has a shape where the robot starts, which is on the origin")


def _add_drives(model: mujoco.MjModel, robot: Robot, conditions: Conditions) -> None:
    """The robot file and the conditions may describe the same drives, so the larger figure counts."""
    told, order = told_drives(robot), robot.to_file_order
    joints = [model.joint(name).dofadr[0] for name in robot.joint_names]
    for values, known, added, power in (
        (model.dof_armature, told.rotor_inertia, conditions.rotor_inertia, 2),
        (model.dof_frictionloss, told.friction, conditions.dry_friction, 1),
    ):
        own = known[order]
        for name, (leader, ratio, _) in robot.couplings.items():  # the file's figure holds the followers' too
            own[robot.joint_names.index(leader)] -= abs(ratio) ** power * values[model.joint(name).dofadr[0]]
        values[joints] = np.maximum(values[joints] + added, own)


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
