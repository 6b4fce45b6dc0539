"""A user's own SDF world, around the robot."""

from __future__ import annotations

import re
import xml.etree.ElementTree as ET
from pathlib import Path

from dcm_walking.core.errors import FileError
from dcm_walking.files.text import read_text
from dcm_walking.files.xml_reader import parse_xml
from dcm_walking.model.urdf_elements import find_or_add
from dcm_walking.simulation.gazebo.collisions import GROUND

_TAKEN = ("model", "include", "actor", "light", "frame", "joint", "population", "plugin")
_STOCK = re.compile(r"/(ground[ _]plane|sun)/?$", re.IGNORECASE)  # Gazebo would download them


def add_user_world(world: ET.Element, file: str | Path, robot: str) -> None:
    """Add the file's objects, lights and systems to `world`, whose physics stays. `robot` names its model.

    Our floor gives way to a plane of the file's, and our sun to its lights.
    """
    path = Path(file).expanduser().resolve()
    theirs = parse_xml(read_text(path), path).find("world")
    if theirs is None:
        raise FileError(f"{path}: is no Gazebo world: it must have <sdf> with a <world> inside")
    systems = {plugin.get("name") for plugin in world.findall("plugin")}
    parts = [
        part
        for part in theirs
        if part.tag in _TAKEN
        and not (part.tag == "plugin" and part.get("name") in systems)
        and not (part.tag == "include" and _STOCK.search(part.findtext("uri", "").strip()))
    ]
    names = {part.get("name") or part.findtext("name") for part in parts}
    if robot in names:
        raise FileError(f"{path}: rename its model '{robot}', since the walking robot has that name")
    for light in world.findall("light") if theirs.find("light") is not None else ():
        world.remove(light)
    for link in world.findall("model/link") if theirs.find("model//collision//plane") is not None else ():
        for shape in link.findall("*/geometry/plane/../.."):
            link.remove(shape)
    for own in (own for own in world.findall("*[@name]") if own.get("name") in names and own.tag != "plugin"):
        own.set("name", f"dcm_walking_{own.get('name')}")
    for part in parts:
        _adapt(part, path.parent)
        world.append(part)


def _adapt(part: ET.Element, folder: Path) -> None:
    """The part moves to another file, and of a foot it is to meet only the sole, as our ground does."""
    for uri in part.iter("uri"):
        name = (uri.text or "").strip().removeprefix("model://").removeprefix("file://")
        if name and (folder / name).exists():
            uri.text = str(folder / name)
    for collision in part.findall(".//link/collision"):
        mask = find_or_add(find_or_add(find_or_add(collision, "surface"), "contact"), "collide_bitmask")
        mask.text = mask.text or str(GROUND)
