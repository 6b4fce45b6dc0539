"""The user's targets in a walk, and how near the robot came to each."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from dcm_walking.analysis.report.walk import Walk
from dcm_walking.core.data import WORLD, Array, LinkTarget, Targets
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import link_motion

_STREAMED = 0.25  # s: a target that changes sooner gets no row of its own


class TargetRow(NamedTuple):
    start: float
    end: float
    subject: str
    asked: str  # last
    miss: str  # at the end


def target_rows(walk: Walk) -> list[TargetRow]:
    robot, times, rows = walk.setup.robot, walk.signals["time"], []
    held: dict[str, tuple[float, float, Any]] = {}  # since when, when it last changed, and the target
    for time, targets in [*walk.targets, (float(times[-1]), None)]:
        named = dict(_named(robot, targets or Targets()))
        for subject in sorted({*held, *named}):
            start, changed, target = held.pop(subject, (time, time, named.get(subject)))
            if target != named.get(subject):
                if subject not in named or time - changed >= _STREAMED:
                    configuration = walk.configurations[max(int(np.searchsorted(times, time)) - 1, 0)]
                    rows.append(TargetRow(start, time, subject, *_told(robot, target, configuration)))
                    start = time
                changed = time
            if subject in named:
                held[subject] = start, changed, named[subject]
    return sorted(rows)


def _named(robot: Robot, targets: Targets) -> Iterator[tuple[str, Any]]:
    yield from ((robot.joint_names[robot.to_model_order[joint[0]]], joint) for joint in targets.joints)
    yield from ((robot.link_names[link.link], link) for link in targets.links)
    yield from [("height", targets.height)] * (targets.height is not None)
    yield from [("torso", targets.angles)] * any(targets.angles)


def _told(robot: Robot, target: Any, configuration: Array) -> tuple[str, str]:
    def listed(values: Any) -> str:
        return ", ".join(f"{value:.3g}" for value in values)

    data = robot.model.createData()
    pin.computeJointJacobians(robot.model, data, configuration)
    if isinstance(target, LinkTarget):
        frame = "the world" if target.frame == WORLD else robot.link_names[target.frame]
        text = f"({listed(target.position)}) m in {frame}"
        text += f", turned ({listed(target.orientation)})" if target.orientation else ""
        text += f", pressing ({listed(target.force)}) N" * any(target.force)
        miss = np.linalg.norm(link_motion(robot, data, target)[0].translation - target.position)
        return text, f"{miss:.3f} m"
    if isinstance(target, float):
        soles = (pin.updateFramePlacement(robot.model, data, sole) for sole in robot.sole_frames)
        floor = min(sole.translation[2] for sole in soles)
        return f"{target:.3g} m", f"{abs(configuration[2] - floor - target):.3f} m"
    if len(target) == 3:
        return f"roll, pitch and yaw of ({listed(target)}) rad", ""
    return f"{target[1]:.3g} rad", f"{abs(configuration[7 + target[0]] - target[1]):.3f} rad"
