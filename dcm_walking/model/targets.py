"""What a user may ask of the joints, the links and the body, and the targets that come of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Union

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import WORLD, Array, LinkTarget, Targets
from dcm_walking.core.errors import DcmWalkingError, shown
from dcm_walking.core.geometry import clamp
from dcm_walking.model.arms import entries_above
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of

_FAR = 1e6  # in any unit: a larger number asks for no more, and its square might overflow
_WORLDS = "world", "odom", ""


class JointsCommand(NamedTuple):
    """Radians by the joints' names. None frees a joint, or all."""

    positions: Mapping[str, float | None] | None


class LinkCommand(NamedTuple):
    """Without a position it frees the link, and without a link all of them."""

    link: str | None
    position: Any = None
    orientation: Any = None  # x, y, z, w
    frame: str = "world"
    force: Any = None


class BodyCommand(NamedTuple):
    height: float | None = None
    roll: float | None = None
    pitch: float | None = None
    yaw: float | None = None

    def after(self, earlier: BodyCommand) -> BodyCommand:
        """With the earlier value for each that is `...`."""
        return BodyCommand(*(old if isinstance(new, type(...)) else new for new, old in zip(self, earlier)))


TargetCommand = Union[JointsCommand, LinkCommand, BodyCommand]


class Given(NamedTuple):
    targets: Targets | None
    taken: TargetCommand | None  # as plain numbers, without what was ignored
    ignored: list[str]  # what was not finite


def give(robot: Robot, targets: Targets | None, command: TargetCommand) -> Given:
    """The targets after this command. A bad name or a misshapen value raises a `DcmWalkingError`."""
    targets, ignored = targets or Targets(), list[str]()
    taken: TargetCommand | None
    if isinstance(command, JointsCommand):
        targets, taken = _give_joints(robot, targets, command, ignored)
    elif isinstance(command, LinkCommand):
        targets, taken = _give_link(robot, targets, command, ignored)
    else:
        values = []
        for name, new, old in zip(command._fields, command, (targets.height, *targets.angles)):
            finite = (None,) if new is None else _numbers([new], 1, f"the body's {name}", ignored)
            values.append(finite[0] if finite else old)
        roll, pitch, yaw = (value or 0.0 for value in values[1:])
        targets, taken = targets._replace(height=values[0], angles=(roll, pitch, yaw)), BodyCommand(*values)
    return Given(None if targets == Targets() else targets, taken, ignored)


def checked_targets(robot: Robot, targets: Targets | None) -> Targets | None:
    """From a bag, which may be of another robot."""
    joints = set(range(len(robot.posture))) - set(robot.leg_joints.tolist())
    links = [number for target in (targets.links if targets else ()) for number in target[:2]]
    if targets and not (
        joints >= dict(targets.joints).keys() and set(range(WORLD, len(robot.link_names))) >= set(links)
    ):
        raise DcmWalkingError(
            f"the recorded targets are not for the robot {robot.description.name}: see --robot"
        )
    return targets


def frame_id(robot: Robot, link: int) -> int:
    """Pinocchio's number for a link of a `LinkTarget`."""
    return int(robot.model.getFrameId(robot.link_names[link], pin.BODY))


def link_motion(robot: Robot, data: pin.Data, target: LinkTarget) -> tuple[pin.SE3, Array]:
    """The link's placement and its Jacobian, both as seen from the target's frame.

    `data` must hold the joints' Jacobians.
    """
    model, link = robot.model, frame_id(robot, target.link)
    placement = pin.updateFramePlacement(model, data, link).copy()
    jacobian = pin.getFrameJacobian(model, data, link, pin.LOCAL)
    if target.frame != WORLD:
        frame = frame_id(robot, target.frame)
        placement = pin.updateFramePlacement(model, data, frame).actInv(placement)
        jacobian -= placement.actionInverse.dot(pin.getFrameJacobian(model, data, frame, pin.LOCAL))
    return placement, pin.SE3(placement.rotation, np.zeros(3)).action.dot(jacobian)


