"""A robot as the controller knows it: its Pinocchio model, and the measures that follow from its posture."""

from __future__ import annotations

import copy
import copyreg
import functools
import logging
import math
import xml.etree.ElementTree as ET
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from dcm_walking.core.errors import RobotError
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.files.text import shipped_files
from dcm_walking.model.couplings import build_model
from dcm_walking.model.description import (
    SIDES,
    RobotDescription,
    load_description,
    model_named,
    parse_description,
)
from dcm_walking.model.left_out import left_out
from dcm_walking.model.passive import Passive
from dcm_walking.model.stance import ALONG, joint_of, joints_above, sole_placement, stance_problems
from dcm_walking.model.swing_limits import swing_limits
from dcm_walking.model.urdf import dynamics_only, fit_urdf
from dcm_walking.model.urdf_elements import by_name
from dcm_walking.model.urdf_file import parse_urdf, read_urdf
from dcm_walking.model.usable_sole import UsableSole
from dcm_walking.parameters.declaration import RobotSize
from dcm_walking.parameters.parameter_set import Parameters, check_parameter

_warn_once = functools.lru_cache(maxsize=64)(logging.getLogger(__name__).warning)


def _without_nan(data: pin.Data) -> tuple[Any, ...]:
    """Before its release 4, Pinocchio cannot unpickle the NaNs in the unused parts of its own `Data`."""
    kind, arguments, (text,) = data.__reduce__()
    return kind, arguments, (text.replace("nan", "0"),)


if pin.__version__ < "4":
    copyreg.pickle(pin.Data, _without_nan)


