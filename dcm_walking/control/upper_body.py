"""Where the user's joint targets and torso angles put the trunk and the arms."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from dcm_walking.control.task import Body
from dcm_walking.core.data import Array, Phase, Targets
from dcm_walking.core.geometry import clamp
from dcm_walking.core.notices import Notices
from dcm_walking.model.arms import arm_joints
from dcm_walking.model.robot import Robot
from dcm_walking.model.squat import MOST_BOW, Squat

MARGIN = 0.02  # rad from a joint's limit
_PELVIS_RANGE = np.array([[-0.15, -0.2, -0.3], [0.15, MOST_BOW, 0.3]])  # rad of roll, pitch and yaw
_IN_A_WALK = 0.3  # of that range: the hips need their own for the steps
_FOLDED = 0.6  # of the way up from the deepest squat: below it, a trunk that turns freely would meet a thigh
_WAIST_PITCH = 0.5  # its share of the torso's pitch, while the robot stands


class UpperBody:
    """Its *angles* are the pelvis's roll, pitch and yaw from the heading, and then the `joints`.

    The first `trunk` of them turn the torso, and the rest are the arms'.
    """

    def __init__(self, robot: Robot, notices: Notices) -> None:
        model, self._robot, self._notices = robot.model, robot, notices
        self.joints = joints = np.array([*robot.waist_joints, *arm_joints(robot)], int)
        self.names = [robot.joint_names[index] for index in robot.to_model_order[joints]]
        self.trunk, self.places = 3 + len(robot.waist_joints), {int(e): 3 + i for i, e in enumerate(joints)}
        self.rest = np.r_[np.zeros(3), robot.posture[joints]]
        limits = robot.lower_limits[joints] + MARGIN, robot.upper_limits[joints] - MARGIN
        low, high = np.hstack((_PELVIS_RANGE, limits))
        self.range = np.array((np.minimum(low, self.rest), np.maximum(high, self.rest)))
        self._squats = Squat.of(robot, is_walking=False), Squat.of(robot, is_walking=True)
        self._data, self._pelvis = model.createData(), model.parents[robot.hips[0]]
        pin.computeJointJacobians(model, self._data, robot.standing_configuration)
        self._upright = self._data.oMi[self._pelvis].rotation.copy()
        turns = pin.getFrameJacobian(model, self._data, robot.torso_frame, pin.WORLD)
        turns = turns - pin.getJointJacobian(model, self._data, self._pelvis, pin.WORLD)
        self.torso_axes = np.hstack((np.eye(3), turns[3:, 6 + robot.waist_joints]))  # of the upright trunk
        self._asked, self._turned, self._is_too_far = (Targets().angles, False), self.rest, False
        self.freedom = 1.0  # the share of its turns that the squat leaves to the trunk

    def goals(self, body: Body, targets: Targets) -> Array:
        """In a squat, the torso bows at least as far as the balance needs, and otherwise turns less."""
        is_walking = body.reference.phase is not Phase.STANDING
        if (targets.angles, is_walking) != self._asked:
            self._asked = targets.angles, is_walking
            self._turn_torso(*self._asked)
        goals, (left, right) = self._turned.copy(), body.reference.feet
        for entry, position in targets.joints:
            goals[self.places[entry]] = position
        goals = np.minimum(np.maximum(goals, self.range[0]), self.range[1])
        height = body.state.configuration.item(2) - (
            left.share * left.pose.height + right.share * right.pose.height
        )
        lowest, highest = self._squats[False].heights[[0, -1]].tolist()
        self.freedom = clamp((height - lowest) / (_FOLDED * (highest - lowest) + 1e-9), 0.0, 1.0)
        given_up = (1.0 - self.freedom) * (goals - self.rest)[: self.trunk]
        goals[: self.trunk] -= given_up
        if self._is_too_far or np.abs(given_up).max() > 2 * MARGIN:
            self._notices.say("torso", "The torso's angles are past its limits: it turns as far as is safe")
        if bow := self._squats[is_walking].bow(height):
            lacking = bow - self.torso_axes[1].dot((goals - self.rest)[: self.trunk])
            goals[1] = min(goals[1] + max(lacking, 0.0), MOST_BOW)
        return goals

    def torso_rotation(self, angles: Array) -> Array:
        """From the heading."""
        robot, configuration = self._robot, self._robot.standing_configuration.copy()
        configuration[7 + robot.waist_joints] = angles[3 : self.trunk]
        pin.forwardKinematics(robot.model, self._data, configuration)
        torso = pin.updateFramePlacement(robot.model, self._data, robot.torso_frame).rotation
        waist = self._upright.dot(self._data.oMi[self._pelvis].rotation.T).dot(torso)
        return pin.rpy.rpyToMatrix(angles[:3]).dot(waist)  # type: ignore[no-any-return]

    def _turn_torso(self, angles: tuple[float, float, float], is_walking: bool) -> None:
        """The waist takes its share of the angles, and the pelvis what is left."""
        goals, asked = self.rest.copy(), np.clip(angles, (-1.5, -1.5, -3.0), (1.5, 1.5, 3.0))
        shares = 1.0, 1.0 if is_walking else _WAIST_PITCH, 1.0
        goals[3 : self.trunk] += np.linalg.pinv(self.torso_axes[:, 3:], 0.1).dot(shares * asked)
        goals = np.clip(goals, *self.range)
        left = pin.rpy.matrixToRpy(pin.rpy.rpyToMatrix(asked).dot(self.torso_rotation(goals).T))
        goals[:3] = np.clip(left, *_PELVIS_RANGE * (_IN_A_WALK if is_walking else 1.0))
        self._turned, self._is_too_far = goals, bool(np.abs(goals[:3] - left).max() > 2 * MARGIN)
