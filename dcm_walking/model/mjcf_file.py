"""Has MuJoCo read an MJCF file, even one that was written for another release."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import re
import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import mujoco

from dcm_walking.core.errors import FileError
from dcm_walking.files.text import read_text
from dcm_walking.files.xml_reader import MAX_XML_BYTES, parse_xml

Result = TypeVar("Result")

_OF_THE_SIMULATION = ("size", "visual", "statistic", "keyframe", "custom")
_OPTIONS = ("actuatorgroupdisable", "timestep", "gravity", "density", "viscosity")  # that bear on the robot
_RETIRED = ("exactmeshinertia", "convexhull")  # attributes of <compiler>
_MAX_FILES = 100
_MAX_COPIES = 4000  # elements: MuJoCo's time grows with their square


class MjcfFile:
    """The XML of a file with what it includes, and in `models` the files that it may attach, by name."""

    def __init__(self, path: Path, count: Iterator[int] | None = None) -> None:
        self.path, self._count = path, count or itertools.count(1)
        self._sources: dict[ET.Element, str] = {}
        self.root = self._read(path)
        self.models = {}
        for element in self.root.findall("asset/model[@file]"):
            model = MjcfFile(path.parent / element.attrib["file"], self._count)
            self.models[element.get("name") or model.root.get("model")] = model
            element.set("file", os.path.abspath(model.path))
        self._sizes: dict[str | None, int] = {}  # of each body and frame, with its copies
        self._size = self._count_elements(self.root)
        if self._size - sum(1 for _ in self.root.iter()) > _MAX_COPIES:
            raise FileError(f"{path}: is too large: it repeats more than the limit of {_MAX_COPIES} elements")

    def use(self, read: Callable[[Any], Result]) -> Result:
        """What `read` makes of MuJoCo's spec. A ValueError of MuJoCo's names the true line and its file.

        MuJoCo takes only files that end in .xml, refuses settings that it has retired, and does not say which
        file a line is in. So a file that fails is given to it again as text, with one element on each line.
        """
        if self.path.suffix == ".xml":
            with contextlib.suppress(ValueError):
                return read(mujoco.MjSpec.from_file(os.path.abspath(self.path)))
        _drop_settings(self.root)
        for parent in self.root.iter():
            parent.text = "\n" if len(parent) else None
            for child in parent:
                child.tail = None if child is parent[-1] else "\n"
        try:
            return read(mujoco.MjSpec.from_string(ET.tostring(self.root, encoding="unicode")))
        except FileError:
            raise
        except ValueError as error:
            lines = {f"line {number}": self._sources[e] for number, e in enumerate(self.root.iter(), 1)}
            text = " ".join(str(error).split())
            text = re.sub(r"line \d+(?!.*line \d)", lambda at: lines.get(at[0], ""), text)
            raise ValueError(text) from None

    def attached_meshes(self) -> dict[str, tuple[Path, str]]:
        """For each mesh of an attached model, by its name here: that model's folder, and its `meshdir`."""
        places = {}
        for attach in self.root.iterfind(".//attach[@model]"):
            model, prefix = self.models.get(attach.get("model")), attach.get("prefix", "")
            if model:
                settings = {k: v for compiler in model.root.findall("compiler") for k, v in compiler.items()}
                place = model.path.parent, settings.get("meshdir", settings.get("assetdir", ""))
                for mesh in model.root.findall("asset/mesh[@file]"):
                    places[prefix + mesh.get("name", Path(mesh.attrib["file"]).stem)] = place
                places.update({prefix + name: place for name, place in model.attached_meshes().items()})
        return places

    def _read(self, path: Path) -> ET.Element:
        """As in MuJoCo, an address is from the main file's folder, or else from that of the file with it."""
        if next(self._count) > _MAX_FILES:
            raise FileError(f"{self.path}: includes itself, or more than the limit of {_MAX_FILES} files")
        root = parse_xml(read_text(path, MAX_XML_BYTES), path, self._sources)
        for element in root.findall(".//*[@file]") if path.parent != self.path.parent else ():
            here, main = (folder / element.attrib["file"] for folder in (path.parent, self.path.parent))
            if os.path.isfile(here) and not os.path.isfile(main):
                element.set("file", os.path.abspath(here))
        for parent in root.findall(".//include/.."):
            parts: list[ET.Element] = []
            for child in parent:
                is_include = child.tag == "include"
                parts += self._read(self.path.parent / child.get("file", "")) if is_include else [child]
            parent[:] = parts
        return root

    def _count_elements(self, element: ET.Element) -> int:
        """Those that MuJoCo will make of one."""
        size = 1 + sum(map(self._count_elements, element))
        if element.tag in ("replicate", "composite", "flexcomp"):
            size *= math.prod(int(word[:12]) for word in re.findall(r"\d+", element.get("count", "")))
        elif element.tag == "attach":
            model = self.models.get(element.get("model"), self)
            whole = max(self._sizes.values(), default=0) if model is self else model._size
            size += model._sizes.get(element.get("body") or element.get("frame"), whole)
        elif element.tag in ("body", "frame") and element.get("name"):
            self._sizes[element.get("name")] = size
        return size


def _drop_settings(root: ET.Element) -> None:
    """Those that this release of MuJoCo may not know, and that do not describe the robot."""
    root[:] = [section for section in root if section.tag not in _OF_THE_SIMULATION]
    for compiler in root.findall("compiler"):
        compiler.attrib = {key: value for key, value in compiler.items() if key not in _RETIRED}
    for option in root.findall("option"):
        option.attrib = {key: value for key, value in option.items() if key in _OPTIONS}
    for flag in root.findall("option/flag"):
        flag.attrib = {k: v for k, v in flag.items() if hasattr(mujoco.mjtDisableBit, f"mjDSBL_{k.upper()}")}
