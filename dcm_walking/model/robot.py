"""A robot as the controller knows it: its Pinocchio model, and the measures that follow from its posture."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pinocchio as pin

from dcm_walking.core.declaration import RobotSize
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.parameters import Parameters
from dcm_walking.model.description import RobotDescription, load_description
from dcm_walking.model.urdf import prepared_urdf


class Robot:
    """Joint vectors here are in the model's order; `vector[to_file_order]` is in the robot file's.

    The frames `sole_frames` (at the centres of the undersides) and `torso_frame` are added to the model
    so that, in the standing posture, x is where the toes point and z is up.
    """

    def __init__(self, description: RobotDescription) -> None:
        self.description = description
        self.urdf = ET.tostring(prepared_urdf(description), encoding="unicode")
        self.model = model = pin.buildModelFromXML(self.urdf, pin.JointModelFreeFlyer())
        self.joint_names = tuple(description.posture)
        self.to_file_order = np.array([model.joints[model.getJointId(n)].idx_v - 6 for n in self.joint_names])
        self.to_model_order = np.argsort(self.to_file_order)

        self.mass: float = pin.computeTotalMass(model)
        self.weight = self.mass * GRAVITY
        self.posture = np.array(list(description.posture.values()), dtype=float)[self.to_model_order]
        self.lower_limits = model.lowerPositionLimit[7:].copy()
        self.upper_limits = model.upperPositionLimit[7:].copy()
        self.torque_limits = model.effortLimit[6:].copy()
        self.speed_limits = model.velocityLimit[6:].copy()
        self.damping = model.damping[6:].copy()
        self.sole_half_size = complex(*np.min([sole.size for sole in description.soles], axis=0)) / 2

        self.sole_frames = tuple(
            self._add_frame(
                f"{side}_sole_centre", sole.link, pin.SE3(np.eye(3), np.array(sole.offset, float))
            )
            for side, sole in zip(("left", "right"), description.soles)
        )
        self.standing_configuration = self._stand_at_origin()
        data = model.createData()
        pin.framesForwardKinematics(model, data, self.standing_configuration)
        upright = data.oMf[model.getFrameId(description.torso, pin.BODY)].rotation.T
        self.torso_frame = self._add_frame("upright_torso", description.torso, pin.SE3(upright, np.zeros(3)))
        self._measure()

    @classmethod
    def load(cls, robot: str | Path) -> Robot:
        """A shipped robot by name, or a robot file."""
        return cls(load_description(robot))

    def parameters(self, overrides: Mapping[str, object] | None = None) -> Parameters:
        """The defaults for this robot's size, then its file's parameters, then `overrides`."""
        defaults = Parameters.defaults_for(self.size)
        return defaults.updated(self.description.parameters).updated(overrides or {})

    def _add_frame(self, name: str, link: str, placement: pin.SE3) -> int:
        parent_id = self.model.getFrameId(link, pin.BODY)
        parent = self.model.frames[parent_id]
        frame = pin.Frame(name, parent.parentJoint, parent_id, parent.placement * placement, pin.OP_FRAME)
        return int(self.model.addFrame(frame))

    def _stand_at_origin(self) -> np.ndarray:
        data = self.model.createData()
        configuration = np.concatenate(([0, 0, 0, 0, 0, 0, 1], self.posture))
        pin.framesForwardKinematics(self.model, data, configuration)
        between = pin.SE3.Interpolate(data.oMf[self.sole_frames[0]], data.oMf[self.sole_frames[1]], 0.5)
        configuration[:7] = pin.SE3ToXYZQUAT(between.inverse())
        return configuration

    def _measure(self) -> None:
        model, data = self.model, self.model.createData()
        com = pin.centerOfMass(model, data, self.standing_configuration)
        pin.framesForwardKinematics(model, data, self.standing_configuration)
        left, right, torso = (
            list(model.supports[model.frames[frame].parentJoint])[2:]
            for frame in (*self.sole_frames, self.torso_frame)
        )
        # Indices into joint vectors. Whatever is in neither group counts as an arm.
        self.leg_joints = np.array(sorted(set(left) ^ set(right)), dtype=int) - 2
        self.waist_joints = np.array(sorted(set(torso) ^ (set(left) & set(right))), dtype=int) - 2

        chain = [data.oMi[joint].translation for joint in left if joint not in right]
        sole = data.oMf[self.sole_frames[0]].translation
        hip, ankle = chain[min(1, len(chain) - 1)], chain[-1]
        # Measured in the sagittal plane, through the joint that bends the leg most.
        stretched = max(math.dist(hip[::2], p[::2]) + math.dist(p[::2], ankle[::2]) for p in chain)
        self.hip_to_ankle = stretched
        self.hip_above_ankle = float(hip[2] - ankle[2])
        # The left sole is this far from the CoM when its ankle is right under the hip.
        self.neutral_sole = complex(hip[0] - com[0] + sole[0] - ankle[0], hip[1] + sole[1] - ankle[1])
        self.size = RobotSize(
            com_height=float(com[2]),
            leg_length=stretched + float(ankle[2]),
            stance_width=2 * float(sole[1]),
            sole_width=2 * self.sole_half_size.imag,
        )
        self.time_constant = math.sqrt(max(self.size.com_height, 0.0) / GRAVITY)
