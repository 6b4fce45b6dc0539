"""What the viewer and the video show: the robot's meshes on a floor, with footsteps, DCM and push.

The scene is a MuJoCo model of its own that is only ever posed, so nothing here can change a run.
"""

from __future__ import annotations

import cmath
import math
import xml.etree.ElementTree as ET
from pathlib import Path

import mujoco
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from dcm_walking.core.data import Footstep
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.model.locations import resolve_uri
from dcm_walking.model.robot import Robot
from dcm_walking.model.urdf_elements import drop
from dcm_walking.scenarios.ground import LEVEL, Ground
from dcm_walking.scenarios.summary import is_adapted
from dcm_walking.simulation.mujoco.bodies import couple
from dcm_walking.simulation.mujoco.user_scene import compile_with_scene
from dcm_walking.simulation.mujoco.world import PELVIS
from dcm_walking.simulation.view.camera import Viewpoint
from dcm_walking.simulation.view.skeleton import skeleton
from dcm_walking.simulation.view.snapshot import Snapshot

_ORANGE, _GREEN, _GREY = (0.95, 0.55, 0.1, 1.0), (0.1, 0.65, 0.35, 1.0), (0.5, 0.53, 0.57, 1.0)
_RED, _BLUE = (0.9, 0.1, 0.1, 1.0), (0.1, 0.4, 0.95, 1.0)
_SKY, _FLOOR, _LINES = (0.95, 0.96, 0.98), (0.68, 0.72, 0.78), (0.56, 0.6, 0.67)
ACCENTS = _ORANGE, _GREEN, _BLUE, (0.4, 0.42, 0.46, 1.0)  # the last is a grey footprint in the shade
_STONE = 0.86, 0.82, 0.74, 1.0
_TILE = 0.5  # metres
_TILES = "dcm_walking/tiles"  # a name that no scene has


