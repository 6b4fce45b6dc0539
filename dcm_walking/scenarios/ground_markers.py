"""The ground as a MarkerArray, which RViz shows and a bag keeps for the report."""

from __future__ import annotations

import pinocchio as pin

from dcm_walking.messages import topics
from dcm_walking.messages.factory import Factory, Message
from dcm_walking.messages.user_commands import rigid
from dcm_walking.scenarios.ground import Box, Ground

_CUBE = 1  # of visualization_msgs/Marker
_FLOOR = 200.0, 200.0, 0.01  # m


def ground_message(factory: Factory, ground: Ground, frame: str = topics.WORLD_FRAME) -> Message:
    """A cube for each box, in the namespace `boxes`, and a thin one in `floor`."""
    make, floor = factory.make, Box((0.0, 0.0, ground.floor - _FLOOR[2] / 2), _FLOOR)

    def cube(index: int, box: Box, namespace: str, grey: float) -> Message:
        position = make("geometry_msgs/msg/Point", **dict(zip("xyz", box.centre)))
        orientation = make("geometry_msgs/msg/Quaternion", **dict(zip("xyzw", box.quaternion.tolist())))
        return make(
            "visualization_msgs/msg/Marker",
            header=factory.header(0.0, frame),
            ns=namespace,
            id=index,
            type=_CUBE,
            pose=make("geometry_msgs/msg/Pose", position=position, orientation=orientation),
            scale=make("geometry_msgs/msg/Vector3", **dict(zip("xyz", box.size))),
            color=make("std_msgs/msg/ColorRGBA", r=grey, g=grey, b=grey, a=1.0),
        )

    boxes = (cube(index, box, "boxes", 0.6) for index, box in enumerate(ground.boxes, 1))
    return make(topics.GROUND.type, markers=[cube(0, floor, "floor", 0.25), *boxes])


def read_ground_message(message: Message) -> Ground:
    boxes, floor = [], 0.0
    for marker in message.markers:
        at, size = marker.pose.position, marker.scale
        _, pitch, yaw = pin.rpy.matrixToRpy(rigid(at, marker.pose.orientation).rotation).tolist()
        if marker.ns == "floor":
            floor = at.z + size.z / 2
        elif marker.ns == "boxes":
            boxes.append(Box((at.x, at.y, at.z), (size.x, size.y, size.z), yaw, -pitch))
    return Ground(tuple(boxes), floor)
