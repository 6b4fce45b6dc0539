"""Turns an MJCF model into a URDF, which is what the controller, Gazebo and ROS all take.

MuJoCo reads and compiles the file, so its defaults, includes and units mean what they mean there.
"""

from __future__ import annotations

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from dcm_walking.core.errors import FileError, listed
from dcm_walking.model.couplings import Coupling, couplings_of
from dcm_walking.model.mjcf_drives import Actuators, is_off
from dcm_walking.model.mjcf_file import MjcfFile
from dcm_walking.model.mjcf_left_out import left_out_of
from dcm_walking.model.mjcf_shapes import add_shape, placement, prepare_meshes, remove
from dcm_walking.model.urdf_elements import add_inertial, add_origin, drop, leave_out, words

_JOINT_TYPES = {int(mujoco.mjtJoint.mjJNT_HINGE): "revolute", int(mujoco.mjtJoint.mjJNT_SLIDE): "prismatic"}
_IMU_SENSORS = (int(mujoco.mjtSensor.mjSENS_GYRO), int(mujoco.mjtSensor.mjSENS_ACCELEROMETER))
_NO_MOTOR = "has no motor that turns it both ways"
_LOOPS = (int(mujoco.mjtEq.mjEQ_CONNECT), int(mujoco.mjtEq.mjEQ_WELD))


def mjcf_as_urdf(path: Path) -> str:
    """The robot in the file: of the bodies in its world, the one with the most joints below it.

    What a URDF has no element for is kept as well: a joint's rotor, spring and delay in its <dynamics>, one
    that no torque can move as <passive why position>, and each closed chain as <loop link1 link2>.
    """
    file = MjcfFile(path)
    try:
        return file.use(lambda spec: _as_urdf(spec, file))
    except FileError:
        raise
    except (ValueError, mujoco.FatalError) as error:
        raise FileError(f"{path}: MuJoCo cannot read it: {' '.join(str(error).split())}") from None


def _as_urdf(spec: Any, file: MjcfFile) -> str:
    path = file.path
    paired = {name for pair in spec.pairs for name in (pair.geomname1, pair.geomname2)}
    imus = {sensor.objname for sensor in spec.sensors if int(sensor.type) in _IMU_SENSORS}
    has_pairs = bool(spec.pairs or spec.excludes)
    # These may name parts of a scene that the file is meant to be included in.
    for element in (*spec.pairs, *spec.excludes, *spec.sensors, *spec.keys):
        remove(spec, element)
    meshes = prepare_meshes(spec, file)
    spec.compiler.fusestatic = spec.compiler.discardvisual = False
    model = spec.compile()
    if not model.njnt:
        raise FileError(f"{path}: has no joints")
    root = int(np.bincount(model.body_rootid[model.jnt_bodyid]).argmax())
    writer = _Writer(model, spec.modelname or path.stem)
    links = {body: writer.add_body(body) for body in np.flatnonzero(model.body_rootid == root).tolist()}
    boxed = []
    for geom in spec.geoms:
        compiled = model.geom(geom.name)
        if compiled.bodyid[0] in links:
            collides = bool(compiled.contype[0] or compiled.conaffinity[0] or geom.name in paired)
            is_true = add_shape(links[compiled.bodyid[0]], model, compiled, meshes.get(geom.name), collides)
            boxed += [links[compiled.bodyid[0]].attrib["name"]] * (collides and not is_true)
    for site in map(model.site, range(model.nsite)):
        if site.name in imus and site.bodyid[0] in links:
            writer.add_imu(site)
    writer.add_equalities()
    for what in left_out_of(model, root, writer.actuators):
        leave_out(writer.urdf, what)
    if has_pairs:
        leave_out(writer.urdf, "its own choice of which shapes meet")
    if boxed:
        leave_out(writer.urdf, f"the true shape of {listed(dict.fromkeys(boxed))}, for which a box stands")
    return ET.tostring(writer.urdf, encoding="unicode")


