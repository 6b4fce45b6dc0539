"""A reference for the trunk and the arms that goes to the user's targets, as far as is safe."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from dcm_walking.control.task import Body
from dcm_walking.control.upper_body import MARGIN, UpperBody
from dcm_walking.core.approach import Stream, closing_speed, closing_speeds
from dcm_walking.core.compiled import Matrix, Vector, kernel, prepare
from dcm_walking.core.data import Array, LinkTarget, Phase, RobotState, Targets
from dcm_walking.core.geometry import GRAVITY, clamp
from dcm_walking.core.notices import Notices
from dcm_walking.core.qp import UNBOUNDED, make_solver
from dcm_walking.model.arms import entries_above
from dcm_walking.model.clearance import clearance_of
from dcm_walking.model.robot import Robot
from dcm_walking.model.targets import link_motion
from dcm_walking.parameters.control import WholeBodyParameters

# Weights, against 1 for a link's velocity in leg lengths a second. Each yields to those before it.
_LIMIT, _JOINT, _TURN, _TRUNK, _IDLE_ARM, _BUSY_ARM = 3e4, 10.0, 5e-3, 4e-3, 2e-3, 2e-5
_STRETCH_DAMPING = 0.03  # s, for each leg length a second that a link's error asks for
_TRUNK_SLOWNESS = 4.0  # how many times slower than an arm it moves
_ARM_LEVER = 0.5  # leg lengths from a shoulder to its hand
_LEASH = 0.12  # rad from an arm's joint to its reference
_TO_HOLD, _TO_ACCELERATE = 0.8, 0.3  # shares of a joint's limits
_TO_CARRY = 0.5  # the same, that the waist may hold in a walk: each step adds to the trunk's weight
_HORIZON = 0.15  # s in which the room to a part of the body, or to a torque limit, may be used up
_SIGHT = 0.3  # of the leg's length: parts that are further apart do not count
_GIVE, _CENTRING = 0.07, 0.1  # how far a link that presses may yield, in leg lengths; and the stiffness left
_SLACK = (
    0.25  # of that way: it runs so far ahead to find the surface, whose friction may hold it so far aside
)
TOUCH = 0.02  # of the weight: the force with which a link seeks a surface. Under a lighter one it yields less
_NEAR, _NEAR_ANGLE, _PATIENCE = 0.03, 0.1, 0.4  # leg lengths, rad, s: a target that stays further is missed


class Reach:
    """Differential inverse kinematics: in each cycle a QP finds the `rates` of the upper body's `angles`.

        minimise    Σ weight · (a target's velocity error)² + Σ weight · (rate − the rate back to rest)²
        subject to  the joints' ranges, speeds and accelerations, the room between the arms and the body,
                    and the torques that hold the arms and their loads against gravity.

    The arms are where `angles` has them, on the trunk and over the legs as these really are. So they make up
    for the body's sway, and the trunk leans only for what they cannot reach.
    """

    def __init__(self, robot: Robot, notices: Notices) -> None:
        prepare(closing_speed, closing_speeds, _bound_rates, _add_rows)
        self._robot, self._notices, self._solver = robot, notices, make_solver("daqp")
        self.upper = upper = UpperBody(robot, notices)
        model, joints, size = robot.model, upper.joints, len(upper.rest)
        self._data, self._clearance = model.createData(), clearance_of(robot)
        self._ids = np.array([model.getJointId(name) for name in upper.names], int)
        self._moves = np.array(
            [[1] * 3 + [e in entries_above(robot, int(j)) for e in joints] for j in self._ids]
        )
        self._to_velocity = np.zeros((model.nv, size))  # from the rates to ν
        self._to_velocity[6 + joints, 3:] = np.eye(len(joints))
        self._slowness = np.where(np.arange(size) < upper.trunk, _TRUNK_SLOWNESS, 1.0)
        self._top_speeds = np.r_[[math.inf] * 3, _TO_HOLD * robot.speed_limits[joints]]
        gravity = pin.computeGeneralizedGravity(model, self._data, robot.standing_configuration)[6 + joints]
        in_a_walk = np.where(np.isin(joints, robot.waist_joints), _TO_CARRY, _TO_HOLD)
        self._most_held = [
            np.maximum(share * robot.torque_limits[joints], np.abs(gravity))
            for share in (_TO_HOLD, in_a_walk)
        ]
        self._most_spent = _TO_ACCELERATE * robot.torque_limits[joints]
        self._stream, self.is_active = Stream(upper.rest), False

    def update(
        self, body: Body, p: WholeBodyParameters, heading: Array, pressing: Array, elapsed: float
    ) -> None:
        """`heading` is the feet's rotation, and `pressing` the joints' torques for the links' forces."""
        state, upper, to_velocity = body.state, self.upper, self._to_velocity
        joints, trunk, targets = upper.joints, upper.trunk, state.targets or Targets()
        measured, is_walking = upper.rest.copy(), body.reference.phase is not Phase.STANDING
        measured[3:] = state.configuration[7 + joints]
        if not self.is_active:
            self.angles, self.rates = measured.copy(), state.velocity.dot(to_velocity)
            self.rates[:trunk] = 0.0
            self._stream, self._streams = Stream(upper.rest), dict[tuple, Stream]()
            self._missed: dict[str, float] = {}  # since when
        angles, rates, lag = self.angles, self.rates, measured - self.angles
        inertias = body.dynamics.inertia.diagonal()
        speeds = np.minimum(p.arm_speed / self._slowness, self._top_speeds)
        most = p.arm_acceleration / self._slowness
        most[3:] = np.minimum(most[3:], self._most_spent / inertias[6 + joints])
        goals = upper.goals(body, targets)
        wanted, lower, higher = self._rates(
            goals, upper.freedom * p.reach_lean, is_walking, speeds, most, state.time
        )
        # The leash bounds an arm's force, so it shortens when a hand would push the robot off a wall.
        leash = MARGIN + (_LEASH - MARGIN) / (1.0 + (self._unasked_push(state) / TOUCH) ** 2)
        _bound_rates(lower, higher, rates, lag, speeds, most, trunk, leash, elapsed)

        arms, configuration = joints[trunk - 3 :], state.configuration.copy()
        configuration[7 + arms] = angles[trunk:]
        masses = pin.jacobianCenterOfMass(body.dynamics.model, self._data, configuration) * inertias[0]
        pin.computeJointJacobians(self._robot.model, self._data, configuration)
        to_velocity[3:6, :3] = self._data.oMi[1].rotation.T.dot(heading)
        sway = state.velocity - to_velocity[:, :trunk].dot(rates[:trunk])  # what is not this plan's
        sway[6 + arms] = 0.0

        cost, misses = np.zeros((len(angles) + 1, len(angles))), {}  # the Hessian, and then the gradient
        self._streams = {
            t[:2]: self._streams.get(t[:2]) or Stream(np.array(t.position)) for t in targets.links
        }
        pressed = iter(state.pressed)
        for target in targets.links:
            felt = next(pressed, 1.0) if any(target.force) else 0.0
            is_missed = self._add_link(cost, target, felt, state.time, sway, lag, most, p.arm_speed)
            misses[self._robot.link_names[target.link]] = is_missed
        weights = np.where(cost.diagonal(), _BUSY_ARM, _IDLE_ARM)
        weights[:trunk] = _TRUNK
        for entry, position in targets.joints:
            place = upper.places[entry]
            error, weights[place] = position - angles.item(place), _JOINT
            misses[upper.names[place - 3]] = (
                abs(error) > 2 * MARGIN and math.copysign(1.0, error) * rates.item(place) < MARGIN
            )
        cost[:-1] += np.diag(weights)
        cost[-1] -= weights * wanted

        length = self._robot.size.leg_length
        near = self._clearance.nearest(self._data, p.clearance, is_walking, _SIGHT * length)
        self.gaps = near[:, -2] + near[:, 6 + arms].dot(lag[trunk:]), near[:, :-2]  # of the real arms
        near = near / length
        limits = [(near[:, :-2].dot(to_velocity), near[:, -1] / _HORIZON + near[:, :-2].dot(sway))]
        limits += self._torque_limits(masses.dot(to_velocity), heading, pressing, self._most_held[is_walking])
        rows, spare = map(np.concatenate, zip(*limits))
        self.rates = self._solve(cost, rows, spare, lower, higher)
        self.angles = angles + elapsed * self.rates
        self._tell(misses, state.time)
        self.is_active = bool(state.targets) or np.abs(self.angles - upper.rest).max() > MARGIN

    def _unasked_push(self, state: RobotState) -> float:
        """The level force, over the weight, that body and arm both feel. One that presses yields anyway."""
        if not state.outside or state.pressed:
            return 0.0
        robot, arms = self._robot, self.upper.joints[self.upper.trunk - 3 :]
        on_arm = np.abs(state.outside.torques[arms]).max(initial=0.0) / (
            _ARM_LEVER / 2 * robot.size.leg_length
        )
        return min(math.hypot(*state.outside.force[:2]), float(on_arm)) / robot.weight

    def _rates(
        self, goals: Array, lean: float, is_walking: bool, speeds: Array, most: Array, time: float
    ) -> Matrix:
        """Those towards the goals, and the least and the most. The trunk stays near its goals."""
        (goals, flow), trunk = self._stream.at(time, goals), self.upper.trunk
        places = np.vstack((goals, self.upper.range))
        places[1, :trunk] = np.maximum(places[1, :trunk], goals[:trunk] - lean)
        places[2, :trunk] = np.minimum(places[2, :trunk], goals[:trunk] + lean)
        fixed = slice(0, 3, 1 if is_walking else 2)  # the pelvis helps only by bowing, and not in a walk
        places[1, :3], places[2, fixed] = goals[:3], goals[fixed]
        places -= self.angles
        closing_speeds(places, most, speeds)
        places[0] += flow
        return places

    def _add_link(
        self,
        cost: Matrix,
        target: LinkTarget,
        felt: float,
        time: float,
        sway: Array,
        lag: Array,
        most: Array,
        top: float,
    ) -> bool:
        """Returns whether the link is away from its target, and gets no nearer."""
        robot, trunk, length = self._robot, self.upper.trunk, self._robot.size.leg_length
        placement, jacobian = link_motion(robot, self._data, target)
        jacobian[:3] /= length
        rows, drift = jacobian.dot(self._to_velocity), jacobian.dot(sway)
        goal, flow = self._streams[target[:2]].at(time, np.array(target.position))
        error = (goal - placement.translation) / length
        if force := math.hypot(*target.force):  # the reference goes where a surface keeps the link
            along, firmness = np.array(target.force) / force, force / (TOUCH * robot.weight)
            give = _GIVE * min(firmness, 1.0)
            felt, yielded = (
                clamp(felt * max(firmness, 1.0), 0.0, 1.0),
                rows[:3, trunk:].dot(lag[trunk:]) - error,
            )
            inwards, slack = along.dot(yielded), _SLACK * give
            aside = yielded - inwards * along
            aside *= felt * slack / max(math.hypot(*aside.tolist()), slack)
            error += (1.0 - _CENTRING) * (clamp(inwards + (1.0 - felt) * slack, -give, give) * along + aside)
        moving = np.abs(rows).max(axis=0) > 1e-9
        acceleration = min(most[trunk:][moving[trunk:]].tolist(), default=most[0])
        parts = [(rows[:3], drift[:3], error, flow / length, 1.0, _ARM_LEVER, _NEAR)]
        if target.orientation:
            wanted = pin.Quaternion(np.array(target.orientation)).normalized().matrix()
            turn = pin.log3(wanted.dot(placement.rotation.T))
            parts.append((rows[3:], drift[3:], turn, np.zeros(3), _TURN, 1.0, _NEAR_ANGLE))
        is_missed, slowness = False, moving * self._slowness
        for part, drifting, error, flow, weight, lever, near in parts:
            distance = math.hypot(*error.tolist()) + 1e-12
            speed = closing_speed(distance, lever * acceleration, lever * top)
            motion = error / distance, speed, flow, lever * top, drifting
            progress = _add_rows(cost, part, *motion, weight, slowness, self.rates)
            is_missed |= distance > near and progress < speed / 10
        return is_missed

    def _torque_limits(
        self, masses: Array, heading: Array, pressing: Array, most: Array
    ) -> list[tuple[Matrix, Vector]]:
        """Keeps the torque that holds each joint within its limit, as `_solve` takes it.

        With the columns c of m J_com, gravity needs τ = g c_z. If the joint a with the axis z_a moves
        the joint b, then ∂τ_b/∂q_a = ∂τ_a/∂q_b = g (z_a × c_b)_z.
        """
        shares = (GRAVITY * masses[2, 3:] + pressing[self.upper.joints]) / most
        if np.abs(shares).max(initial=0.0) < 1.0 - 2 * _HORIZON:
            return []
        axes = np.hstack((heading, self._data.J[3:, self._ids + 4]))
        slopes = GRAVITY * (np.outer(masses[1], axes[0]) - np.outer(masses[0], axes[1]))[3:] * self._moves
        slopes[:, 3:] += (slopes[:, 3:] - np.diag(slopes[:, 3:].diagonal())).T
        scale = 0.1  # against the room to the body, which matters more
        return [
            (
                -scale * (np.sign(shares) / most)[:, None] * slopes,
                scale / _HORIZON * (1.0 - np.abs(shares)),
            )
        ]

    def _solve(self, cost: Matrix, rows: Matrix, spare: Vector, lower: Vector, upper: Vector) -> Vector:
        """rows · rates + spare ≥ 0, each with a slack, since a leg may come faster than an arm can flee."""
        may_bind = (rows.dot(lower + upper) - np.abs(rows).dot(upper - lower)) / 2 + spare < 0.0
        size, count = len(lower), int(may_bind.sum())
        hessian, gradient = _LIMIT * np.eye(size + count), np.zeros(size + count)
        hessian[:size, :size], gradient[:size] = cost[:-1], cost[-1]
        limits = np.hstack((rows[may_bind], np.eye(count)))
        bounds = np.concatenate((lower, -spare[may_bind])), np.concatenate((upper, np.full(count, UNBOUNDED)))
        rates = self._solver.solve(hessian, gradient, limits, *bounds)
        return np.minimum(np.maximum(0.0 if rates is None else rates[:size], lower), upper)

    def _tell(self, misses: dict[str, bool], time: float) -> None:
        self._missed = {name: self._missed.get(name, time) for name, is_missed in misses.items() if is_missed}
        for name, since in self._missed.items():
            if time > since + _PATIENCE:
                why = "is out of reach, inside the body or past a limit"
                self._notices.say(name, f"The target of {name} {why}: it is approached as far as is safe")


@kernel
def _bound_rates(
    lower: Vector,
    upper: Vector,
    rates: Vector,
    lag: Vector,
    speeds: Vector,
    most: Vector,
    trunk: int,
    leash: float,
    elapsed: float,
) -> None:
    """An arm's reference waits for an arm that is held back. Above all, no rate jumps."""
    for index in range(len(rates)):
        low, high = lower[index], upper[index]
        if index >= trunk:
            gain = 2 * speeds[index] / _LEASH
            low, high = (
                min(max(gain * (lag[index] - leash), low), high),
                min(max(gain * (lag[index] + leash), low), high),
            )
        slowest, fastest = rates[index] - elapsed * most[index], rates[index] + elapsed * most[index]
        lower[index], upper[index] = (
            min(max(low, slowest), fastest),
            min(max(high, low, slowest), fastest) + 1e-5,
        )


@kernel
def _add_rows(
    cost: Matrix,
    rows: Matrix,
    direction: Vector,
    speed: float,
    flow: Vector,
    top_speed: float,
    drift: Vector,
    weight: float,
    slowness: Vector,
    rates: Vector,
) -> float:
    """A stretched arm would chatter, so the rates are damped by as much as the error asks for.

    Returns the speed along `direction` at the present `rates`.
    """
    progress = 0.0
    for axis in range(3):
        velocity = min(max(flow[axis], -top_speed), top_speed) + speed * direction[axis] - drift[axis]
        progress += direction[axis] * drift[axis]
        for i in range(len(rates)):
            if slowness[i]:
                progress += direction[axis] * rows[axis, i] * rates[i]
                cost[-1, i] -= weight * velocity * rows[axis, i]
                for j in range(len(rates)):
                    cost[i, j] += weight * rows[axis, i] * rows[axis, j]
    for i in range(len(rates)):
        cost[i, i] += weight * _STRETCH_DAMPING * speed * slowness[i] ** 2
    return progress