class Scene:
    def __init__(self, robot: Robot, ground: Ground = LEVEL, scene: Path | None = None) -> None:
        self._ground = ground
        try:
            self.model = _build(robot, ground, scene, meshes=True)
        except ValueError:  # a mesh that MuJoCo cannot read
            self.model = _build(robot, ground, scene, meshes=False)
        self.data = mujoco.MjData(self.model)
        self._robot = robot
        self._joints = np.array([self.model.joint(n).qposadr[0] for n in robot.joint_names])
        self._scale = robot.size.com_height
        self._followed_at = -math.inf

    def aim(self, camera: mujoco.MjvCamera, view: Viewpoint | str | None = None) -> None:
        """By default from ahead and to the left, where both side steps and footprints show."""
        if isinstance(view, str):
            camera.type, camera.fixedcamid = mujoco.mjtCamera.mjCAMERA_FIXED, self.model.camera(view).id
            return
        # From ahead, stairs that lead up hide their risers.
        view = view or Viewpoint(110.0 if self._ground.boxes else 38.0, 22.0)
        camera.type, camera.distance = mujoco.mjtCamera.mjCAMERA_FREE, view.distance or 4.3 * self._scale
        camera.azimuth, camera.elevation = view.bearing + 180.0, -view.elevation
        camera.lookat[2] = 0.85 * self._scale

    def show(self, snapshot: Snapshot, camera: mujoco.MjvCamera) -> None:
        """Pose the robot, and let the camera follow it slowly enough for a push to be seen."""
        q = snapshot.configuration
        self.data.qpos[:7] = q[[0, 1, 2, 6, 3, 4, 5]]
        self.data.qpos[self._joints] = q[7:][self._robot.to_file_order]
        objects = self.data.qpos[len(q) + len(self._robot.couplings) :]
        if snapshot.objects is not None and len(snapshot.objects) == len(objects):
            objects[:] = snapshot.objects
        couple(self.data, self._robot)
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_comPos(self.model, self.data)
        mujoco.mj_camlight(self.model, self.data)
        share = 1.0 - math.exp(-abs(snapshot.time - self._followed_at) / 0.6)
        height = self._ground.height_at(complex(q[0], q[1]))
        height = max(height, q[2] - 1.5 * self._scale)  # over a pit
        camera.lookat[:] += share * (np.array([q[0], q[1], height + 0.85 * self._scale]) - camera.lookat)
        self._followed_at = snapshot.time

    def decorate(self, snapshot: Snapshot, scene: mujoco.MjvScene) -> None:
        """Add the footsteps, the DCM and the push to `scene`."""
        for nominal, adapted in snapshot.steps:
            changed = is_adapted(nominal, adapted)
            if changed:
                self._footprint(scene, nominal, 0.001, _ORANGE)
            self._footprint(scene, adapted, 0.002, _GREEN if changed else _GREY)
        x, y = np.real(snapshot.dcm), np.imag(snapshot.dcm)
        trail = list(zip(x, y, self._ground.heights(x, y) + 0.005))
        for start, end in zip(trail, trail[1:]):
            _connect(scene, mujoco.mjtGeom.mjGEOM_CAPSULE, 0.006 * self._scale, start, end, _BLUE)
        if trail:
            _add(scene, mujoco.mjtGeom.mjGEOM_SPHERE, [0.035 * self._scale] * 3, trail[-1], _BLUE)
        if snapshot.push is not None and snapshot.push.any():
            force = float(np.linalg.norm(snapshot.push))
            direction = snapshot.push / force * self._scale
            length = 0.5 + 0.5 * min(force / self._robot.weight, 1.5)
            tail = self.data.xipos[PELVIS] - (0.25 + length) * direction
            # MuJoCo draws an arrow half as long as it is told to.
            head = tail + 2 * length * direction
            _connect(scene, mujoco.mjtGeom.mjGEOM_ARROW, 0.045 * self._scale, tail, head, _RED)

    def _footprint(self, scene: mujoco.MjvScene, step: Footstep, top: float, colour: ArrayLike) -> None:
        half, pose = self._robot.sole_half_size, step.pose
        # A step onto unseen ground is planned at the wrong height.
        height = self._ground.height_at(pose.position) if self._ground.boxes else pose.height
        centre = (pose.position.real, pose.position.imag, height)
        geom = _add(scene, mujoco.mjtGeom.mjGEOM_BOX, (half.real, half.imag, top), centre, colour)
        along = step.slope * cmath.rect(1.0, -pose.yaw)
        geom.mat[:] = pin.rpy.rpyToMatrix(math.atan(along.imag), -math.atan(along.real), pose.yaw)


def _add(
    scene: mujoco.MjvScene, kind: int, size: ArrayLike, centre: ArrayLike, colour: ArrayLike
) -> mujoco.MjvGeom:
    scene.ngeom = min(scene.ngeom + 1, scene.maxgeom)
    geom, rotation = scene.geoms[scene.ngeom - 1], np.eye(3).ravel()
    mujoco.mjv_initGeom(geom, kind, np.array(size), np.array(centre), rotation, np.array(colour, np.float32))
    geom.category, geom.emission, geom.specular = mujoco.mjtCatBit.mjCAT_DECOR, 0.15, 0.0
    return geom


def _connect(
    scene: mujoco.MjvScene, kind: int, width: float, start: ArrayLike, end: ArrayLike, colour: ArrayLike
) -> None:
    geom = _add(scene, kind, np.zeros(3), np.zeros(3), colour)
    mujoco.mjv_connector(geom, kind, width, np.array(start), np.array(end))