class Robot:
    """Joint vectors here are in the model's order; `vector[to_file_order]` is in the robot file's.

    They hold the controlled joints. Those in `couplings` follow these, and have no coordinate in `model`.
    The frames `sole_frames` (at the centres of the undersides) and `torso_frame` are added to the model
    so that, in the standing posture, x is where the toes point and z is up.
    """

    def __init__(self, description: RobotDescription, urdf: ET.Element | None = None) -> None:
        self.description = description
        urdf = read_urdf(description) if urdf is None else urdf
        self.left_out = left_out(urdf, description)
        self.couplings = fit_urdf(urdf, description)
        self.urdf = ET.tostring(urdf, encoding="unicode")
        try:
            self.model = model = build_model(dynamics_only(urdf), self.couplings)
        except (ValueError, RuntimeError) as error:
            raise RobotError(f"{description.file}: urdf: Pinocchio cannot read the model: {error}") from None
        self.joint_names = tuple(description.posture)
        self.link_names = tuple(by_name(urdf, "link"))
        self.to_file_order = np.array([model.joints[model.getJointId(n)].idx_v - 6 for n in self.joint_names])
        self.to_model_order = np.argsort(self.to_file_order)

        self.mass: float = pin.computeTotalMass(model)
        self.weight = self.mass * GRAVITY
        self.posture = np.array(list(description.posture.values()), dtype=float)[self.to_model_order]
        self.lower_limits = model.lowerPositionLimit[7:].copy()
        self.upper_limits = model.upperPositionLimit[7:].copy()
        self.torque_limits = model.effortLimit[6:].copy()
        self.speed_limits = model.velocityLimit[6:].copy()
        joints = by_name(urdf, "joint")
        passive = np.array([Passive.felt_by(name, joints, self.couplings) for name in self.joint_names])
        # A joint's own spring and damper exert  preload − stiffness s − damping ṡ.
        self.preloads, self.stiffness, self.damping, *_ = passive[self.to_model_order].T.copy()
        self.sole_half_size = complex(*np.min([sole.size for sole in description.soles], axis=0)) / 2

        self.sole_frames = tuple(
            self._add_frame(f"{side}_sole_centre", sole.link, sole_placement(sole))
            for side, sole in zip(SIDES, description.soles)
        )
        self.standing_configuration = self._stand_at_origin()
        problems = stance_problems(description, model, self.sole_frames, self.standing_configuration)
        if problems:
            raise RobotError(*(f"{description.file}: {problem}" for problem in problems))
        data = self.standing_data()
        upright = data.oMf[model.getFrameId(description.torso, pin.BODY)].rotation.T
        self.torso_frame = self._add_frame("upright_torso", description.torso, pin.SE3(upright, np.zeros(3)))
        self._measure()

    @classmethod
    def load(cls, robot: str | Path) -> Robot:
        """A shipped robot by name, a robot file, or a model, whose robot file is drafted as `init` does."""
        model = model_named(robot)
        if model:
            from dcm_walking.model.drafting.draft import draft_robot  # slow to import, and seldom needed

            draft = draft_robot(model)
            loaded = cls(draft.description, draft.urdf)
        else:
            loaded = cls(load_description(robot))
        file = loaded.description.file
        if loaded.left_out and file not in shipped_files("robots").values():  # `check` names theirs
            _warn_once(f"{file}: left out of the model: {'; '.join(loaded.left_out)}")
        return loaded

    @classmethod
    def from_text(cls, robot_file: str, urdf: str, name: str = "robot") -> Robot:
        """The same robot again from its `description.as_yaml()` and `urdf`, with no file on disk."""
        return cls(parse_description(robot_file, name), parse_urdf(urdf, Path(f"{name}.urdf")))

    def parameters(self, overrides: Mapping[str, object] | None = None) -> Parameters:
        """The defaults for this robot's size, then its file's parameters, then `overrides`."""
        own, overrides, name = self.description.parameters, overrides or {}, "footstep_planner.follow_speed"
        follow_speed = check_parameter(name, overrides.get(name, own.get(name, True)))
        return Parameters.defaults_for(self.size, bool(follow_speed)).updated(own).updated(overrides)

    def configured(self, parameters: Parameters) -> Robot:
        """This robot; or with the parameter `usable_sole` off, one that counts on all of each sole."""
        if parameters.usable_sole:
            return self
        robot = copy.copy(self)
        robot.usable_sole, robot.has_ankle_roll = UsableSole(self.sole_half_size), True
        return robot

    def standing_data(self) -> pin.Data:
        """New data, with the joints and the frames placed as in `standing_configuration`."""
        data = self.model.createData()
        pin.framesForwardKinematics(self.model, data, self.standing_configuration)
        return data

    def _entries(self, joints: Iterable[int]) -> list[int]:
        """Where joints of `model` are in a joint vector. A follower is where its leader is."""
        return sorted({self.model.joints[joint].idx_v - 6 for joint in joints})

    def _add_frame(self, name: str, link: str, placement: pin.SE3) -> int:
        parent_id = self.model.getFrameId(link, pin.BODY)
        parent = self.model.frames[parent_id]
        frame = pin.Frame(name, joint_of(parent), parent_id, parent.placement * placement, pin.OP_FRAME)
        return int(self.model.addFrame(frame))

    def _stand_at_origin(self) -> np.ndarray:
        data = self.model.createData()
        configuration = np.concatenate(([0, 0, 0, 0, 0, 0, 1], self.posture))
        pin.framesForwardKinematics(self.model, data, configuration)
        between = pin.SE3.Interpolate(data.oMf[self.sole_frames[0]], data.oMf[self.sole_frames[1]], 0.5)
        configuration[:7] = pin.SE3ToXYZQUAT(between.inverse())
        return configuration

    def _measure(self) -> None:
        model, data = self.model, self.standing_data()
        com = pin.centerOfMass(model, data, self.standing_configuration)
        left, right, torso = (joints_above(model, frame) for frame in (*self.sole_frames, self.torso_frame))
        # Joints of `model`, from the hip to the foot.
        self.legs = [j for j in left if j not in right], [j for j in right if j not in left]
        self.hips = self.legs[0][0], self.legs[1][0]
        # Indices into joint vectors. Whatever is in neither group counts as an arm.
        self.leg_joints = np.array(self._entries(self.legs[0] + self.legs[1]), dtype=int)
        self.waist_joints = np.array(self._entries(set(torso) ^ (set(left) & set(right))), dtype=int)

        sole = data.oMf[self.sole_frames[0]].translation
        hip, ankle, chain = self._leg(data, self.legs[0])
        # Measured in the sagittal plane, through the joint that bends the leg most.
        stretched = max(math.dist(hip[::2], p[::2]) + math.dist(p[::2], ankle[::2]) for p in chain)
        self.hip_to_ankle = stretched
        leg = complex(*(hip - ankle)[::2]) or 1j
        leads = [-(complex(*(p - ankle)[::2]) / leg).imag * abs(leg) for p in chain]
        self.knee_lead = max(leads, key=abs)  # how far ahead of the line from hip to ankle
        self.hip_above_ankle = float(hip[2] - ankle[2])
        # The left sole is this far from the CoM when its ankle is right under the hip.
        self.neutral_sole = complex(hip[0] - com[0] + sole[0] - ankle[0], hip[1] + sole[1] - ankle[1])
        leg_rows = [6 + entry for entry in self._entries(self.legs[0])]
        swing = swing_limits(model, self.standing_configuration, self.sole_frames[0], leg_rows)
        pitching = [joint for joint in range(2, model.njoints) if abs(self._axis(data, joint)[1]) > ALONG]
        self.is_pitching = np.isin(np.arange(len(self.posture)), self._entries(pitching))
        self.size = RobotSize(
            com_height=float(com[2]),
            leg_length=stretched + float(ankle[2]),
            stance_width=2 * float(sole[1]),
            sole_width=2 * self.sole_half_size.imag,
            foot_speed=swing.speed,
            foot_acceleration=swing.acceleration,
            swing_mass_share=swing.mass_share,
            toe_in=swing.turn,
            longest_step=swing.longest_step(stretched, self.hip_above_ankle),
        )
        self._measure_ankles(data)
        self.time_constant = math.sqrt(self.size.com_height / GRAVITY)

    def _measure_ankles(self, data: pin.Data) -> None:
        """About each axis of a sole, the last joint below the hip holds it. The weaker leg counts."""
        levers = np.zeros((2, 2))  # for each leg: about the roll axis, and about the pitch axis
        places = np.zeros((2, 2, 3))
        for side, (joints, frame) in enumerate(zip(self.legs, self.sole_frames)):
            rates = np.linalg.norm(pin.getFrameJacobian(self.model, data, frame, pin.LOCAL)[3:], axis=0)
            for joint in joints[3:]:
                (entry,) = self._entries([joint])
                # The sole's turn for one of the joint's leader. Rounded, since it is mostly just 1.
                gearing = round(float(rates[6 + entry]), 9) or math.inf
                along = np.abs(self._axis(data, joint) @ data.oMf[frame].rotation[:, :2])
                for axis in np.flatnonzero(along > ALONG):
                    levers[side, axis] = self.torque_limits[entry] / gearing / self.weight
                    places[side, axis] = data.oMf[frame].actInv(data.oMi[joint].translation)
        roll, pitch = levers.min(axis=0).tolist()
        ankle = complex(places[0, 1, 0], places[0, 0, 1])
        self.has_ankle_roll = roll > 0.0
        self.usable_sole = UsableSole.of(self.sole_half_size, ankle, complex(pitch, roll))

    @staticmethod
    def _axis(data: pin.Data, joint: int) -> np.ndarray:
        """In the world. `data.J` has a column for every joint, and a follower's is scaled."""
        axis = data.J[3:, joint + 4]
        return axis / (np.linalg.norm(axis) or 1.0)

    def _leg(self, data: pin.Data, joints: list[int]) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The points about which hip and ankle turn, and the origins of the joints that bend the leg."""
        pin.computeJointJacobians(self.model, data, self.standing_configuration)
        origins = [data.oMi[joint].translation for joint in joints]
        axes = [np.abs(self._axis(data, joint)) for joint in joints]
        rolls = [origin for origin, axis in zip(origins, axes) if axis[0] > ALONG] or origins
        pitches = [origin for origin, axis in zip(origins, axes) if axis[1] > ALONG] or origins
        # A hip whose axes are all oblique bends the leg about the one that is most nearly sideways.
        sideways = max(range(len(joints[:3])), key=lambda index: axes[index][1])
        if len(pitches) == 2 and axes[sideways][1] <= ALONG:
            pitches = [origins[sideways], *pitches]
        hip, ankle = (np.array([pitches[k][0], rolls[k][1], pitches[k][2]]) for k in (0, -1))
        return hip, ankle, pitches
