"""A reference for the trunk and the arms that goes to the user's targets, as far as is safe."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.control.task import Body
from dcm_walking.core.approach import Stream, closing_speed
from dcm_walking.core.data import Array, LinkTarget, Phase, Targets
from dcm_walking.core.geometry import GRAVITY
from dcm_walking.core.notices import Notices
from dcm_walking.core.qp import UNBOUNDED, make_solver
from dcm_walking.model.arms import arm_joints, entries_above
from dcm_walking.model.clearance import clearance_of
from dcm_walking.model.robot import Robot
from dcm_walking.model.squat import MOST_BOW, Squat
from dcm_walking.model.targets import link_motion
from dcm_walking.parameters.control import WholeBodyParameters

# Weights, against 1 for a link's velocity in leg lengths a second. Each rank yields to those before it.
_LIMIT, _JOINT, _TURN, _TRUNK, _IDLE_ARM, _BUSY_ARM = 3e4, 10.0, 5e-3, 4e-3, 2e-3, 2e-5
_STRETCH_DAMPING = 0.03  # s, for each leg length a second that a link's error asks for
_TRUNK_SLOWNESS = 4.0  # how many times slower than an arm it moves
_PELVIS_RANGE = np.array([[-0.15, -0.2, -0.3], [0.15, MOST_BOW, 0.3]])  # rad of roll, pitch and yaw
_WAIST_SHARES = np.array([1.0, 0.5, 1.0])  # of those angles of the torso
_RANGE_MARGIN, _LEASH = 0.02, 0.12  # rad: from a joint's limit, and of an arm's reference from the arm
_TO_HOLD, _TO_ACCELERATE = 0.8, 0.3  # shares of a joint's torque limit
_HORIZON = 0.15  # s in which the room to a part of the body, or to a torque limit, may be used up
_SIGHT = 0.15  # of the leg's length: parts that are further apart do not count
_GIVE, _CENTRING = 0.1, 0.1  # how far a link that presses may yield, in leg lengths; and the stiffness left
_NEAR, _NEAR_ANGLE, _PATIENCE = 0.03, 0.1, 0.4  # leg lengths, rad, s: a target that stays further is missed


class Reach:
    """Differential inverse kinematics: each cycle, one small QP finds the rates of `angles`.

    Those are the pelvis's roll, pitch and yaw from the heading, and then the `joints` of the waist and arms.

        minimise    Σ weight · (a target's velocity error)² + Σ weight · (rate − the rate back to rest)²
        subject to  the joints' ranges, speeds and accelerations, the room between the arms and the body,
                    and the torques that hold the arms and their loads against gravity.

    The arms are where `angles` has them, on the trunk and over the legs as these really are. So they make up
    for the body's sway, and the trunk leans only for what they cannot reach.
    """

    def __init__(self, robot: Robot, notices: Notices) -> None:
        self._robot, self._notices, self._solver = robot, notices, make_solver("daqp")
        model, arms = robot.model, arm_joints(robot)
        self.joints = joints = np.array([*robot.waist_joints, *arms], int)
        self._trunk, self._places = 3 + len(robot.waist_joints), {int(e): 3 + i for i, e in enumerate(joints)}
        self._names = [robot.joint_names[i] for i in robot.to_model_order[joints]]
        self._ids = [model.getJointId(name) for name in self._names]
        self._data, self._length = model.createData(), robot.size.leg_length
        self._clearance = clearance_of(robot)
        self._squats = Squat.of(robot, is_walking=False), Squat.of(robot, is_walking=True)
        self._rest = np.r_[np.zeros(3), robot.posture[joints]]
        limits = robot.lower_limits[joints] + _RANGE_MARGIN, robot.upper_limits[joints] - _RANGE_MARGIN
        self._low, self._high = np.hstack((_PELVIS_RANGE, limits))
        self._low, self._high = np.minimum(self._low, self._rest), np.maximum(self._high, self._rest)
        self._slowness = np.where(np.arange(len(self._rest)) < self._trunk, _TRUNK_SLOWNESS, 1.0)
        self._top_speeds = np.r_[[math.inf] * 3, _TO_HOLD * robot.speed_limits[joints]]
        self._to_velocity = np.zeros((model.nv, len(self._rest)))  # from the rates to ν
        self._to_velocity[6 + joints, 3:] = np.eye(len(joints))
        self._moves = np.array(
            [[True] * 3 + [e in entries_above(robot, j) for e in joints] for j in self._ids]
        )
        self._pelvis = model.parents[robot.hips[0]]
        pin.computeJointJacobians(model, self._data, robot.standing_configuration)
        self._upright = self._data.oMi[self._pelvis].rotation.copy()
        turns = pin.getFrameJacobian(model, self._data, robot.torso_frame, pin.WORLD)
        turns = turns - pin.getJointJacobian(model, self._data, self._pelvis, pin.WORLD)
        self._waist_axes = turns[3:, 6 + robot.waist_joints]
        gravity = pin.computeGeneralizedGravity(model, self._data, robot.standing_configuration)[6 + joints]
        self._most_held = np.maximum(_TO_HOLD * robot.torque_limits[joints], np.abs(gravity))
        self.is_active = False

    def update(
        self, body: Body, p: WholeBodyParameters, heading: Array, pressing: Array, elapsed: float
    ) -> None:
        """`heading` is the feet's rotation, and `pressing` the joints' torques for the links' forces."""
        state, trunk, to_velocity = body.state, self._trunk, self._to_velocity
        measured, targets = (
            np.r_[np.zeros(3), state.configuration[7 + self.joints]],
            state.targets or Targets(),
        )
        self._p, self._speeds = p, np.minimum(p.arm_speed / self._slowness, self._top_speeds)
        if not self.is_active:
            self._begin(measured, np.r_[np.zeros(3), state.velocity[6 + self.joints]])
        goals, is_asked = self._goals(body, targets)
        angles, rates, inertias = self.angles, self.rates, body.dynamics.terms.inertia.diagonal()
        most = self._p.arm_acceleration / self._slowness
        most[3:] = np.minimum(
            most[3:], _TO_ACCELERATE * self._robot.torque_limits[self.joints] / inertias[6 + self.joints]
        )
        goals, flow = self._stream.at(state.time, goals)
        wanted = np.clip(
            flow + closing_speed(goals - angles, most, self._speeds), -self._speeds, self._speeds
        )
        hessian, gradient = np.zeros((len(angles), len(angles))), np.zeros(len(angles))

        arms, configuration, drift = (
            self.joints[trunk - 3 :],
            state.configuration.copy(),
            state.velocity.copy(),
        )
        configuration[7 + arms], drift[6 + arms] = angles[trunk:], 0.0
        masses = pin.jacobianCenterOfMass(body.dynamics.model, self._data, configuration) * inertias[0]
        pin.computeJointJacobians(self._robot.model, self._data, configuration)
        to_velocity[3:6, :3] = self._data.oMi[1].rotation.T.dot(heading)
        drift -= to_velocity[:, :trunk].dot(rates[:trunk])  # the motion that is none of this plan's
        self._streams = {
            t[:2]: self._streams.get(t[:2]) or Stream(np.array(t.position)) for t in targets.links
        }
        misses: dict[str, bool] = {}
        for target in targets.links:
            self._add_link(hessian, gradient, target, state.time, drift, measured, most, misses)
        weights = np.where(hessian.diagonal(), _BUSY_ARM, _IDLE_ARM)
        weights[:trunk], weights[is_asked] = _TRUNK, _JOINT
        hessian, gradient = hessian + np.diag(weights), gradient - weights * wanted

        room, widening = self._clearance.nearest(self._data, p.clearance, _SIGHT * self._length)
        spare, easing = self._spare_torques(masses.dot(to_velocity), heading, pressing)
        rows = np.vstack((widening.dot(to_velocity) / self._length, easing / 10))
        least = -np.r_[(room / _HORIZON + widening.dot(drift)) / self._length, spare / _HORIZON / 10]
        self.rates = self._solve(
            hessian, gradient, rows, least, *self._bounds(goals, measured, most, elapsed)
        )
        self.angles = angles + elapsed * self.rates

        for entry, position in targets.joints:
            place = self._places[entry]
            error = position - angles[place]
            misses[self._names[place - 3]] = abs(error) > _RANGE_MARGIN * 2 and _is_stuck(
                rates[place], wanted[place], error
            )
        self._tell(misses, state.time)
        self.is_active = bool(state.targets) or np.abs(self.angles - self._rest).max() > _RANGE_MARGIN

    def torso_rotation(self, angles: Array) -> Array:
        """From the heading, with the pelvis and the waist at these."""
        robot, configuration = self._robot, self._robot.standing_configuration.copy()
        configuration[7 + robot.waist_joints] = angles[3 : self._trunk]
        pin.forwardKinematics(robot.model, self._data, configuration)
        torso = pin.updateFramePlacement(robot.model, self._data, robot.torso_frame).rotation
        waist = self._upright.dot(self._data.oMi[self._pelvis].rotation.T).dot(torso)
        return pin.rpy.rpyToMatrix(angles[:3]).dot(waist)  # type: ignore[no-any-return]

    def torso_rate(self) -> Array:
        """Its angular velocity in the heading's axes, taken as for a small tilt."""
        return self.rates[:3] + self._waist_axes.dot(self.rates[3 : self._trunk])  # type: ignore[no-any-return]

    def _begin(self, angles: Array, rates: Array) -> None:
        self.angles, self.rates = angles.copy(), np.clip(rates, -self._speeds, self._speeds)
        self._stream, self._streams = Stream(self._rest), dict[tuple, Stream]()
        self._missed: dict[str, float] = {}  # since when
        self._turned: tuple[tuple, Array] = (0.0, 0.0, 0.0), self._rest

    def _goals(self, body: Body, targets: Targets) -> tuple[Array, Array]:
        """Of the angles, and which of them the user has named."""
        if targets.angles != self._turned[0]:
            self._turned = targets.angles, self._turn_torso(np.array(targets.angles))
        goals, is_asked, (left, right) = (
            self._turned[1].copy(),
            np.zeros(len(self._rest), bool),
            body.reference.feet,
        )
        for entry, position in targets.joints:
            goals[self._places[entry]], is_asked[self._places[entry]] = position, True
        height = body.state.configuration[2] - min(left.pose.height, right.pose.height)
        if bow := self._squats[body.reference.phase is not Phase.STANDING].bow(height):
            goals[1] = max(goals[1], bow - self._waist_axes[1].dot((goals - self._rest)[3 : self._trunk]))
        return np.clip(goals, self._low, self._high), is_asked

    def _turn_torso(self, asked: Array) -> Array:
        """The waist takes its share of the torso's angles, and the pelvis what is left."""
        goals, waist = self._rest.copy(), slice(3, self._trunk)
        goals[waist] += np.linalg.pinv(self._waist_axes, 0.1).dot(_WAIST_SHARES * asked)
        goals = np.clip(goals, self._low, self._high)
        left = pin.rpy.matrixToRpy(pin.rpy.rpyToMatrix(asked).dot(self.torso_rotation(goals).T))
        goals[:3] = np.clip(left, *_PELVIS_RANGE)
        if np.abs(goals[:3] - left).max() > _NEAR_ANGLE / 2:
            self._notices.say("torso", "The torso's angles are past the limits: it turns as far as is safe")
        return goals

    def _add_link(
        self,
        hessian: Array,
        gradient: Array,
        target: LinkTarget,
        time: float,
        drift: Array,
        measured: Array,
        most: Array,
        misses: dict[str, bool],
    ) -> None:
        """A stretched arm would chatter, so the rates are damped by as much as the error asks for."""
        placement, jacobian = link_motion(self._robot, self._data, target)
        rows, length, trunk = jacobian.dot(self._to_velocity), self._length, self._trunk
        goal, flow = self._streams[target[:2]].at(time, np.array(target.position))
        error = goal - placement.translation
        if force := math.hypot(*target.force):  # along it, the reference goes where the link is
            along = np.array(target.force) / force
            yielded = along.dot(rows[:3, trunk:].dot((measured - self.angles)[trunk:]) - error)
            give = _GIVE * length * min(force / (0.02 * self._robot.weight), 1.0)
            error = error + (1.0 - _CENTRING) * min(max(yielded, -give), give) * along
        moving = np.abs(rows).max(axis=0) > 1e-9
        acceleration = most[trunk:][moving[trunk:]].min() if moving[trunk:].any() else most[0]
        parts, is_missed = [(slice(0, 3), error / length, flow / length, 1.0, 0.5, _NEAR)], False
        if target.orientation:
            wanted = pin.Quaternion(np.array(target.orientation)).normalized().matrix()
            parts.append(
                (slice(3, 6), pin.log3(wanted.dot(placement.rotation.T)), 0.0, _TURN, 1.0, _NEAR_ANGLE)
            )
        rows *= moving
        rows[:3], sway = rows[:3] / length, jacobian.dot(drift) / np.repeat((length, 1.0), 3)
        for part, error, flow, weight, lever, near in parts:
            distance, top = float(np.linalg.norm(error)) + 1e-12, lever * self._p.arm_speed
            speed = float(closing_speed(distance, lever * acceleration, top))
            velocity = np.clip(flow, -top, top) + speed / distance * error - sway[part]
            hessian += weight * (
                rows[part].T.dot(rows[part]) + np.diag(_STRETCH_DAMPING * speed * moving * self._slowness**2)
            )
            gradient -= weight * velocity.dot(rows[part])
            progress = (rows[part].dot(self.rates) + sway[part]).dot(error) / distance
            is_missed |= distance > near and progress < speed / 10
        misses[self._robot.link_names[target.link]] = is_missed

    def _spare_torques(self, masses: Array, heading: Array, pressing: Array) -> tuple[Array, Array]:
        """For the joints that work hardest: the share of their torque that is left, and its rates.

        With the columns c of m J_com, gravity needs τ = g c_z. If the joint a with the axis z_a moves
        the joint b, then ∂τ_b/∂q_a = ∂τ_a/∂q_b = g (z_a × c_b)_z.
        """
        shares = (GRAVITY * masses[2, 3:] + pressing[self.joints]) / self._most_held
        hard = np.flatnonzero(np.abs(shares) > 0.7)
        if not len(hard):
            return np.zeros(0), np.zeros((0, masses.shape[1]))
        axes = np.hstack((heading, self._data.J[3:, np.add(self._ids, 4)]))
        slopes = GRAVITY * (np.outer(masses[1], axes[0]) - np.outer(masses[0], axes[1]))[3:] * self._moves
        slopes[:, 3:] += (slopes[:, 3:] - np.diag(slopes[:, 3:].diagonal())).T
        return 1.0 - np.abs(shares[hard]), -(np.sign(shares) / self._most_held)[hard, None] * slopes[hard]

    def _bounds(self, goals: Array, measured: Array, most: Array, elapsed: float) -> Array:
        """Of the rates. The trunk stays near its goal, and an arm's reference near the arm."""
        lean, trunk = self._p.reach_lean, self._trunk
        lower, upper = measured - _LEASH, measured + _LEASH
        lower[:trunk], upper[:trunk] = goals[:trunk] - lean, goals[:trunk] + lean
        lower[:3], upper[:3:2] = goals[:3], goals[:3:2]
        near = (lower, upper) - self.angles
        near[:, :trunk] = closing_speed(near[:, :trunk], most[:trunk], math.inf)
        near[:, trunk:] *= self._speeds[trunk:] * 2 / _LEASH
        near = np.clip(near, *closing_speed((self._low, self._high) - self.angles, most, self._speeds))
        return np.clip(near, self.rates - elapsed * most, self.rates + elapsed * most)

    def _solve(
        self, hessian: Array, gradient: Array, rows: Array, least: Array, lower: Array, upper: Array
    ) -> Array:
        """rows · rates ≥ least, each with a slack, since a leg may come faster than an arm can flee."""
        size, count = len(gradient), len(least)
        whole = np.diag(np.full(size + count, _LIMIT))
        whole[:size, :size] = hessian
        bounds = np.r_[lower, least], np.r_[upper + 1e-9, np.full(count, UNBOUNDED)]
        rates = self._solver.solve(
            whole, np.r_[gradient, np.zeros(count)], np.hstack((rows, np.eye(count))), *bounds
        )
        return np.clip(0.0 if rates is None else rates[:size], lower, upper)

    def _tell(self, misses: dict[str, bool], time: float) -> None:
        self._missed = {name: self._missed.get(name, time) for name, is_missed in misses.items() if is_missed}
        for name, since in self._missed.items():
            if time > since + _PATIENCE:
                why = "is out of reach, inside the body or past a limit"
                self._notices.say(name, f"The target of {name} {why}: it is approached as far as is safe")


def _is_stuck(rate: float, wanted: float, error: float) -> bool:
    return rate * math.copysign(1.0, error) < max(abs(wanted) / 10, 0.02)
