"""The one ground: the map where there is one, corrected by where the feet have touched."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dcm_walking.core.data import Contact, Foothold, FootState, Footstep
from dcm_walking.core.geometry import PlanarPose, clamp_box, rise_along, rotor
from dcm_walking.model.outline import Outline
from dcm_walking.model.robot import Robot
from dcm_walking.terrain.footholds import Margins, foothold_on
from dcm_walking.terrain.height_map import HeightMap, Window
from dcm_walking.terrain.patches import FLATNESS, Patch, PatchFinder

PLANNED = Margins(riser=0.04, drop=0.04)  # for a map that is 2 cm off
PUSHED = Margins(riser=0.015, drop=0.005)
OPEN = 100 + 100j  # m: half the size of a foothold whose edges are unknown
_ALIKE = 0.1  # slopes that differ less may be of one plane
SEED_SPACING = 0.04  # m
_KNEE = 0.35 + 0.15j  # of the leg's length: the room that a knee needs ahead of its sole's centre, and aside
_ARM_ROOM = 0.25  # of the leg's length: kept between a wall and the outline, for the arms' thickness and sway


class Ground:
    """Heights are the map's, plus `offset`, which makes the map agree with the foot that stands on it.

    Where the map has no points, the ground is the plane through the stance foot. It is level, unless both
    soles have rested on one slope.
    """

    def __init__(self, robot: Robot) -> None:
        self.map, self.offset = HeightMap(), 0.0
        self._finder = PatchFinder(robot.sole_half_size)
        self._sole, self._leg_length = robot.sole_half_size, robot.size.leg_length
        self._outline = Outline.of(robot)
        knee, aside = _KNEE * self._leg_length, robot.size.stance_width / 2
        self._knees = Outline(knee.real, knee.imag, aside + knee.imag)
        self.girth = max(self._outline)  # m from the point between the soles
        self.reset()

    def reset(self) -> None:
        self.map.update(None)
        self.drop_outdated()
        self._prints = [FootState(PlanarPose(0j, 0.0), 0.0, 0.0)] * 2  # each sole, as it last rested

    def drop_outdated(self) -> None:
        self.map.drop_outdated()
        self.offset = self.offset if self.map else 0.0

    def feel(self, feet: tuple[FootState, FootState]) -> None:
        """A sole may have no time to come to rest, so one that lands as the other lay counts too.

        Later its heel rises, and its tilt is no longer the ground's.
        """
        for side, foot in enumerate(feet):
            if foot.contact is Contact.RESTING:
                self._prints[side] = foot
            elif foot.contact >= Contact.BEARING:
                own, other = self._prints[side], self._prints[1 - side]
                is_alike = abs(foot.slope - other.slope) < abs(other.ground_slope) / 4
                if is_alike and abs(foot.pose.position - own.pose.position) > self._sole.imag:
                    self._prints[side] = foot

    @property
    def slope(self) -> complex:
        """Of the ground that is not seen."""
        first, second = self._prints[0].ground_slope, self._prints[1].ground_slope
        if not (first and second):
            return 0j
        slope, left, right = (first + second) / 2, self._prints[0].pose, self._prints[1].pose
        misfit = left.height - right.height - rise_along(slope, left.position - right.position)
        return slope if abs(misfit) < FLATNESS and abs(first - second) < _ALIKE else 0j

    def under(self, foot: FootState, slope: complex) -> PlanarPose:
        """A sole's pose, at the height of the ground that its lowest corner would touch."""
        slope = foot.slope if foot.contact is Contact.RESTING else slope
        return PlanarPose(foot.pose.position, foot.pose.yaw, foot.lowest(slope, self._sole))

    def match_map(self, stance: FootState) -> None:
        patch = self.map and self._finder.grow(self._window(stance.pose), stance.pose, 0j, self._sole)
        if patch and patch.is_seen:
            is_flat = stance.contact is Contact.RESTING
            self.offset = (
                stance.lowest(stance.slope if is_flat else patch.slope, self._sole) - patch.pose.height
            )

    def footholds(
        self, centre: PlanarPose, slope: complex, seeds: NDArray[np.complex128], margins: Margins
    ) -> list[tuple[Foothold, bool]]:
        """Those at `seeds`, which are in the frame of `centre`, each with whether it is seen.

        Only at the first seed does ground without points count, as the plane of `centre` and `slope`.
        """
        window, found = self._window(centre), []
        extent = complex(np.abs(seeds.real).max(), np.abs(seeds.imag).max())
        room = extent + self._sole + (max(margins) + 0.01) * (1 + 1j)
        axes = rotor(centre.yaw)
        untried, is_first = seeds.tolist()[::-1], True
        while untried:
            seed, may_be_unseen, is_first = untried.pop(), is_first, False
            at = PlanarPose(centre.position + seed * axes, centre.yaw, centre.height - self.offset)
            patch = self._finder.grow(window, at, slope, room + complex(abs(seed.real), abs(seed.imag)))
            if patch is None or not (may_be_unseen or patch.is_seen):
                continue
            foothold = foothold_on(patch, self._sole, margins)
            if foothold is not None:
                back, front, right, left = _bounds(patch, seed)
                untried = [s for s in untried if not (back <= s.real <= front and right <= s.imag <= left)]
                pose = foothold.pose._replace(height=foothold.pose.height + self.offset)
                found.append((foothold._replace(pose=pose), patch.is_seen))
        return found

    def crest(self, start: PlanarPose, step: Footstep) -> float:
        """How far the ground under a swing rises above both of its ends, on the landing's slope."""
        way = step.pose.position - start.position
        level = max(start.height + rise_along(step.slope, way), step.pose.height)
        middle = PlanarPose(
            start.position + way / 2, step.pose.yaw, level - rise_along(step.slope, way / 2) - self.offset
        )
        half = way / 2 / rotor(middle.yaw)
        box = complex(abs(half.real), abs(half.imag)) + self._sole
        crest = self._finder.highest(self._window(middle), middle, step.slope, box)
        return crest if crest > 2 * FLATNESS else 0.0

    def edge_normal(self, body: PlanarPose, way: complex, highest: float) -> complex:
        """Across the edges up to `highest`, around `body` and on its `way`; or zero."""
        radius = self._leg_length / 2
        level = max(sole.pose.height for sole in self._prints) - self.offset
        centre = PlanarPose(body.position + way * radius / 2, 0.0, level)
        return self._finder.edge_normal(self._window(body), centre, radius, highest)

    def walls(self, body: PlanarPose, slope: complex, heading: complex) -> tuple[float, float]:
        """How far the ground rises above the plane of `body`, where it would move along `heading`.

        The first is for the knees, and the second for the arms.
        """
        rooms = (self._knees, 0.0), (self._outline, _ARM_ROOM * self._leg_length)
        knees, arms = (self._highest_towards(body, slope, heading, *room) for room in rooms)
        return knees, arms

    def _highest_towards(
        self, centre: PlanarPose, slope: complex, heading: complex, outline: Outline, room: float
    ) -> float:
        """In the half of `outline` that faces `heading`, and `room` beyond it."""
        (ahead, behind, aside), way = outline, heading / rotor(centre.yaw)
        back, front = -behind + room * min(way.real, 0.0), ahead + room * max(way.real, 0.0)
        right, left = -aside + room * min(way.imag, 0.0), aside + room * max(way.imag, 0.0)
        if abs(way.real) > abs(way.imag):
            back, front = (0.0, front) if way.real > 0.0 else (back, 0.0)
        else:
            right, left = (0.0, left) if way.imag > 0.0 else (right, 0.0)
        middle = centre.to_world(complex(back + front, right + left) / 2)
        height = centre.height - self.offset + rise_along(slope, middle - centre.position)
        box, half = PlanarPose(middle, centre.yaw, height), complex(front - back, left - right) / 2
        return self._finder.highest(self._window(centre), box, slope, half)

    def height_near(self, pose: PlanarPose, is_hidden: bool = False) -> float:
        """The highest ground under a sole at `pose`, above that pose; −∞ if none is seen, or `is_hidden`."""
        lowered = pose._replace(height=pose.height - self.offset)
        return self._finder.highest(self._window(pose), lowered, 0j, self._sole / 2, is_hidden)

    def _window(self, pose: PlanarPose) -> Window:
        return self.map.window(pose.position, 1.5 * self._leg_length)


def nearest_on(foothold: Foothold, step: Footstep) -> Footstep:
    """`step`, moved as little as it takes to be on `foothold`."""
    return step._replace(pose=pose_on(foothold, step.pose.position, step.pose.yaw), slope=foothold.slope)


def pose_on(foothold: Foothold, position: complex, yaw: float) -> PlanarPose:
    """Of a sole on `foothold`, as near to `position` as it can be."""
    centre, half_size, slope, _ = foothold
    local = centre.to_local(position)
    if (inside := clamp_box(local, half_size)) != local:
        position = centre.to_world(inside)
    return PlanarPose(position, yaw, centre.height + rise_along(slope, position - centre.position))


def _bounds(patch: Patch, seed: complex) -> tuple[float, float, float, float]:
    """The least and the most x, then y, in the frame in which the patch's seed is `seed`."""
    ahead, behind, left, right = (edge.distance for edge in patch.edges)
    return seed.real - behind, seed.real + ahead, seed.imag - right, seed.imag + left
