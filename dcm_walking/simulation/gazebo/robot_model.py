"""The robot as an SDF model. Links that fixed joints hold together are one body, as in the controller."""

from __future__ import annotations

import contextlib
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pinocchio as pin

from dcm_walking.core.errors import DcmWalkingError, FileError, listed
from dcm_walking.model.description import SIDES
from dcm_walking.model.locations import resolve_uri
from dcm_walking.model.passive import Passive
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import place_of
from dcm_walking.model.urdf_elements import (
    axis_of,
    by_name,
    inertia_of,
    link_of,
    moments_of,
    numbers,
    origin_of,
    root_link,
)
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.simulation.drives import TIME_STEP
from dcm_walking.simulation.gazebo.collisions import SOLES, body_masks, body_shapes, primitive
from dcm_walking.simulation.gazebo.sdf import add, surface
from dcm_walking.simulation.solids import LEAST_MASS, SOLE_THICKNESS, possible_inertia, sole_centre

MODEL = "robot"  # its name in Gazebo
SENSOR_TOPICS = ("/left_foot", "/right_foot", "/imu")  # in Gazebo's own transport
_STABLE_DAMPING = 0.5  # the most of a velocity that an explicit damping torque may take away in a step
_GREY = "0.7 0.7 0.7 1"


def refuse_couplings(robot: Robot) -> None:
    leaders = sorted({f"'{coupling.leader}'" for coupling in robot.couplings.values()})
    if leaders:
        raise DcmWalkingError(
            f"Gazebo's physics cannot couple joints to {listed(leaders)}: "
            "leave that out of the robot file's 'joints', or use the embedded simulator"
        )


