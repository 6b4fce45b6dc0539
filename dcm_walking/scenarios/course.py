"""Lays out ground along x, piece after piece, and reads it from a scenario file."""

from __future__ import annotations

import math

import numpy as np

from dcm_walking.files.entry import Entry
from dcm_walking.files.values import check_switch, check_whole_number
from dcm_walking.scenarios.ground import LEVEL, Box, Ground

MAX_BOXES = 500
_WIDTH = 2.0  # m
_END = 20.0  # m of level ground before the first piece and after the last
_FOOTING = 0.2  # m by which a box reaches into the floor


class Course:
    """Begins under the robot, at x = 0 and z = 0. Each piece begins where the one before it ends."""

    def __init__(self, width: float = _WIDTH) -> None:
        self.x = self.z = 0.0
        self._width = width
        self._floor = 0.0
        self._tops: list[tuple[complex, complex, float, float]] = []  # centre, size, height, yaw
        self._ramps: list[Box] = []
        self._flat(-_END, 0.0)

    def level(self, length: float) -> Course:
        self._flat(self.x, self.x + length)
        self.x += length
        return self

    def step(self, rise: float) -> Course:
        """One edge. Below zero it leads down."""
        self.z += rise
        self._floor = min(self._floor, self.z)
        return self

    def stairs(self, steps: float, rise: float, tread: float) -> Course:
        for _ in range(int(steps)):
            self.step(rise).level(tread)
        return self

    def ramp(self, length: float, angle: float) -> Course:
        """`length` is along x."""
        rise = length * math.tan(angle)
        x = self.x + length / 2 + _FOOTING / 2 * math.sin(angle)
        z = self.z + rise / 2 - _FOOTING / 2 * math.cos(angle)
        self._ramps.append(Box((x, 0.0, z), (length / math.cos(angle), self._width, _FOOTING), 0.0, angle))
        self.x += length
        return self.step(rise)

    def gap(self, length: float, depth: float) -> Course:
        self.x += length
        self._floor = min(self._floor, self.z - depth)
        return self

    def tiles(self, rows: float, size: float, height: float, seed: float) -> Course:
        """Squares, each up to `height` above the course."""
        columns = max(round(self._width / size), 1)
        heights = np.random.default_rng(int(seed)).uniform(0.0, height, (int(rows), columns))
        for (row, column), above in np.ndenumerate(heights):
            x, y = self.x + (row + 0.5) * size, (column + 0.5 - columns / 2) * size
            self.block(x, y, self.z + float(above), 0.0, size, size)
        self.x += int(rows) * size
        return self

    def block(self, x: float, y: float, z: float, yaw: float, length: float, width: float) -> Course:
        """A stone or a wall anywhere in the world, by the centre of its top. The course does not advance."""
        self._tops.append((complex(x, y), complex(length, width), z, yaw))
        return self

    def ground(self, seen: bool = False, yaw: float = 0.0) -> Ground:
        """The course is complete after this. It is turned by `yaw` about the robot's start."""
        self._flat(self.x, self.x + _END)
        floor = min(self._floor, *(z for _, _, z, _ in self._tops))
        bottom = floor - _FOOTING
        blocks = (
            Box((at.real, at.imag, (z + bottom) / 2), (size.real, size.imag, z - bottom), heading)
            for at, size, z, heading in self._tops
            if z > floor + 1e-9
        )
        return Ground(tuple(box.turned(yaw) for box in (*blocks, *self._ramps)), floor, seen)

    def _flat(self, start: float, end: float) -> None:
        if self._tops:  # a seam between boxes of one height would catch a sole
            at, size, z, yaw = self._tops[-1]
            is_as_wide = (at.imag, size.imag, z, yaw) == (0.0, self._width, self.z, 0.0)
            if is_as_wide and math.isclose(at.real + size.real / 2, start, abs_tol=1e-9):
                start -= self._tops.pop()[1].real
        self.block((start + end) / 2, 0.0, self.z, 0.0, end - start, self._width)


_LENGTH, _HEIGHT, _PLACE = (0.01, 100.0, "m"), (-5.0, 5.0, "m"), (-1000.0, 1000.0, "m")
_YAW = (-math.tau, math.tau, "rad")
# Each piece's keys, in the order of its method's arguments, with a number's limits or the largest count.
_PIECES: dict[str, dict[str, tuple[float, float, str] | int]] = {
    "level": {"length": _LENGTH},
    "step": {"rise": _HEIGHT},
    "stairs": {"steps": 200, "rise": _HEIGHT, "tread": _LENGTH},
    "ramp": {"length": _LENGTH, "angle": (-0.8, 0.8, "rad")},
    "gap": {"length": _LENGTH, "depth": (0.01, 5.0, "m")},
    "tiles": {"rows": 200, "size": (0.1, 10.0, "m"), "height": (0.0, 1.0, "m"), "seed": 2**31 - 1},
    "block": {"x": _PLACE, "y": _PLACE, "z": _HEIGHT, "yaw": _YAW, "length": _LENGTH, "width": _LENGTH},
}
_ZERO_IF_ABSENT = ("seed", "yaw")


def read_ground(entry: Entry) -> Ground:
    keys = entry.fields(optional=("seen", "seen_every", "width", "yaw", "course"))
    if not entry.mapping():
        return LEVEL
    course = Course(keys["width"].number(0.3, 20.0, "m") if keys["width"].is_given else _WIDTH)
    for piece in keys["course"].items(MAX_BOXES):
        piece.fields(optional=_PIECES)
        if len(piece.mapping()) != 1:
            raise piece.error(f"needs exactly one of {', '.join(_PIECES)}")
        ((kind, values),) = piece.mapping().items()
        limits = _PIECES[kind]
        optional = [name for name in limits if name in _ZERO_IF_ABSENT]
        given = values.fields([name for name in limits if name not in optional], optional)
        getattr(course, kind)(*(_number(given[name], limit) for name, limit in limits.items()))
    is_seen = keys["seen"].is_given and keys["seen"].checked(check_switch)
    ground = course.ground(is_seen, _number(keys["yaw"], _YAW))
    if keys["seen_every"].is_given:
        ground = ground._replace(seen_every=keys["seen_every"].number(0.1, 1000.0, "s"))
    if len(ground.boxes) > MAX_BOXES:
        raise keys["course"].error(f"makes {len(ground.boxes)} boxes, over the limit of {MAX_BOXES}")
    if abs(ground.height_at(0j)) > 1e-9:
        raise keys["course"].error("must leave the ground level at the start: begin with a `level` piece")
    return ground


def _number(entry: Entry, limits: tuple[float, float, str] | int) -> float:
    if not entry.is_given:
        return 0.0
    return entry.checked(check_whole_number, 0, limits) if isinstance(limits, int) else entry.number(*limits)
