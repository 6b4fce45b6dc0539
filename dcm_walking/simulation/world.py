"""The MuJoCo model of a robot on a floor, parsed by MuJoCo itself from the robot's URDF."""

from __future__ import annotations

import xml.etree.ElementTree as ET

import mujoco
import numpy as np

from dcm_walking.model.description import resolve_uri
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.conditions import IDEAL, Conditions

TIME_STEP = 0.001
SOLE_THICKNESS = 0.02  # upwards from the underside, so that a sole cannot tunnel
_FLOOR, _LEFT_LEG, _RIGHT_LEG = 1, 2, 4


def build_model(robot: Robot, conditions: Conditions = IDEAL) -> mujoco.MjModel:
    urdf = ET.fromstring(robot.urdf)
    for mesh in urdf.iter("mesh"):
        mesh.set("filename", str(resolve_uri(mesh.attrib["filename"])))
    options = {"strippath": "false", "fusestatic": "false", "discardvisual": "true"}
    ET.SubElement(ET.SubElement(urdf, "mujoco"), "compiler", options)
    _drop_empty_leaves(urdf, {sole.link for sole in robot.description.soles})
    spec = mujoco.MjSpec.from_string(ET.tostring(urdf, encoding="unicode"))
    spec.option.timestep = TIME_STEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.worldbody.bodies[0].add_freejoint()
    for side, sole in zip(("left", "right"), robot.description.soles):
        body = spec.body(sole.link)
        body.add_geom(
            name=f"{side}_sole",
            type=mujoco.mjtGeom.mjGEOM_BOX,
            size=np.array([*sole.size, SOLE_THICKNESS]) / 2,
            pos=np.add(sole.offset, [0, 0, SOLE_THICKNESS / 2]),
            mass=0.0,
        )
    spec.worldbody.add_geom(name="floor", type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1])
    model = spec.compile()
    model.geom_friction[:, 0] = conditions.friction
    model.geom_solref[:, 0] = 0.005
    _choose_collisions(model)
    return model


def _drop_empty_leaves(urdf: ET.Element, keep: set[str]) -> None:
    parents = {parent.get("link") for parent in urdf.findall("joint/parent")}
    for link in urdf.findall("link"):
        if len(link) == 0 and link.get("name") not in parents | keep:
            urdf.remove(link)
            urdf.remove(urdf.findall(f"joint/child[@link='{link.get('name')}']/..")[0])


def _choose_collisions(model: mujoco.MjModel) -> None:
    """Everything meets the floor, and each leg meets the other."""
    model.geom_contype[:] = 0
    model.geom_conaffinity[:] = _FLOOR
    model.geom("floor").contype = _FLOOR
    model.geom("floor").conaffinity = 0
    for side, own, other in (("left", _LEFT_LEG, _RIGHT_LEG), ("right", _RIGHT_LEG, _LEFT_LEG)):
        body = model.geom(f"{side}_sole").bodyid[0]
        foot = model.body_weldid[model.geom_bodyid] == model.body_weldid[body]
        while body > 1:
            leg = model.body_weldid[model.geom_bodyid] == model.body_weldid[body]
            model.geom_contype[leg] = own
            model.geom_conaffinity[leg] = _FLOOR | other
            body = model.body_parentid[body]
        model.geom_conaffinity[foot] = other
        model.geom(f"{side}_sole").conaffinity = _FLOOR | other
    for body in range(model.nbody):
        geoms = model.geom_bodyid == body
        model.body_contype[body] = np.bitwise_or.reduce(model.geom_contype[geoms])
        model.body_conaffinity[body] = np.bitwise_or.reduce(model.geom_conaffinity[geoms])
