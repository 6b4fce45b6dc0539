"""The robot's motion for the page's animation and for the video."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from dcm_walking.analysis.report.walk import Walk
from dcm_walking.bags.bag_topics import SCENE_POSITIONS
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.data import Array
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.model.stance import joint_of
from dcm_walking.simulation.view.skeleton import skeleton
from dcm_walking.simulation.view.snapshot import PUSH_AFTERGLOW, Snapshot

_FIGURE_RATE, _MOST_FIGURES = 50.0, 10_000  # poses a second, and in all: the page fills in between
_TRAIL = 2.0  # seconds of the DCM's past in a video
_SHOWN_STEPS = 60
_HEAD = 0.13  # its radius, as a share of the CoM's height


class Figure(NamedTuple):
    """A stick figure over time. Its first point is the pelvis."""

    time: Array
    points: Array  # time × point × xyz
    bones: list[tuple[int, int, float, int]]  # two points, radius, and trunk 0, legs 1 and 2, or arm 3
    soles: list[list[int]]  # the corners of each


def stick_figure(walk: Walk) -> Figure | None:
    robot, time = walk.setup.robot, walk.signals["time"]
    samples = np.unique(_samples(walk, min(_FIGURE_RATE, _MOST_FIGURES / (np.ptp(time) or 1.0))))
    if not len(samples):
        return None
    model, data = robot.model, robot.model.createData()
    pin.framesForwardKinematics(model, data, robot.standing_configuration)
    # Points that coincide in the standing posture are one: a bone ends where the next begins.
    indices: dict[tuple[float, ...], int] = {}
    anchors: list[tuple[int, Array]] = [(1, model.inertias[1].lever)]  # a joint, and a point in its frame

    def point(frame: int, offset: Array) -> int:
        key = tuple(np.round(data.oMf[frame].act(offset), 6).tolist())
        if key not in indices:
            indices[key] = len(anchors)
            anchors.append((joint_of(model.frames[frame]), model.frames[frame].placement.act(offset)))
        return indices[key]

    legs = [set(model.supports[joint_of(model.frames[frame])]) for frame in robot.sole_frames]
    trunk = set(model.supports[joint_of(model.frames[robot.torso_frame])])
    bones = []
    for bone in skeleton(robot.urdf):
        frame = model.getFrameId(bone.link, pin.BODY)
        joint = joint_of(model.frames[frame])
        left, right = (joint in leg for leg in legs)
        part = 1 + right if left != right else 0 if left or joint in trunk else 3
        bones.append((point(frame, np.zeros(3)), point(frame, bone.end), round(bone.radius, 4), part))
    head = indices[max(indices, key=lambda place: place[2])]
    bones.append((head, head, _HEAD * robot.size.com_height, 3))
    length, width = robot.sole_half_size.real, robot.sole_half_size.imag
    corners = [np.array([x * length, y * width, 0.0]) for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    soles = [[point(frame, corner) for corner in corners] for frame in robot.sole_frames]

    joints, offsets = [joint for joint, _ in anchors], np.array([[*offset, 1.0] for _, offset in anchors])
    points = np.empty((len(samples), len(anchors), 3))
    for row, configuration in zip(points, walk.configurations[samples]):
        pin.forwardKinematics(model, data, configuration)
        placements = np.array([placement.homogeneous for placement in data.oMi])
        row[:] = np.einsum("pij,pj->pi", placements[joints, :3], offsets)
    return Figure(time[samples], points, bones, soles)


def snapshots(walk: Walk, rate: float, start: float = -np.inf, end: float = np.inf) -> Iterator[Snapshot]:
    """`rate` snapshots for each second of the walk from `start` to `end`."""
    time, summary = walk.signals["time"], walk.summary
    samples = _samples(walk, rate)
    for index in samples[(time[samples] >= start) & (time[samples] <= end)]:
        now = float(time[index])
        # A step must not seem to answer a push that is still to come.
        coming = next((push.time for push in summary.pushes if push.time > now), np.inf)
        begun = (step for step in summary.steps if step.lift_off <= now)
        steps = [(step.nominal, step.nominal if step.touchdown > coming else step.adapted) for step in begun]
        past = np.linspace(np.searchsorted(time, now - _TRAIL), index, 100).round().astype(int)
        dcm = walk.signals["dcm_x"][past] + 1j * walk.signals["dcm_y"][past]
        trail = dcm[np.isfinite(dcm)].tolist()
        shown = [push for push in summary.pushes if 0 <= now - push.time < push.duration + PUSH_AFTERGLOW]
        force = np.array(shown[-1].force) if shown else None
        yield Snapshot(now, walk.configurations[index], steps[-_SHOWN_STEPS:], trail, force)


def with_objects(frames: Iterable[Snapshot], bag: BagReader) -> Iterator[Snapshot]:
    """Each with the scene's objects where the bag last had them."""
    recorded, objects = bag.raw(SCENE_POSITIONS), None
    coming = next(recorded, None)
    for frame in frames:
        while coming and coming[1] <= round(frame.time * NANOSECONDS):
            objects, coming = bag.decode(SCENE_POSITIONS, coming[2]).data, next(recorded, None)
        yield frame._replace(objects=objects)


def _samples(walk: Walk, rate: float) -> NDArray[np.intp]:
    """For each of `rate` instants a second, the next sample that has a configuration."""
    known = np.flatnonzero(np.isfinite(walk.configurations).all(axis=1))
    if not len(known):
        return known
    time = walk.signals["time"][known]
    instants = np.arange(time[0], time[-1] + 0.999 / rate, 1 / rate)
    return known[np.searchsorted(time, instants - 1e-9).clip(max=len(known) - 1)]
