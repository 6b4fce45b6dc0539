"""What the driver needs of a maker's protocol. Nothing else in it knows a maker."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import IntFlag
from typing import NamedTuple

from dcm_walking.core.data import Array, JointCommand
from dcm_walking.model.robot import Robot


class Button(IntFlag):
    NONE = 0
    START = 1
    HAND_OVER = 2
    DAMP = 4


class Reading(NamedTuple):
    """A fresh and finite state, in SI units. Joint vectors are in the order of `Body.whole.joint_names`."""

    time: float  # the robot's own
    positions: Array
    velocities: Array
    gyroscope: Array
    accelerometer: Array
    up: Array  # a unit vector, in the IMU's axes
    buttons: Button  # that are held down
    sticks: tuple[float, float, float]  # forward, left and turn, each from −1 to 1
    trouble: str = ""  # why the motors must not be driven


class Body(NamedTuple):
    robot: Robot  # as the controller is to know it
    whole: Robot  # the same with a joint for every motor: those that the controller leaves out are held


class Link(ABC):
    """The connection to one robot. Each method that refuses raises a `DcmWalkingError`."""

    silence = "no state has come"  # why `receive` gives nothing

    @abstractmethod
    def __init__(self, interface: str, domain: int) -> None:
        """Sends no command. The guard makes a link of its own, from the same arguments."""

    @abstractmethod
    def is_connected(self, timeout: float) -> bool:
        """Waits for the robot's state, and for the robot to listen."""

    @abstractmethod
    def identify(self, robot: Robot | None) -> Body:
        """The robot that is connected. `robot` is the user's choice, if there is one."""

    @abstractmethod
    def take_control(self, may_release: bool) -> None:
        """Refuses if the maker's own controller runs, unless it may be released."""

    @abstractmethod
    def receive(self, timeout: float) -> Reading | None:
        """The newest state, as soon as there is one. None if nothing usable has come."""

    @abstractmethod
    def has_rival(self) -> bool:
        """Whether anyone else has sent a command since the last call."""

    @abstractmethod
    def encode(self, command: JointCommand) -> bytes:
        """`command` is for the joints of `Body.whole`."""

    @abstractmethod
    def send(self, encoded: bytes) -> None:
        """Needs no `identify`."""