class _Writer:
    def __init__(self, model: Any, name: str) -> None:
        self._model, self.actuators = model, Actuators(model)
        self.urdf = ET.Element("robot", name=name)
        self._links: dict[int, str] = {}  # by body
        self._joints: dict[int, ET.Element] = {}
        self._taken = {
            "link": {model.body(body).name for body in range(model.nbody)},
            "joint": {model.joint(joint).name for joint in range(model.njnt)},
        }

    def add_body(self, index: int) -> ET.Element:
        """A body may have several joints, anywhere in it. Each then gets a massless link of its own."""
        body = self._model.body(index)
        name = self._links[index] = body.name or self._new_name("link", f"body_{index}")
        link = ET.SubElement(self.urdf, "link", name=name)
        if body.mass[0]:
            axes = placement(body.ipos, body.iquat).rotation
            add_inertial(link, float(body.mass[0]), body.ipos, axes @ (axes * body.inertia).T)
        if not body.parentid[0]:
            return link  # the root floats, whatever joints hold it in the world
        parent, origin = self._links[body.parentid[0]], placement(body.pos, body.quat)
        joints = [self._model.joint(body.jntadr[0] + offset) for offset in range(body.jntnum[0])]
        for joint in joints:
            anchor = pin.SE3(np.eye(3), joint.pos.copy())
            is_last = joint is joints[-1] and not joint.pos.any()
            child = name if is_last else self._add_frame(f"{name}_pivot")
            self._add_motion(joint, parent, child, origin * anchor)
            if is_last:
                return link
            parent, origin = child, anchor.inverse()
        self._add_joint(self._new_name("joint", f"{name}_mount"), "fixed", (parent, name), origin)
        return link

    def add_imu(self, site: Any) -> None:
        name = self._add_frame(site.name)
        links, origin = (self._links[site.bodyid[0]], name), placement(site.pos, site.quat)
        self._add_joint(self._new_name("joint", f"{name}_mount"), "fixed", links, origin)
        ET.SubElement(ET.SubElement(self.urdf, "gazebo", reference=name), "sensor", name=name, type="imu")

    def add_equalities(self) -> None:
        model = self._model
        for index in () if is_off(model, "EQUALITY", "CONSTRAINT") else np.flatnonzero(model.eq_active0):
            kind, ends = int(model.eq_type[index]), [model.eq_obj1id[index], model.eq_obj2id[index]]
            factors = model.eq_data[index, :5].tolist()
            is_kept = kind == int(mujoco.mjtEq.mjEQ_JOINT) and self._couple(ends[0], ends[1], factors)
            if kind in _LOOPS:
                if model.eq_objtype[index] == int(mujoco.mjtObj.mjOBJ_SITE):
                    ends = list(model.site_bodyid[ends])
                if is_kept := all(end in self._links for end in ends):
                    ET.SubElement(self.urdf, "loop", link1=self._links[ends[0]], link2=self._links[ends[1]])
            if not is_kept:
                leave_out(self.urdf, f"the equality {model.eq(index).name or f'number {index}'}")
        joints = {joint.get("name"): joint for joint in self._joints.values()}
        for name, (leader, ratio, offset) in couplings_of(self.urdf).items():
            lock = joints[name].find("passive")
            if lock is not None and lock.get("why") != _NO_MOTOR:
                at = (float(lock.attrib["position"]) - offset) / ratio
                _make_passive(joints[leader], f"moves with '{name}', which is locked", at)

    def _couple(self, first: int, second: int, factors: list[float]) -> bool:
        """first − its `ref` is a polynomial of second − its `ref`. Whichever of the two has a motor leads."""
        if first not in self._joints or (second >= 0 and second not in self._joints):
            return False
        follower, at = self._joints[first], self._model.joint(first).qpos0.item() + factors[0]
        if second < 0 or not any(factors[1:]):
            _make_passive(follower, "is locked by an equality", at)
            return True
        leader, ratio = self._joints[second], factors[1]
        if any(factors[2:]):
            for joint, index in ((follower, first), (leader, second)):
                position = at if joint is follower else self._model.joint(index).qpos0.item()
                _make_passive(joint, "is coupled by an equality that is not linear", position)
            return False
        offset = at - ratio * self._model.joint(second).qpos0.item()
        is_driven, is_taken = (lambda j: j.find("passive") is None), (lambda j: j.find("mimic") is not None)
        if not is_taken(leader) and (is_taken(follower) or (is_driven(follower) and not is_driven(leader))):
            follower, leader, ratio, offset = leader, follower, 1 / ratio, -offset / ratio
        if is_taken(follower):
            return False
        Coupling(leader.attrib["name"], ratio, offset).write(follower)
        if is_driven(follower) and self._model.nu:
            leave_out(self.urdf, f"the motor of {follower.get('name')}, which follows {leader.get('name')}")
        return True

    def _add_motion(self, joint: Any, parent: str, child: str, origin: pin.SE3) -> None:
        name, kind = joint.name or self._new_name("joint", child), _JOINT_TYPES.get(int(joint.type[0]))
        if kind is None:  # a ball joint, which no robot file can control
            self._add_joint(name, "fixed", (parent, child), origin)
            return
        to_zero = np.zeros(6)  # the file draws the joint at its `ref`
        to_zero[slice(3, 6) if kind == "revolute" else slice(0, 3)] = -joint.qpos0[0] * joint.axis
        is_limited = joint.limited[0] and not is_off(self._model, "LIMIT", "CONSTRAINT")
        kind = "continuous" if kind == "revolute" and not is_limited else kind
        element = self._add_joint(name, kind, (parent, child), origin * pin.exp6(to_zero))
        self._joints[joint.id] = element
        ET.SubElement(element, "axis", xyz=words(joint.axis))
        lower, upper = map(str, (joint.range * is_limited).tolist())
        effort = self.actuators.torque_limit(joint.id)
        ET.SubElement(element, "limit", lower=lower, upper=upper, effort=str(effort or 0.0), velocity="0")
        drive = self.actuators.dynamics(joint.id)
        ET.SubElement(element, "dynamics", {key: str(float(value)) for key, value in drive.items()})
        if effort is None:
            _make_passive(element, _NO_MOTOR, joint.qpos0.item())

    def _add_joint(self, name: str, kind: str, links: tuple[str, str], origin: pin.SE3) -> ET.Element:
        joint = ET.SubElement(self.urdf, "joint", name=name, type=kind)
        ET.SubElement(joint, "parent", link=links[0])
        ET.SubElement(joint, "child", link=links[1])
        add_origin(joint, origin)
        return joint

    def _add_frame(self, name: str) -> str:
        return ET.SubElement(self.urdf, "link", name=self._new_name("link", name)).attrib["name"]

    def _new_name(self, kind: str, name: str) -> str:
        while name in self._taken[kind]:
            name += "_"
        self._taken[kind].add(name)
        return name


def _make_passive(joint: ET.Element, why: str, position: float) -> None:
    drop(joint, "passive")
    ET.SubElement(joint, "passive", why=why, position=str(position))
