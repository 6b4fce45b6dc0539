"""Gazebo's server, which takes one physics step for each request that comes on a socket.

This runs in the Python that Gazebo's bindings were built for, so it imports nothing of this package. Without
arguments it only prints Gazebo's major version. Requests and replies are arrays of doubles, for n joints:

    request  torques (n), wrench on the root link (6), whether to place the robot, and where:
             the root's pose (7), the joints' positions (n) and velocities (n)
    reply    a status, the joints' positions (n) and velocities (n), the root's pose (7) and twist (6),
             the left and the right foot's wrench (12), the IMU's rates and accelerations (6)

Wrench and twist are in world axes, at the root link's origin. A quaternion is x, y, z, w.
"""

from __future__ import annotations

import ctypes
import importlib
import json
import os
import queue
import shutil
import signal
import socket
import struct
import subprocess
import sys
import traceback
from typing import Any

STEPPED, UNSEEN, PAUSED, REWOUND = range(4)  # UNSEEN: stepped, but the window shows nothing yet
_BINDINGS = (("gz.sim", "gz.math"), ("gz.sim9", "gz.math8"), ("gz.sim8", "gz.math7"))
_VECTORS = {"Wrench": (2, 3), "IMU": (5, 7)}  # the numbers of the fields to read, in Gazebo's messages
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_char_p, ctypes.c_void_p)


def load_bindings() -> tuple[Any, Any]:
    for sim, math in _BINDINGS:
        try:
            math_module = importlib.import_module(math)
            return importlib.import_module(sim), math_module
        except ImportError:
            continue
    sys.exit("no bindings of Gazebo Harmonic or later")


def fields_of(message: bytes) -> dict[int, Any]:
    """A protobuf message's fields by number: whole numbers, doubles, and bytes for what is nested."""
    fields: dict[int, Any] = {}
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        if key & 7 == 1:
            fields[key >> 3], at = struct.unpack_from("<d", message, at)[0], at + 8
            continue
        fields[key >> 3], at = _varint(message, at)
        if key & 7 == 2:
            fields[key >> 3], at = message[at : at + fields[key >> 3]], at + fields[key >> 3]
    return fields


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 0x80:
        value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1


class Subscription:
    """A topic, through gz-transport's C interface: not every Gazebo has that library's Python bindings."""

    def __init__(self, library: ctypes.CDLL, topic: str) -> None:
        self.messages: queue.SimpleQueue[tuple[bytes, bytes]] = queue.SimpleQueue()
        self._callback = _CALLBACK(
            lambda at, size, kind, _: self.messages.put((kind, ctypes.string_at(at, size)))
        )
        library.gzTransportNodeCreate.restype = ctypes.c_void_p
        self._node = ctypes.c_void_p(library.gzTransportNodeCreate(None))
        library.gzTransportSubscribe(self._node, topic.encode(), self._callback, None)

    def reading(self, milliseconds: int) -> list[float]:
        """Wait for the sensor's two vectors of that instant."""
        while True:
            kind, message = self.messages.get()
            fields = fields_of(message)
            stamp = fields_of(fields_of(fields[1]).get(1, b""))
            if stamp.get(1, 0) * 1000 + round(stamp.get(2, 0) / 1e6) >= milliseconds:
                vectors = (fields_of(fields.get(n, b"")) for n in _VECTORS[kind.decode().rpartition(".")[2]])
                return [vector.get(axis, 0.0) for vector in vectors for axis in (2, 3, 4)]


