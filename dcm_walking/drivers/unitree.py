"""Unitree's protocol for its humanoids, which is `unitree_hg` on DDS."""

from __future__ import annotations

import dataclasses
import json
import struct
import time
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from cyclonedds.idl import types

from dcm_walking.core.data import JointCommand
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.drivers import dds
from dcm_walking.drivers.link import Body, Button, Link, Reading
from dcm_walking.drivers.step_clock import StepClock
from dcm_walking.model.description import RobotDescription
from dcm_walking.model.robot import Robot
from dcm_walking.model.urdf_file import read_urdf

_MOTORS = 35
# fmt: off
_HG, _API, _F, _U = "unitree_hg.msg.dds_.", "unitree_api.msg.dds_.", "float32", "uint32"
_IMU = dds.Record(_HG + "IMUState_", quaternion=(_F, 4), gyroscope=(_F, 3), accelerometer=(_F, 3),
                  rpy=(_F, 3), temperature="int16")
_MOTOR = dds.Record(_HG + "MotorState_", mode="uint8", q=_F, dq=_F, ddq=_F, tau_est=_F,
                    temperature=("int16", 2), vol=_F, sensor=(_U, 2), motorstate=_U, reserve=(_U, 4))
_TARGET = dds.Record(_HG + "MotorCmd_", mode="uint8", q=_F, dq=_F, tau=_F, kp=_F, kd=_F, reserve=_U)
STATE = dds.Record(_HG + "LowState_", version=(_U, 2), mode_pr="uint8", mode_machine="uint8", tick=_U,
                   imu_state=_IMU, motor_state=(_MOTOR, _MOTORS), wireless_remote=("uint8", 40),
                   reserve=(_U, 4), crc=_U)
COMMAND = dds.Record(_HG + "LowCmd_", mode_pr="uint8", mode_machine="uint8", motor_cmd=(_TARGET, _MOTORS),
                     reserve=(_U, 4), crc=_U)
STATES, COMMANDS, SWITCHER = "rt/lowstate", "rt/lowcmd", "rt/api/motion_switcher/"
TARGETS = "q", "dq", "kp", "kd", "tau"  # a JointCommand's fields
REMOTE = struct.Struct("<2xHff8xf16x")  # the buttons, the left stick's x, the right one's, the left one's y
BUTTONS = {Button.START: 1 << 2, Button.DAMP: 1 << 3, Button.HAND_OVER: 1 << 8}

_Identity = dds.struct(_API + "RequestIdentity_", id=types.int64, api_id=types.int64)
_Lease = dds.struct(_API + "RequestLease_", id=types.int64)
_Policy = dds.struct(_API + "RequestPolicy_", priority=types.int32, noreply=bool)
_Asking = dds.struct(_API + "RequestHeader_", identity=_Identity, lease=_Lease, policy=_Policy)
Status = dds.struct(_API + "ResponseStatus_", code=types.int32)
Answering = dds.struct(_API + "ResponseHeader_", identity=_Identity, status=Status)
# fmt: on
CHECK_MODE, RELEASE_MODE = 1001, 1003
_ANSWER_TIME, _RELEASE_TIME = 1.0, 10.0  # s
_HOTTEST = np.array([85, 120])  # °C, of a motor's casing and of its winding
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _joints(hips: str, waist: str, elbow: str = "elbow wrist_roll") -> list[str]:
    leg = f"{hips} knee ankle_pitch ankle_roll"
    arm = f"shoulder_pitch shoulder_roll shoulder_yaw {elbow} wrist_pitch wrist_yaw"
    legs, arms = ([f"{side}_{name}" for side in ("left", "right") for name in s.split()] for s in (leg, arm))
    return [f"{name}_joint" for name in (*legs, *waist.split(), *arms)]


_G1 = _joints("hip_pitch hip_roll hip_yaw", "waist_yaw waist_roll waist_pitch")  # by motor
_H1_2 = _joints("hip_yaw hip_pitch hip_roll", "torso")
_OLDER_H1_2 = _joints("hip_yaw hip_pitch hip_roll", "torso", "elbow_pitch elbow_roll")
_WAIST, NOT_IN_23 = (13, 14), (13, 14, 20, 21, 27, 28)
# Each G1's mode_machine, and the motors that it lacks or that are locked.
_G1_MODES = {
    **dict.fromkeys((1, 4, 10), NOT_IN_23),
    **dict.fromkeys((2, 5, 11, 13, 15), ()),
    **dict.fromkeys((3, 6, 12, 14, 16), _WAIST),
}


def service_types(octet: Any = types.byte) -> tuple[Any, Any]:
    """A service's request and its response."""
    request = dds.struct(_API + "Request_", header=_Asking, parameter=str, binary=types.sequence[octet])
    return request, dds.struct(_API + "Response_", header=Answering, data=str, binary=types.sequence[octet])


