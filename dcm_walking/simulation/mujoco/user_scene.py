"""A user's MJCF scene around the robot. Its bodies, shapes and joints come after the robot's."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
import re
import warnings
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mujoco

from dcm_walking.core.errors import FileError, listed
from dcm_walking.model.mjcf_file import MjcfFile
from dcm_walking.model.mjcf_shapes import remove
from dcm_walking.model.robot import Robot

_MAX_ELEMENTS, _MAX_FREEDOMS, _MAX_PIXELS = 20_000, 3000, 200_000_000
_OWN_OPTIONS = "gravity", "wind", "density", "viscosity"

_log = logging.getLogger(__name__)


def compile_with_scene(spec: Any, robot: Robot, path: Path) -> mujoco.MjModel:
    """`spec` has the robot, and a plane named `floor`, which gives way to a plane of the scene's."""
    scene = _read(path, robot)
    floor = next(geom for geom in spec.worldbody.geoms if geom.name == "floor")
    if any(geom.type == floor.type and (geom.contype or geom.conaffinity) for geom in scene.geoms):
        floor.name, floor.contype, floor.conaffinity, floor.group = "", 0, 0, 5  # a group that is not drawn
    elif any(geom.name == "floor" for geom in scene.geoms):
        floor.name = ""
    # MuJoCo 3.3 compiles the scene with these settings too, and there a loose object needs its shapes' mass.
    if spec.compiler.inertiafromgeom == mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE:
        for geom in spec.geoms:
            geom.density = 0.0
        spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_AUTO
    spec.compiler.discardvisual = False
    with explained(path):
        spec.attach(scene, prefix="", frame=spec.worldbody.add_frame())
        model = spec.compile()
    _warn_of_options(path)
    return model


def camera_names(path: Path) -> list[str]:
    return [name for camera in MjcfFile(path).root.iter("camera") if (name := camera.get("name"))]


@functools.cache  # a run builds its scene more than once
def _warn_of_options(path: Path) -> None:
    named = [name for option in MjcfFile(path).root.iter("option") for name in option.attrib]
    if ignored := [name for name in _OWN_OPTIONS if name in named]:
        _log.warning("%s: its %s is left out: the robot walks on Earth, in still air", path, listed(ignored))


def _read(path: Path, robot: Robot) -> Any:
    file = MjcfFile(path)
    if file.root.tag != "mujoco":
        raise FileError(f"{path}: is no MJCF scene: it begins with <{file.root.tag}>, and not <mujoco>")
    with explained(path):
        elements = list(_elements(file))
        _check_size(path, len(elements), _MAX_ELEMENTS, "elements")
        _check_size(path, sum(map(_pixels, elements)), _MAX_PIXELS, "pixels in textures and height fields")
        scene = file.use(lambda spec: spec)
        scene.modelfiledir = scene.modelfiledir or f"{path.parent}/"
        for key in scene.keys:
            remove(scene, key)
        _drop_robot(scene, robot)
        freedoms = sum((6, 3, 1, 1)[int(joint.type)] for joint in scene.joints)
        _check_size(path, freedoms, _MAX_FREEDOMS, "degrees of freedom")
    return scene


def _drop_robot(scene: Any, robot: Robot) -> None:
    """A published scene often includes its robot, or a variant whose spare joints are parked elsewhere."""
    legs = {robot.model.names[int(index) + 2] for index in robot.leg_joints}
    joints = {joint.get("name") for joint in ET.fromstring(robot.urdf).findall("joint")}
    trees = [(body, _joints_below(body)) for body in scene.worldbody.bodies]
    if any(names >= legs for _, names in trees):
        for body in (body for body, names in trees if names & joints):
            (scene.detach_body if hasattr(scene, "detach_body") else scene.delete)(body)


def _joints_below(body: Any) -> set[str]:
    return {joint.name for joint in body.joints}.union(*map(_joints_below, body.bodies))


def _check_size(path: Path, size: float, limit: int, what: str) -> None:
    if size > limit:
        raise FileError(f"{path}: is too large: it has {size:,.0f} {what}, and the limit is {limit:,}")


def _elements(file: MjcfFile) -> Iterator[ET.Element]:
    yield from file.root.iter()
    for model in file.models.values():
        yield from _elements(model)


def _pixels(element: ET.Element) -> float:
    """One line can ask for gigabytes of them."""
    if element.tag == "texture" and element.get("type") != "2d":  # six squares
        return 6 * float(element.get("width", 0)) ** 2
    return math.prod(abs(float(element.get(key, 1))) for key in ("nrow", "ncol", "width", "height"))


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """MuJoCo's errors become one line. Its warnings are held back: those that matter are checked for."""
    handler = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except FileError:
        raise
    except (ValueError, OverflowError, mujoco.FatalError) as error:
        problem = re.sub(r"^(XML )?Error: ", "", " ".join(str(error).split()))
        if "repeated name" in problem:
            problem += " (the robot's own names count too)"
        raise FileError(f"{path}: MuJoCo cannot build this scene: {problem}") from None
    finally:
        mujoco.set_mju_user_warning(handler)
