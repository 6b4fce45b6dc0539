"""What the links that press on something do to the whole body."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.core.data import Array, Targets
from dcm_walking.model.arms import arm_joints
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import frame_id, link_motion

_FILTER_TIME = 0.03  # s
_ASIDE = 0.1  # of the leg's length: how far from its origin a link may touch
_LEAST_LEVER = 0.02  # of the leg's length: a stretched arm cannot feel a force along it


class Touch:
    """An arm's torques Jᵀ F tell the wrench F on its link sooner than the feet do.

    The body must lean at once, or it would sway against the surface. But forces that are meant to cancel
    do not count: a lean towards the hand that touches a box first would take the other hand away.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics) -> None:
        self._robot, self._dynamics, self._arms = robot, dynamics, np.array(arm_joints(robot), int)
        self._doubt = np.diag(
            np.repeat((_LEAST_LEVER * robot.size.leg_length, _LEAST_LEVER / _ASIDE), 3) ** 2
        )
        self.reset()

    def reset(self) -> None:
        self.pressed: tuple[float, ...] = ()  # as in `RobotState`
        self._felt = np.zeros(self._robot.model.nv)

    def update(self, torques: Array, targets: Targets | None, elapsed: float) -> Array | None:
        """From the outside `torques` on the joints: the wrench about the CoM, then the waist's torques."""
        robot, data, felt, pressed = self._robot, self._dynamics.data, np.zeros(len(self._felt)), []
        pressing = [link for link in targets.links if any(link.force)] if targets else []
        if not pressing:
            self.reset()
            return None
        net = np.zeros(3)
        for target in pressing:
            frame = frame_id(robot, target.link)
            at = pin.updateFramePlacement(robot.model, data, frame).copy()
            asked = at.rotation.dot(np.dot(target.force, link_motion(robot, data, target)[0].rotation))
            jacobian = pin.getFrameJacobian(robot.model, data, frame, pin.LOCAL_WORLD_ALIGNED)[:, 6:]
            joints = self._arms if jacobian[:, self._arms].any() else robot.waist_joints
            part = jacobian[:, joints]
            wrench = np.linalg.solve(part.dot(part.T) + self._doubt, part.dot(torques[joints]))
            pressed.append(-float(wrench[:3].dot(asked) / asked.dot(asked)))
            felt[:6] += pin.SE3(np.eye(3), at.translation - self._dynamics.com).dualAction.dot(wrench)
            felt[6 + robot.waist_joints] += wrench.dot(jacobian[:, robot.waist_joints]) * (
                joints is self._arms
            )
            net += asked
        felt *= math.hypot(*net.tolist()) / sum(math.hypot(*target.force) for target in pressing)
        self._felt += (felt - self._felt) * elapsed / (elapsed + _FILTER_TIME)
        self.pressed = tuple(pressed)
        return self._felt
