"""Has MuJoCo read an MJCF file, even one that was written for another release."""

from __future__ import annotations

import contextlib
import os
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import mujoco

from dcm_walking.core.errors import FileError
from dcm_walking.files.text import read_text
from dcm_walking.files.xml_reader import parse_xml

_OF_THE_SIMULATION = ("option", "size", "visual", "statistic", "keyframe", "custom")
_RETIRED = ("exactmeshinertia", "convexhull")  # attributes of <compiler>
_MAX_INCLUDES = 100


def load_spec(path: Path) -> Any:
    """MuJoCo takes only files that end in .xml, and refuses settings that it has retired.

    Any other file is given to it as text, without the settings, none of which describes the robot.
    """
    if path.suffix == ".xml":
        with contextlib.suppress(ValueError):
            return mujoco.MjSpec.from_file(os.path.abspath(path))
    model = with_includes(path)
    model[:] = [section for section in model if section.tag not in _OF_THE_SIMULATION]
    for compiler in model.findall("compiler"):
        compiler.attrib = {key: value for key, value in compiler.attrib.items() if key not in _RETIRED}
    return mujoco.MjSpec.from_string(ET.tostring(model, encoding="unicode"))


def with_includes(path: Path) -> ET.Element:
    model = parse_xml(read_text(path), path)
    for _ in range(_MAX_INCLUDES):
        parent = model.find(".//include/..")
        if parent is None:
            return model
        index = [child.tag for child in parent].index("include")
        file = path.parent / parent[index].get("file", "")
        parent[index : index + 1] = list(parse_xml(read_text(file), file))
    raise FileError(f"{path}: has more than {_MAX_INCLUDES} includes, or includes itself")