class RobotModel:
    """`element` stands at the origin once its joints are in the posture. Its hulls go into `folder`."""

    def __init__(self, robot: Robot, conditions: Conditions, folder: Path) -> None:
        refuse_couplings(robot)
        self._robot, self._conditions = robot, conditions
        self._urdf = urdf = ET.fromstring(robot.urdf)
        self.element = ET.Element("model", name=MODEL)
        add(self.element, "pose", pin.XYZQUATToSE3(robot.standing_configuration[:7]))
        add(self.element, "self_collide", True)
        self._taken = set(robot.joint_names)  # in SDF, a link may not have a joint's name
        self._links: dict[int, ET.Element] = {}  # by the index of the body's joint in the Pinocchio model

        model, data = robot.model, robot.model.createData()
        pin.forwardKinematics(model, data, pin.neutral(model))
        inertias = [inertia.copy() for inertia in model.inertias]
        for loaded, mass in conditions.added_masses(robot).items():
            body, placement = place_of(model, loaded)
            inertias[body] += pin.Inertia(mass, placement.act(self._centre_of(loaded)), np.zeros((3, 3)))
        joints = by_name(urdf, "joint")
        for body in range(1, model.njoints):
            joint = joints[model.names[body]] if body > 1 else None
            name = root_link(urdf) if joint is None else link_of(joint, "child")
            if joint is not None and joint.get("type") == "revolute":
                rotor = Passive.of(joint).armature + conditions.rotor_inertia
                inertias[body] += _rotor(axis_of(joint), rotor)
            self._links[body] = self._add_link(name, data.oMi[body], inertias[body])
            if joint is not None:
                self._add_joint(joint, self._links[model.parents[body]], self._links[body])
        self.root = self._links[1].attrib["name"]
        self.push_point = self._centre_of(root_link(urdf))  # in the root link

        shapes = body_shapes(robot, folder)
        masks = body_masks(robot, shapes)
        for body, mask in masks.items():
            for shape in shapes.get(body, ()):
                self._add_collision(self._links[body], shape.pose, shape.geometry, mask)
        self._sole_joints = [self._add_sole(side, data, masks) for side in (0, 1)]

    def take_out_damping(self) -> np.ndarray:
        """Leave the joints' damping and torque limits to the caller, and return the damping, in Nm s/rad.

        DART damps the motion that a joint would make without contacts, which takes some 5% from the torques
        of a standing iCub's legs. It keeps only the share that would be unstable as an explicit torque.
        """
        robot, model = self._robot, self._robot.model
        inverse = pin.computeMinverse(model, model.createData(), robot.standing_configuration)[6:, 6:]
        root = np.sqrt(robot.damping * TIME_STEP)
        fastest = np.linalg.eigvalsh(inverse * np.outer(root, root), UPLO="U").max()
        share = min(1.0, _STABLE_DAMPING / max(fastest, 1e-9))
        for axis in self.element.findall("joint/axis"):
            damping = axis.findall("dynamics/damping")[0]
            damping.text = str((1.0 - share) * float(damping.text or 0.0))
            axis.findall("limit")[0].remove(axis.findall("limit/effort")[0])
        return np.array(share * robot.damping[robot.to_file_order])

    def add_foot_sensors(self, rate: float) -> None:
        """Ground on foot, in the URDF's sole frames."""
        for joint, topic in zip(self._sole_joints, SENSOR_TOPICS):
            reading = {"frame": "child", "measure_direction": "child_to_parent"}
            sensor = {"always_on": True, "update_rate": rate, "topic": topic, "force_torque": reading}
            add(joint, "sensor", sensor, name=topic[1:], type="force_torque")

    def add_imu(self, rate: float) -> None:
        """Without errors: those come from a scenario's conditions."""
        body, placement = place_of(self._robot.model, self._robot.description.imu or root_link(self._urdf))
        sensor = {"pose": placement, "always_on": True, "update_rate": rate, "topic": SENSOR_TOPICS[2]}
        add(self._links[body], "sensor", sensor, name="dcm_walking_imu", type="imu")

    def add_visuals(self) -> None:
        colours = {each.get("name"): each.find("color") for each in self._urdf.findall("material")}
        for link in self._urdf.findall("link"):
            body, placement = place_of(self._robot.model, link.attrib["name"])
            for visual in link.findall("visual"):
                with contextlib.suppress(FileError, IndexError):  # it is only not shown
                    geometry = _visual_geometry(visual.findall("geometry/*")[0])
                    content = {"pose": placement * origin_of(visual), "geometry": geometry}
                    if not geometry.get("mesh", {}).get("uri", "").lower().endswith(".dae"):  # has its own
                        rgba = _colour(visual.find("material"), colours)
                        content["material"] = {"ambient": rgba, "diffuse": rgba}
                    add(self._links[body], "visual", content, name=f"visual_{len(self._links[body])}")

    def _centre_of(self, name: str) -> np.ndarray:
        return inertia_of(by_name(self._urdf, "link")[name])[1]

    def _unique(self, name: str) -> str:
        while name in self._taken:
            name += "_link"
        self._taken.add(name)
        return name

    def _add_link(self, name: str, pose: pin.SE3, inertia: pin.Inertia) -> ET.Element:
        inertial = {
            "pose": (*inertia.lever, 0, 0, 0),
            "mass": max(inertia.mass, LEAST_MASS),
            "inertia": moments_of(possible_inertia(inertia.inertia)),
        }
        return add(self.element, "link", {"pose": pose, "inertial": inertial}, name=self._unique(name))

    def _add_joint(self, joint: ET.Element, parent: ET.Element, child: ET.Element) -> None:
        """Without a speed limit, which Gazebo would hold with whatever braking torque that takes."""
        limit, passive = joint.findall("limit")[0], Passive.of(joint)
        axis = {
            "xyz": axis_of(joint),
            "limit": {key: limit.attrib[key] for key in ("lower", "upper", "effort")},
            "dynamics": {
                "damping": passive.damping,
                "friction": passive.friction + self._conditions.dry_friction,
                "spring_stiffness": passive.stiffness,
                "spring_reference": passive.preload / (passive.stiffness or 1.0),
            },
        }
        content = {"parent": parent.get("name"), "child": child.get("name"), "axis": axis}
        add(self.element, "joint", content, name=joint.attrib["name"], type=joint.attrib["type"])

    def _add_collision(self, link: ET.Element, pose: pin.SE3, geometry: dict, mask: int) -> None:
        content = {"pose": pose, "geometry": geometry, "surface": surface(self._conditions.friction, mask)}
        add(link, "collision", content, name=f"collision_{len(link)}")

    def _add_sole(self, side: int, data: pin.Data, masks: dict[int, int]) -> ET.Element:
        """A link without weight, so that the joint which is returned carries just the ground's wrench."""
        sole = self._robot.description.soles[side]
        body, placement = place_of(self._robot.model, sole.link)
        link = self._add_link(f"{SIDES[side]}_sole", data.oMi[body] * placement, pin.Inertia.Zero())
        box = {"box": {"size": (*sole.size, SOLE_THICKNESS)}}
        self._add_collision(link, sole_centre(sole), box, masks[body] | SOLES)
        ends = {"parent": self._links[body].get("name"), "child": link.get("name")}
        return add(self.element, "joint", ends, name=self._unique(f"{SIDES[side]}_sole_sensor"), type="fixed")


def _rotor(axis: np.ndarray, inertia: float) -> pin.Inertia:
    """DART has no inertia in a joint, so a rotor is a disc without mass on the link that the joint turns."""
    return pin.Inertia(0.0, np.zeros(3), inertia * np.outer(axis, axis))


def _visual_geometry(shape: ET.Element) -> dict:
    if shape.tag != "mesh":
        return primitive(shape)
    uri = f"file://{resolve_uri(shape.get('filename', ''))}"
    return {"mesh": {"uri": uri, "scale": numbers(shape, "scale", "1 1 1")}}


def _colour(material: ET.Element | None, named: dict[str | None, ET.Element | None]) -> list[float]:
    colour = None if material is None else (*material.findall("color"), named.get(material.get("name")))[0]
    return numbers(colour, "rgba", _GREY)
