"""Adds random targets, heights and loads to a drawn walk."""

from __future__ import annotations

import random
from typing import Any

from dcm_walking.analysis.soak.draw import Walk
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.model.arms import arm_joints, find_hands
from dcm_walking.model.robot import Robot

_HELD = 0.1, 2.0  # s from one command to the next
_STOPPED = 0.3  # of the stick's commands, so that the robot also stands
_FARTHEST = 2.0  # m from the torso, or from the start
_ARM, _STRAIN = 0.65, 0.35  # leg lengths at which the heaviest load takes this share of a shoulder's torque
_HEIGHTS, _ANGLES = (0.3, 1.1), (0.4, 0.6, 1.0)  # of the standing height; rad of roll, pitch and yaw


def with_targets(walk: Walk, robot: Robot) -> Walk:
    """Many of them are out of reach, inside the body or past a limit."""
    dice, content, hands = random.Random(f"{walk.name} targets"), dict(walk.content), find_hands(robot)
    stop = {"velocity": [0.0, 0.0, 0.0]}
    commands = [{**command, **(stop if dice.random() < _STOPPED else {})} for command in content["commands"]]
    time = dice.uniform(*_HELD)
    while time < content["duration"]:
        draw = dice.choice((_joints, _body, *(_link, _link) * bool(hands)))
        commands.append({"at": round(time, 2), **draw(dice, robot, is_freed=dice.random() < 0.15)})
        time += dice.uniform(*_HELD)
    content["commands"] = sorted(commands, key=lambda command: command["at"])
    content["conditions"] = conditions = dict(content["conditions"])
    for key, hand in (("left_load", hands[0]), ("right_load", hands[-1])) if len(hands) > 1 else ():
        strain = _STRAIN * robot.torque_limits[hand.entries[:2]].min()
        heaviest = strain / (GRAVITY * _ARM * robot.size.leg_length)
        conditions[key] = round(float(heaviest) * dice.choice((0.0, dice.random(), 1.0)), 2)
    return walk._replace(content=content)


def _joints(dice: random.Random, robot: Robot, is_freed: bool) -> dict[str, Any]:
    targets = {}
    for entry in () if is_freed else (*robot.waist_joints, *arm_joints(robot)):
        if dice.random() < 0.3:
            low, high = float(robot.lower_limits[entry]), float(robot.upper_limits[entry])
            angle = round(low + (high - low) * dice.uniform(-0.1, 1.1), 3)
            targets[robot.joint_names[robot.to_model_order[entry]]] = dice.choice((angle, angle, None))
    return {"joint_targets": targets}


def _link(dice: random.Random, robot: Robot, is_freed: bool) -> dict[str, Any]:
    target: dict[str, Any] = {"link": dice.choice(find_hands(robot)).link}
    if not is_freed:
        way = [dice.gauss(0.0, 1.0) for _ in range(3)]
        scale = _FARTHEST * dice.random() ** 2 / sum(part**2 for part in way) ** 0.5
        target["frame"] = dice.choice(("world", robot.description.torso))
        way[2] += robot.size.com_height / scale * (target["frame"] == "world")
        target["position"] = [round(scale * part, 3) for part in way]
        if dice.random() < 0.5:
            target["orientation"] = [round(dice.gauss(0.0, 1.0), 3) for _ in range(4)]
    return {"link_target": target}


def _body(dice: random.Random, robot: Robot, is_freed: bool) -> dict[str, Any]:
    values = {"height": robot.standing_configuration.item(2) * dice.uniform(*_HEIGHTS)}
    values.update({name: dice.uniform(-most, most) for name, most in zip(("roll", "pitch", "yaw"), _ANGLES)})
    return {"body": {name: round(v, 3) for name, v in values.items() if not is_freed and dice.random() < 0.6}}