def exerted(robot: Robot, data: pin.Data, targets: Targets | None) -> list[Array]:
    """For each link that presses, Jᵀ f on the base and on its arm. A link of the trunk uses the waist."""
    forces = []
    for target in targets.links if targets else ():
        if any(target.force):
            placement, _ = link_motion(robot, data, target)
            jacobian = pin.getFrameJacobian(robot.model, data, frame_id(robot, target.link), pin.LOCAL)
            forces.append(np.dot(target.force, placement.rotation).dot(jacobian[:3]))
            if np.delete(forces[-1][6:], robot.waist_joints).any():
                forces[-1][6 + robot.waist_joints] = 0.0
    return forces


def _give_joints(
    robot: Robot, targets: Targets, command: JointsCommand, ignored: list[str]
) -> tuple[Targets, JointsCommand | None]:
    if command.positions is None:
        return targets._replace(joints=()), command
    if not isinstance(command.positions, Mapping):
        raise DcmWalkingError(f"joint targets are angles by name, or None, not {shown(command.positions)}")
    entries, legs = dict(zip(robot.joint_names, robot.to_file_order.tolist())), robot.leg_joints.tolist()
    joints, taken = dict(targets.joints), dict[str, Any]()
    for name, position in command.positions.items():
        if name not in entries or entries[name] in legs:
            why = "is a joint of a leg" if name in entries else "is no joint that the robot file controls"
            raise _refusal(name, why, (name for name, entry in entries.items() if entry not in legs))
        if position is None:
            taken[name] = None
            joints.pop(entries[name], None)
        elif finite := _numbers([position], 1, f"the target of {name}", ignored):
            taken[name] = joints[entries[name]] = finite[0]
    return targets._replace(joints=tuple(sorted(joints.items()))), JointsCommand(taken) if taken else None


def _give_link(
    robot: Robot, targets: Targets, command: LinkCommand, ignored: list[str]
) -> tuple[Targets, LinkCommand | None]:
    (name, position, orientation, frame, force), names = command, robot.link_names
    if name is None and position is None:
        return targets._replace(links=()), LinkCommand(None)
    if name not in names or not _takes_target(robot, names.index(name)):
        why = "is a link of the legs or the pelvis" if name in names else "is no link of the robot"
        raise _refusal(name, why, (name for link, name in enumerate(names) if _takes_target(robot, link)))
    links = [target for target in targets.links if names[target.link] != name]
    if position is None:
        return targets._replace(links=tuple(links)), LinkCommand(name)
    if frame not in (*_WORLDS, *names):
        raise _refusal(frame, "is no frame for a target", ("world", *names))
    position = _numbers(position, 3, f"the position of {name}", ignored)
    if orientation is not None:
        orientation = _numbers(orientation, 4, f"the orientation of {name}", ignored)
    force = _numbers((0, 0, 0) if force is None else force, 3, f"the force of {name}", ignored)
    force = force and tuple(part if abs(part) > 1 / _FAR else 0.0 for part in force)
    if ignored:
        return targets, None
    if orientation and not math.hypot(*orientation) > 1e-6:
        raise DcmWalkingError(f"the orientation of {name} must be a quaternion x, y, z, w that is not zero")
    within = WORLD if frame in _WORLDS else names.index(frame)
    links.append(LinkTarget(names.index(name), within, position, orientation, force))
    taken = LinkCommand(name, position, orientation, frame, force)
    return targets._replace(links=tuple(sorted(links))), taken


def _takes_target(robot: Robot, link: int) -> bool:
    """The root takes none, even if it is the torso: it is `set_body` that moves it."""
    entries = entries_above(robot, joint_of(robot.model.frames[frame_id(robot, link)]))
    return bool(entries) and entries[-1] not in robot.leg_joints


def _refusal(name: object, why: str, good: Iterable[str]) -> DcmWalkingError:
    return DcmWalkingError(f"{shown(name)} {why}: choose from {', '.join(good) or 'none'}")


def _numbers(values: Any, count: int, what: str, ignored: list[str]) -> Any:
    """A tuple of floats. If one is not finite it is None, and `what` is noted as `ignored`."""
    try:
        numbers = [math.ldexp(value, 0) for value in values]  # unlike float, it refuses text
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if len(numbers) != count:
        wanted, given = (f"{count} numbers", values) if count > 1 else ("a number", values[0])
        raise DcmWalkingError(f"{what} must be {wanted}, not {shown(given)}")
    if all(map(math.isfinite, numbers)):
        return tuple(clamp(number, -_FAR, _FAR) for number in numbers)
    ignored.append(what)
    return None