def _build(robot: Robot, ground: Ground, scene: Path | None, meshes: bool) -> mujoco.MjModel:
    """Each link shows its visual shapes, or else its collision shapes, or else its bones."""
    urdf = ET.fromstring(robot.urdf)
    bare = set()
    for link in urdf.findall("link"):
        visual, collision = ([s for s in link.findall(tag) if _locate(s)] for tag in ("visual", "collision"))
        has_shapes = bool(link.findall("visual") + link.findall("collision"))
        drop(link, "visual", "collision")
        for shape in (visual or collision) if meshes else []:
            shape.tag = "visual"
            shape.attrib.pop("name", None)
            link.append(shape)
        if link.find("visual") is None and (has_shapes or urdf.find("link/visual") is None):
            bare.add(link.get("name"))
    drop(urdf, "mujoco")
    options = {"strippath": "false", "fusestatic": "false", "discardvisual": "false"}
    options.update(balanceinertia="true", boundmass="1e-6", boundinertia="1e-9")
    ET.SubElement(ET.SubElement(urdf, "mujoco"), "compiler", options)
    spec = mujoco.MjSpec.from_string(ET.tostring(urdf, encoding="unicode"))
    spec.worldbody.bodies[0].add_freejoint()
    for bone in skeleton(robot.urdf):
        if bone.link in bare:
            spec.body(bone.link).add_geom(
                type=mujoco.mjtGeom.mjGEOM_CAPSULE,
                fromto=[0, 0, 1e-3, *bone.end] if np.linalg.norm(bone.end) > 2e-3 else [0, 0, 0, 0, 0, 1e-3],
                size=[bone.radius, 0, 0],
                rgba=[0.6, 0.65, 0.72, 1],
            )
    _add_surroundings(spec, ground, robot.size.com_height)
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    return compile_with_scene(spec, robot, scene) if scene else spec.compile()


def _locate(shape: ET.Element) -> bool:
    """Give the shape's mesh, if it has one, its path on this computer. False if it cannot be drawn."""
    for mesh in shape.iter("mesh"):
        try:
            path = resolve_uri(mesh.attrib["filename"])
        except DcmWalkingError:
            return False
        if path.suffix.lower() not in (".stl", ".obj") or not path.is_file():
            return False
        mesh.set("filename", str(path))
    return True


def _add_surroundings(spec: mujoco.MjSpec, ground: Ground, scale: float) -> None:
    flat, edge = mujoco.mjtBuiltin.mjBUILTIN_FLAT, mujoco.mjtMark.mjMARK_EDGE
    sky, plane = mujoco.mjtTexture.mjTEXTURE_SKYBOX, mujoco.mjtTexture.mjTEXTURE_2D
    spec.add_texture(name="dcm_walking/sky", type=sky, builtin=flat, rgb1=_SKY, rgb2=_SKY, width=8, height=48)
    # Lines, not a chequer: footprints stand out, and a GIF of the moving floor stays small.
    look = {"rgb1": _FLOOR, "rgb2": _FLOOR, "mark": edge, "markrgb": _LINES, "width": 128, "height": 128}
    spec.add_texture(name=_TILES, type=plane, builtin=flat, **look)
    tiles = spec.add_material(
        name=_TILES, texuniform=True, texrepeat=[2 / _TILE] * 2, specular=0.0, emission=0.25
    )
    tiles.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = _TILES
    world, shapes = spec.worldbody, mujoco.mjtGeom
    floor = {"size": [0, 0, 1], "pos": [0, 0, ground.floor]}
    world.add_geom(name="floor", type=shapes.mjGEOM_PLANE, material=_TILES, **floor)
    for index, box in enumerate(ground.boxes):
        shade = np.multiply(_STONE, [1.0 - 0.07 * (index % 2)] * 3 + [1.0])  # tells a stair from the next
        place = {"pos": box.centre, "quat": box.quaternion[[3, 0, 1, 2]]}
        world.add_geom(type=shapes.mjGEOM_BOX, size=np.divide(box.size, 2), rgba=shade, **place)
    world.bodies[0].add_light(
        mode=mujoco.mjtCamLight.mjCAMLIGHT_TRACK,
        pos=np.array([2.0, -2.0, 8.0]) * scale,
        dir=[-2.0, 2.0, -8.0],
        diffuse=[0.35] * 3,
        specular=[0.1] * 3,
        cutoff=85.0,
        exponent=0.0,
    )
    spec.stat.extent = 3 * scale
    spec.visual.headlight.ambient, spec.visual.headlight.diffuse = [0.5] * 3, [0.35] * 3
    spec.visual.headlight.specular = [0.1] * 3
    spec.visual.global_.fovy = 35.0
    spec.visual.quality.shadowsize = 4096
    spec.visual.map.shadowscale = 0.2
    spec.visual.rgba.haze = [*_SKY, 1.0]
