"""The world for Gazebo: physics, the ground, the light and the window. It names nothing to download."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from pathlib import Path

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.files.resources import share_directory
from dcm_walking.scenarios.conditions import IDEAL, Conditions
from dcm_walking.simulation.drives import TICKS_PER_SECOND, TIME_STEP
from dcm_walking.simulation.gazebo.collisions import GROUND
from dcm_walking.simulation.gazebo.sdf import add, add_system, surface

WORLD = "default"
_FLOOR_COLOUR, _BOX_COLOUR = (0.4, 0.42, 0.45, 1.0), (0.75, 0.62, 0.45, 1.0)


def sensor_ticks(period: float) -> int:
    """Physics steps between two readings. Gazebo and ros2_control keep only rates that divide their own."""
    return math.gcd(round(period * TICKS_PER_SECOND), TICKS_PER_SECOND)


def refuse_soft_contacts(conditions: Conditions) -> None:
    if conditions.contact_time != IDEAL.contact_time:
        raise DcmWalkingError(
            "Gazebo's contacts are rigid: leave contact_time out of the conditions, or use MuJoCo"
        )


def make_world(conditions: Conditions, real_time_factor: float) -> ET.Element:
    """With physics on DART, which is Gazebo's default, and no robot yet."""
    refuse_soft_contacts(conditions)
    world = ET.Element("world", name=WORLD)
    pace = {"max_step_size": TIME_STEP, "real_time_factor": real_time_factor}
    add(world, "physics", pace, name="physics", type="dart")
    add(world, "gravity", (0.0, 0.0, -GRAVITY))
    add_system(world, "physics")
    add(world, "scene", {"ambient": (0.6, 0.6, 0.6, 1), "background": (0.8, 0.85, 0.9, 1), "grid": True})
    sun = {
        "cast_shadows": True,
        "visualize": False,
        "diffuse": (0.8, 0.8, 0.8, 1),
        "direction": (-0.5, 0.3, -0.9),
    }
    add(world, "light", sun, name="sun", type="directional")

    ground = conditions.solid_ground
    link = add(add(world, "model", {"static": True}, name="ground"), "link", name="ground")
    solids: list[tuple[tuple[float, ...], dict, tuple[float, ...]]] = [
        ((0, 0, ground.floor, 0, 0, 0), {"plane": {"normal": (0, 0, 1), "size": (200, 200)}}, _FLOOR_COLOUR),
        *(((*box.centre, *box.rpy), {"box": {"size": box.size}}, _BOX_COLOUR) for box in ground.boxes),
    ]
    for index, (pose, geometry, colour) in enumerate(solids):
        solid, contact = {"pose": pose, "geometry": geometry}, surface(conditions.friction, GROUND)
        add(link, "collision", {**solid, "surface": contact}, name=f"solid_{index}")
        material = {"ambient": colour, "diffuse": colour}
        add(link, "visual", {**solid, "material": material}, name=f"visual_{index}")
    return world


def write_world(world: ET.Element, folder: Path) -> Path:
    sdf, path = ET.Element("sdf", version="1.9"), folder / "world.sdf"
    sdf.append(world)
    ET.ElementTree(sdf).write(path, encoding="utf-8")
    return path


def window_arguments() -> list[str]:
    """For `gz`: the window alone, in a layout without the panels that ask a model server for models."""
    return ["sim", "-g", "--gui-config", str(share_directory() / "config" / "gazebo" / "window.config")]