def checksum(record: Any) -> int:
    """CRC-32/MPEG-2 of all 32-bit words but the last. It is zlib's CRC in a mirror."""
    mirrored = record.view("<u4")[:-1].byteswap().tobytes().translate(_REVERSED)
    crc = zlib.crc32(mirrored) ^ 0xFFFFFFFF
    return int.from_bytes(crc.to_bytes(4, "little").translate(_REVERSED), "big")


def motors_of(robot: Robot) -> Sequence[str]:
    """Each motor's joint. Those of a robot that is neither a G1 nor an H1-2 are as its file lists them."""
    names, parents = robot.model.names, robot.model.parents
    links = [(names[parents[joint]], names[joint]) for joint in range(2, len(names)) if parents[joint] > 1]
    for known in (_G1, _H1_2, _OLDER_H1_2):  # a limb's motors are numbered outwards
        if set(robot.joint_names) <= set(known) and all(known.index(a) < known.index(b) for a, b in links):
            return known
    return robot.joint_names


def body_of(description: RobotDescription, names: Sequence[str], lacking: Sequence[int]) -> Body:
    """`names` are from `motors_of`. If it is a G1, the joints of the motors that are `lacking` are rigid."""
    if len(names) > _MOTORS:
        raise DcmWalkingError(f"{description.name} has more joints than the messages' {_MOTORS} motors")
    rigid = {names[motor] for motor in lacking} if names is _G1 else set()
    movable = {j.get("name") for j in read_urdf(description).iter("joint") if j.get("type") != "fixed"}
    held = {name: description.fixed.get(name, 0.0) for name in names if name in movable}

    def with_joints(posture: dict[str, float]) -> Robot:
        posture = {name: angle for name, angle in posture.items() if name not in rigid}
        fixed = {name: angle for name, angle in description.fixed.items() if name not in posture}
        return Robot(dataclasses.replace(description, posture=posture, fixed=fixed))

    return Body(with_joints(description.posture), with_joints({**held, **description.posture}))


