"""Takes a sensor's numbers from the frame that its message names to the one that the controller uses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array
from dcm_walking.core.errors import suggest
from dcm_walking.model.robot import Robot
from dcm_walking.model.stance import joint_of

_AT_ORIGIN = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0


class SensorFrames:
    """Frames are Pinocchio's indices. Joint vectors are in the robot file's order, or empty if unknown."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._model, self._data = robot, robot.model, robot.model.createData()
        # A link wins over a joint of the same name.
        frames = sorted(enumerate(robot.model.frames), key=lambda item: item[1].type == pin.BODY)
        self._by_name = {frame.name: index for index, frame in frames}
        self._joints = [joint_of(frame) for frame in robot.model.frames]
        self._links = [frame.name for frame in robot.model.frames if frame.type == pin.BODY]
        self.root = self._by_name[self._links[0]]
        self._rigid: dict[tuple[int, int], Array] = {}

    def find(self, name: str, default: int) -> int | None:
        """The frame of this name, without any tf prefix. An empty name means `default`."""
        if not name:
            return default
        found = self._by_name.get(name)
        return self._by_name.get(name.rpartition("/")[2]) if found is None else found

    def name_of(self, frame: int) -> str:
        return str(self._model.frames[frame].name)

    def why_unknown(self, name: str) -> str:
        hint = suggest(name.rpartition("/")[2], self._links)
        hint = f" ({hint})" if len(hint) < 80 else ""
        return f"'{name}' is not a link of the URDF{hint}: name one, add it to the URDF, or leave it empty"

    def are_rigid(self, first: int, second: int) -> bool:
        return self._joints[first] == self._joints[second]

    def wrench(self, wrench: Sequence[float], frame: int, to: int, positions: Sequence[float]) -> list[float]:
        """The same force and torque, at the origin and in the axes of `to`. Empty if it cannot be placed."""
        frames, key = self._model.frames, (frame, to)
        if self.are_rigid(frame, to):
            if key not in self._rigid:
                self._rigid[key] = frames[to].placement.actInv(frames[frame].placement).toDualActionMatrix()
            transform = self._rigid[key]
        elif len(positions):
            pin.framesForwardKinematics(self._model, self._data, self._configuration(positions))
            transform = self._data.oMf[to].actInv(self._data.oMf[frame]).toDualActionMatrix()
        else:
            return []
        with np.errstate(invalid="ignore", over="ignore"):
            return list(transform.dot(wrench).tolist())

    def odometry(
        self, numbers: Array, frame: int, positions: Sequence[float], velocities: Sequence[float]
    ) -> Array:
        """The root link's pose and twist (7 + 6 numbers, twist in its own axes), from those of `frame`."""
        model, data, norm = self._model, self._data, np.linalg.norm(numbers[3:7])
        if not (len(positions) and 0.1 < norm < 10.0):  # the estimator says what is wrong
            return numbers
        rates = np.zeros(model.nv)
        if len(velocities):
            rates[6:] = np.nan_to_num(np.take(velocities, self._robot.to_model_order))
        pin.forwardKinematics(model, data, self._configuration(positions), rates)
        on_root = pin.updateFramePlacement(model, data, frame)
        pose = pin.XYZQUATToSE3(np.concatenate((numbers[:3], numbers[3:7] / norm))) * on_root.inverse()
        twist = pin.Motion(numbers[7:])
        if numbers[7:].any():  # a twist that was left empty stays so
            twist = on_root.act(twist - pin.getFrameVelocity(model, data, frame))
        return np.concatenate((pin.SE3ToXYZQUAT(pose), twist.vector))

    def _configuration(self, positions: Sequence[float]) -> Array:
        return np.concatenate((_AT_ORIGIN, np.take(positions, self._robot.to_model_order)))
