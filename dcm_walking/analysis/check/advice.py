"""Works out changes to a robot file, and tries them until the robot walks."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import itertools
import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterator

import numpy as np

from dcm_walking.core.errors import RobotError
from dcm_walking.model.description import SIDES, RobotDescription
from dcm_walking.model.drafting.draft import find_forward_legs, named_angles
from dcm_walking.model.drafting.limits import (
    Limits,
    estimate_drives,
    estimate_ranges,
    shortened,
    usual_drives,
)
from dcm_walking.model.drafting.posture import BENDS, bent, stand
from dcm_walking.model.drafting.skeleton import Skeleton
from dcm_walking.model.drafting.soles import measure_soles
from dcm_walking.model.drafting.text import in_braces, sole_text
from dcm_walking.model.robot import Robot

_PACES = (1.35, 0.75)  # times the step's duration
_STRENGTHS = (0.5, 0.75, 1.0, 1.5)  # times the limits of a usual robot's drives
_NO_CURE = (
    "Other postures, paces and limits were tried, and none made it walk. Correct what the notes above name, "
    "and compare the model's masses and ranges with the robot's"
)


def advise(
    file: RobotDescription, urdf: ET.Element, has_false_soles: bool, walks: Callable[[Robot], bool]
) -> str:
    """A sentence with the first change that `walks`. It is empty if no change could even be tried."""
    tried = [file]
    with contextlib.suppress(RobotError):  # the model is no biped that changes can be worked out for
        for change in _Changes(file, urdf).in_order(has_false_soles):
            with contextlib.suppress(RobotError):
                if change not in tried:
                    robot = Robot(change, copy.deepcopy(urdf))
                    tried.append(change)
                    if walks(robot):
                        return _sentence(file, change)
    return _NO_CURE if tried[1:] else ""


class _Changes:
    def __init__(self, file: RobotDescription, urdf: ET.Element) -> None:
        self._file, self._urdf = file, urdf
        self._skeleton = skeleton = Skeleton(urdf, file)
        self._legs = legs = find_forward_legs(skeleton)
        self._in_legs = skeleton.leaders_of(legs.left.joints + legs.right.joints)
        self._angles = np.array([file.posture.get(name, 0.0) for name in skeleton.names[1:]])

    def in_order(self, has_false_soles: bool) -> Iterator[RobotDescription]:
        """From the smallest change to the largest. Stronger drives come last: a file cannot make them so."""
        file = self._with_limits(self._with_soles(self._file) if has_false_soles else self._file)
        yield file
        if not has_false_soles:
            yield self._with_posture(file)
            file = self._with_soles(file)
            yield file
        balanced = self._with_posture(file)
        yield balanced
        yield self._with_posture(file, BENDS[-1])
        for pace in _PACES:
            yield self._with_pace(balanced, pace)
        for strength, keys in itertools.product(_STRENGTHS, (["effort"], ["effort", "velocity"])):
            for base in (file if has_false_soles else self._file, balanced):
                yield self._with_stronger_drives(base, strength, keys)

    def _with_limits(self, file: RobotDescription) -> RobotDescription:
        """With an estimate for each limit that is missing."""
        skeleton = Skeleton(self._urdf, file)
        joints = [joint for joint in skeleton.joints if skeleton.names[joint] in file.posture]
        estimates, limits = estimate_drives(skeleton, self._legs, joints, []), {}
        for joint in joints:
            name, given = skeleton.names[joint], skeleton.limits[joint]
            limits[name] = {key: value for key, value in estimates[name].items() if given[key] <= 0.0}
        for name, ends in estimate_ranges(skeleton, joints, self._angles).items():
            limits[name].update(ends)
        return _adding(file, limits)

    def _with_stronger_drives(
        self, file: RobotDescription, strength: float, keys: list[str]
    ) -> RobotDescription:
        file, skeleton = self._with_limits(file), self._skeleton
        limits: Limits = {name: {} for name in file.posture}
        for joint, usual in usual_drives(skeleton, self._legs, self._in_legs, []).items():
            given = skeleton.limits[joint]
            wanted = {key: float(f"{strength * usual[key]:.2g}") for key in keys}
            limits[skeleton.names[joint]] = {key: v for key, v in wanted.items() if 0.0 < given[key] < v}
        return _adding(file, limits)

    def _with_soles(self, file: RobotDescription) -> RobotDescription:
        """As the feet's shapes have them, and on the file's links where those are on the right feet."""
        links = [sole.link for sole in file.soles]
        left, right = measure_soles(self._skeleton, self._legs, links)
        is_measured = left.source and right.source
        return dataclasses.replace(file, soles=(left.sole, right.sole)) if is_measured else file

    def _with_posture(self, file: RobotDescription, bend: float | None = None) -> RobotDescription:
        skeleton = Skeleton(self._urdf, file)
        if any(s.link not in skeleton.link_names(leg.foot) for s, leg in zip(file.soles, self._legs.both)):
            return file
        given = skeleton, self._legs, file.soles, self._angles
        legs = named_angles(skeleton, self._in_legs, bent(*given, bend) if bend else stand(*given))
        return self._with_limits(dataclasses.replace(file, posture={**file.posture, **legs}))

    def _with_pace(self, file: RobotDescription, pace: float) -> RobotDescription:
        planner = Robot(file, copy.deepcopy(self._urdf)).parameters().footstep_planner
        durations = {
            f"footstep_planner.{name}": float(np.clip(getattr(planner, name) * pace, 0.2, 2.0).round(2))
            for name in ("step_duration", "min_step_duration")
        }
        return dataclasses.replace(file, parameters={**file.parameters, **durations})


def _adding(file: RobotDescription, limits: Limits) -> RobotDescription:
    """Later patterns win, so what is added goes last. `*` is used only if the file has no limits yet."""
    added = shortened(limits) if not file.limits else {name: own for name, own in limits.items() if own}
    kept = {pattern: own for pattern, own in file.limits.items() if pattern not in added}
    merged = {pattern: {**file.limits.get(pattern, {}), **own} for pattern, own in added.items()}
    return dataclasses.replace(file, limits={**kept, **merged})


def _sentence(file: RobotDescription, change: RobotDescription) -> str:
    keys = {}
    if change.soles != file.soles:
        keys["soles"] = {side: sole_text(sole) for side, sole in zip(SIDES, change.soles)}
    for key, name in (("joints", "posture"), ("limits", "limits"), ("parameters", "parameters")):
        old, new = getattr(file, name), getattr(change, name)
        keys[key] = {entry: value for entry, value in new.items() if value != old.get(entry)}
    entries = " and ".join(f"`{key}: {in_braces(values)}`" for key, values in keys.items() if values)
    doubt = ". These limits are estimates: keep them only if the real drives have them"
    return (
        f"It was tried with these entries in its file, and walks: {entries}{doubt if keys['limits'] else ''}"
    )