class Server:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings, (self._sim, self._math) = settings, load_bindings()
        self._socket = socket.socket(fileno=settings["socket"])
        count = len(settings["joints"])
        self._request, self._reply = struct.Struct(f"{3 * count + 14}d"), struct.Struct(f"{2 * count + 32}d")
        library = ctypes.CDLL(self._sim.__file__)  # its symbols include those of what it links
        self._sensors = [Subscription(library, topic) for topic in settings["sensors"]]
        self._camera = Subscription(library, "/gui/camera/pose") if settings["window"] else None
        self._window = subprocess.Popen(settings["window"]) if settings["window"] else None
        self._readings = [0.0] * 18
        self._steps = 0

    def run(self) -> None:
        fixture = self._sim.TestFixture(self._settings["world"])
        fixture.on_pre_update(self._before_step)
        fixture.finalize()
        fixture.server().run(True, 0, False)

    def end(self) -> None:
        """At once, and with the window: Gazebo's own shutdown would wait for the step under way."""
        shutil.rmtree(os.path.dirname(self._settings["world"]), ignore_errors=True)
        os.killpg(os.getpid(), signal.SIGKILL)  # its parent gave it a group of its own

    def _before_step(self, info: Any, ecm: Any) -> None:
        try:
            if info.paused or info.iterations <= self._steps:
                status = REWOUND if info.iterations < self._steps else PAUSED
                self._socket.sendall(struct.pack("d", status).ljust(self._reply.size, b"\0"))
                return
            if not self._steps:
                self._find_robot(ecm)
            self._socket.sendall(self._state(ecm) if self._steps else bytes(self._reply.size))
            self._apply(ecm, self._request.unpack(self._socket.recv(self._request.size, socket.MSG_WAITALL)))
            self._steps += 1
        except (OSError, struct.error):  # the plant has gone
            self.end()
        except Exception:
            traceback.print_exc()
            os._exit(1)

    def _find_robot(self, ecm: Any) -> None:
        sim, settings = self._sim, self._settings
        self._model = sim.Model(sim.World(sim.world_entity(ecm)).model_by_name(ecm, settings["model"]))
        self._root = sim.Link(self._model.link_by_name(ecm, settings["root"]))
        self._root.enable_velocity_checks(ecm, True)
        self._joints = [sim.Joint(self._model.joint_by_name(ecm, name)) for name in settings["joints"]]
        for joint in self._joints:
            joint.enable_position_check(ecm, True)
            joint.enable_velocity_check(ecm, True)

    def _state(self, ecm: Any) -> bytes:
        pose, root = self._root.world_pose(ecm), self._root
        p, q, v, w = pose.pos(), pose.rot(), root.world_linear_velocity(ecm), root.world_angular_velocity(ecm)
        if self._steps % self._settings["sensor_steps"] == 0:
            readings = [value for sensor in self._sensors for value in sensor.reading(self._steps)]
            self._readings[: len(readings)] = readings
        return self._reply.pack(
            self._status(),
            *[joint.position(ecm)[0] for joint in self._joints],
            *[joint.velocity(ecm)[0] for joint in self._joints],
            *(p.x(), p.y(), p.z(), q.x(), q.y(), q.z(), q.w(), v.x(), v.y(), v.z(), w.x(), w.y(), w.z()),
            *self._readings,
        )

    def _status(self) -> int:
        """A window's camera tells where it is once it shows the scene."""
        if self._camera and self._window:
            if self._camera.messages.empty() and self._window.poll() is None:
                return UNSEEN
            self._window = None
        while self._camera and not self._camera.messages.empty():
            self._camera.messages.get()
        return STEPPED

    def _apply(self, ecm: Any, request: tuple[float, ...]) -> None:
        count, math = len(self._joints), self._math
        wrench, is_placed, place = request[count : count + 6], request[count + 6], request[count + 7 :]
        for joint, torque in zip(self._joints, request):
            joint.set_force(ecm, [torque])
        if any(wrench):
            self._root.add_world_wrench(ecm, math.Vector3d(*wrench[:3]), math.Vector3d(*wrench[3:]))
        if is_placed:
            self._model.set_world_pose_cmd(ecm, math.Pose3d(*place[:3], place[6], *place[3:6]))
            for joint, position, velocity in zip(self._joints, place[7:], place[7 + count :]):
                joint.reset_position(ecm, [position])
                joint.reset_velocity(ecm, [velocity])


if __name__ == "__main__":
    if sys.argv[1:]:
        Server(json.loads(sys.argv[1])).run()
    else:
        print(load_bindings()[0].__name__.removeprefix("gz.sim") or "10")