class Unitree(Link):
    def __init__(self, interface: str, domain: int) -> None:
        self._network = dds.Network(interface, domain)
        self._open(STATE.type, COMMAND.type)
        self._state: Any = None  # the latest whose checksum was right
        self._command, self._clock = COMMAND.new(), StepClock()
        self._tick: int | None = None
        self._milliseconds = 0

    def _open(self, state: Any, command: Any) -> None:
        self._states = self._network.inbox(STATES, state)
        self._rivals = self._network.inbox(COMMANDS, command)
        self._commands = self._network.writer(COMMANDS, command)

    def is_connected(self, timeout: float) -> bool:
        if self._take(timeout):
            return bool(self._commands.get_publication_matched_status().current_count)
        if self._commands.data_type is COMMAND.type and self._network.is_published_as(STATE.newer_type):
            # Unitree's SDK, on a newer Cyclone than it asks for.
            self._open(STATE.newer_type, COMMAND.newer_type)
        return False

    def identify(self, robot: Robot | None) -> Body:
        mode, motors = int(self._state["mode_machine"]), self._state["motor_state"]
        is_filled = (motors["q"] != 0.0) | (motors["dq"] != 0.0)
        if not (robot or mode in (0, *_G1_MODES)):
            raise DcmWalkingError(
                f"the robot's mode_machine is {mode}, which is no G1's: name it with --robot"
            )
        seems_23 = is_filled.any() and not is_filled[list(NOT_IN_23)].any()
        lacking = _G1_MODES.get(mode, NOT_IN_23 if seems_23 else ())
        chosen = robot or Robot.load("g1_23dof" if lacking == NOT_IN_23 else "g1_29dof")
        names, description = motors_of(chosen), chosen.description
        if names is _G1 and description.imu == "imu_in_pelvis" and not self._state["crc"]:
            description = dataclasses.replace(description, imu=None)  # as in Unitree's simulators
        body = body_of(description, names, lacking)
        self._names = body.whole.joint_names
        self._motors = np.array([names.index(name) for name in self._names])
        is_absent = ~(is_filled | motors["temperature"].any(axis=1))[self._motors]
        if is_absent.any() and motors["temperature"].any():
            absent = self._named(int(is_absent.argmax()))
            raise DcmWalkingError(f"{absent} does not answer. If this is no {description.name}, see --robot")
        self._command["mode_machine"], self._command["motor_cmd"]["mode"][0, self._motors] = mode, 1
        return body

    def take_control(self, may_release: bool) -> None:
        octet = types.byte if self._commands.data_type is COMMAND.type else types.uint8
        request, answer = service_types(octet)
        requests = self._network.writer(SWITCHER + "request", request)
        responses = self._network.inbox(SWITCHER + "response", answer)

        def call(what: int) -> Any:
            """It is asked again and again, since the service may not have found us yet."""
            identity, deadline = _Identity(time.monotonic_ns(), what), time.monotonic() + _ANSWER_TIME
            while time.monotonic() < deadline:
                requests.write(request(_Asking(identity, _Lease(0), _Policy(0, False)), "{}", []))
                for response in responses.take(_ANSWER_TIME / 4):
                    if response.header.identity == identity:
                        return response
            return None

        deadline, running = time.monotonic() + _RELEASE_TIME, ""
        while (response := call(CHECK_MODE)) or running:
            if response and not (running := _mode_in(response)):
                return
            if not may_release:
                raise DcmWalkingError(
                    f"the robot's own controller runs ('{running}'). Hoist the robot, which will go limp, "
                    "and add --release"
                )
            if time.monotonic() > deadline:
                raise DcmWalkingError(f"the robot's own controller ('{running}') would not be released")
            call(RELEASE_MODE)
            time.sleep(_ANSWER_TIME / 4)

    def receive(self, timeout: float) -> Reading | None:
        newest, keys = None, 0
        for state in self._take(timeout):
            keys |= REMOTE.unpack(state["wireless_remote"])[0]
            newest = self._read(state, keys) or newest
        return newest

    def has_rival(self) -> bool:
        return bool(self._rivals.take())

    def encode(self, command: JointCommand) -> bytes:
        targets = self._command["motor_cmd"][0]
        for field, values in zip(TARGETS, command):
            targets[field][self._motors] = values
        self._command["crc"] = checksum(self._command)
        return COMMAND.encode(self._command)

    def send(self, encoded: bytes) -> None:
        dds.send(self._commands, encoded)

    def _take(self, timeout: float) -> list[Any]:
        """The states whose checksum is right, or is zero as a simulator's is."""
        states = []
        for message in self._states.take(timeout):
            record = STATE.decode(message.data)
            if record is None or record["crc"][0] not in (0, checksum(record)):
                self.silence = "the states that come have a wrong checksum"
            else:
                self._state = record[0]
                states.append(self._state)
        return states

    def _read(self, state: Any, keys: int) -> Reading | None:
        motors, imu = state["motor_state"], state["imu_state"]
        q, dq = (motors[field][self._motors].astype(float) for field in ("q", "dq"))
        gyroscope, accelerometer = imu["gyroscope"].astype(float), imu["accelerometer"].astype(float)
        w, x, y, z = imu["quaternion"].tolist()
        up = np.array([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])
        if not np.isfinite(np.concatenate((q, dq, gyroscope, accelerometer, up))).all():
            unknown = np.flatnonzero(~(np.isfinite(q) & np.isfinite(dq)))
            self.silence = f"{self._named(unknown[0]) if len(unknown) else 'the IMU'} is not finite"
            return None
        if (now := self._time_of(int(state["tick"]), q, dq)) is None:
            self.silence = "the state stays the same, or its tick has gone back"
            return None
        _, left_x, right_x, left_y = REMOTE.unpack(state["wireless_remote"])
        buttons = Button(sum(button for button, bit in BUTTONS.items() if keys & bit))
        sticks, self.silence = (left_y, -left_x, -right_x), Link.silence
        return Reading(now, q, dq, gyroscope, accelerometer, up, buttons, sticks, self._trouble(motors))

    def _time_of(self, tick: int, positions: Any, velocities: Any) -> float | None:
        """None for a state that is no later than the last. The tick starts again after 2³² ms."""
        if not (tick or self._tick):
            is_later, now = self._clock.advance(positions, velocities), self._clock.time
        else:
            elapsed = (tick - (self._tick or tick - 1) + 2**31) % 2**32 - 2**31
            if is_later := elapsed > 0:
                self._tick, self._milliseconds = tick or 2**32, self._milliseconds + elapsed
            now = self._clock.time + self._milliseconds / 1000
        return now if is_later else None

    def _trouble(self, motors: Any) -> str:
        faults, heat = motors["motorstate"][self._motors], motors["temperature"][self._motors]
        if faults.any():
            joint = int(faults.argmax())
            return f"{self._named(joint)} reports the fault {faults[joint]:#x}"
        for joint, part in np.argwhere(heat > _HOTTEST):
            where = f"at {heat[joint, part]} °C in its {('casing', 'winding')[part]}"
            return f"{self._named(joint)} is too hot, {where}, and the limit is {_HOTTEST[part]}"
        return ""

    def _named(self, joint: int) -> str:
        return f"motor {self._motors[joint]} ({self._names[joint]})"


def _mode_in(response: Any) -> str:
    """The name of the maker's controller that runs; empty if none does."""
    try:
        return str(json.loads(response.data)["name"])
    except (ValueError, KeyError, TypeError):
        return f"unknown: the service answers with the code {response.header.status.code}"
