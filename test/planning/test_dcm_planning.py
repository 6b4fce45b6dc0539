"""The planners against numerical integration, and their properties under random commands.

No simulator here: the planners drive an ideal robot, which is wherever their references say.
"""

import cmath
import math
from itertools import accumulate

import numpy as np
import pytest
from polygons import nearest_in_polygon
from scipy.integrate import solve_ivp

from dcm_walking.core.data import Contact, FootState, Footstep, Phase, RobotState, Side
from dcm_walking.core.geometry import PlanarPose, support_polygon, wrap
from dcm_walking.model.robot import Robot
from dcm_walking.planning.adaptation.step_adapter import StepAdapter
from dcm_walking.planning.adaptation.swing import Swing
from dcm_walking.planning.dcm.dcm_planner import DcmPlanner
from dcm_walking.planning.dcm.dcm_trajectory import Stance, ZmpPattern, plan_stride
from dcm_walking.planning.footsteps.footstep_planner import FootstepPlanner
from dcm_walking.planning.footsteps.ground import Ground
from dcm_walking.planning.footsteps.unicycle import PlanarVelocity, Unicycle, next_move

B = 0.23
ROBOT = Robot.load("icub")


class IdealWalk:
    def __init__(self, overrides=None, start=PlanarPose(0j, 0.0)):  # noqa: B008
        parameters = ROBOT.parameters({"dcm_planner.sense_touchdown": False, **(overrides or {})})
        self.limits, self.period, self.time = parameters.footstep_planner, parameters.period, 0.0
        self.planner = FootstepPlanner(ROBOT, parameters)
        self.dcm_planner, self.adapter = DcmPlanner(ROBOT, parameters), StepAdapter(ROBOT, parameters)
        self.feet = [start.moved(0.5j * side.sign * ROBOT.size.stance_width) for side in Side]
        self.dcm, self.progress, self.gaits, self.steps = start.position, None, [], {}
        self._speeds = [0j, 0j]

    @property
    def pose(self):
        return self.feet[0].towards(self.feet[1], 0.5)

    def run(self, duration, sensed=lambda feet: feet):
        for _ in range(round(duration / self.period)):
            feet = tuple(FootState(pose, 0.0, 0.0, speed) for pose, speed in zip(self.feet, self._speeds))
            state = RobotState(self.time, None, None, self.dcm, 0j, 0.5, 0.0, self.dcm, sensed(feet), False)
            self.plan = self.planner.update(state, self.progress)
            gait = self.dcm_planner.update(state, self.plan, self.progress)
            self.progress, reference = self.adapter.update(state, gait)
            if gait.phase is Phase.SINGLE_SUPPORT:
                step = self.progress.adapted
                self.steps[step.number] = step, self.feet[step.side.other], self.progress.nominal
            self.feet = [foot.pose._replace(height=0.0) for foot in reference.feet]
            self._speeds = [foot.velocity.position for foot in reference.feet]
            self.dcm = gait.dcm + self.period * gait.dcm_velocity
            self.gaits.append(gait)
            self.time += self.period
        return self


def integrate_dcm(dcm, zmp_at, start, end):
    return solve_ivp(lambda t, x: (x - zmp_at(t)) / B, (start, end), [dcm], rtol=1e-10, atol=1e-12).y[0, -1]


@pytest.mark.parametrize("r2", [0.1 + 0.05j, 0.17 + 0.06j], ids=["fixed", "heel to toe"])
def test_a_stance_solves_the_dcm_equation_under_the_papers_zmp(r2):
    r1, duration = 0.1 + 0.05j, 0.5
    sigma = math.exp(duration / B)
    a, b = (r2 - r1) * sigma / (1 - sigma), (r1 - r2 * sigma) / (1 - sigma)
    stance = Stance(2.0, 2.0 + duration, r1, r2, 0.3 - 0.04j, B)
    for time in (2.1, 2.3, 2.5):
        dcm = integrate_dcm(stance.at(2.0)[0], lambda t: a * math.exp(-(t - 2.0) / B) + b, 2.0, time)
        assert stance.at(time) == pytest.approx((dcm, a * math.exp(-(time - 2.0) / B) + b), abs=1e-8)


def test_the_backward_recursion_brings_the_dcm_to_rest_between_the_last_feet():
    places = [0.1 - 0.08j, 0.25 + 0.08j, 0.3 - 0.07j, 0.3 + 0.08j]
    steps = [
        Footstep(k, Side((k + 1) % 2), PlanarPose(p, 0.0), 0.3 + 0.03 * k, 0.1) for k, p in enumerate(places)
    ]
    dcm = places[0] + plan_stride(PlanarPose(0.08j, 0.0), steps, 0.05, ZmpPattern(0j, 0j), B).offset
    for place, following in zip(places, steps[1:]):
        dcm = integrate_dcm(dcm, lambda t, zmp=place: zmp, 0.0, following.duration)
    assert dcm == pytest.approx((places[-1] + places[-2]) / 2, abs=1e-7)


@pytest.mark.parametrize("heel_to_toe", [0.0, 0.5])
def test_the_zmp_is_continuous_and_under_the_feet_from_start_to_stop(heel_to_toe):
    slow = {"footstep_planner.double_support_ratio": 0.18, "period": 0.001}  # 78 samples for each switch
    walk = IdealWalk({"dcm_planner.heel_to_toe": heel_to_toe, **slow})
    walk.planner.set_velocity(0.28, 0.0, 0.2)
    walk.run(2.0).planner.set_velocity(0.0, 0.0, 0.0)
    gaits = walk.run(2.5).gaits
    zmps = np.array([gait.dcm - ROBOT.time_constant * gait.dcm_velocity for gait in gaits])
    assert np.abs(np.diff(zmps)).max() < 0.008  # a switch without smoothing would be 0.2 m
    assert np.abs(np.diff([gait.left_share for gait in gaits])).max() < 0.03
    for gait, zmp in list(zip(gaits, zmps))[::5]:
        soles = [gait.feet[gait.stride.step.side.other]] if gait.phase is Phase.SINGLE_SUPPORT else gait.feet
        assert nearest_in_polygon(zmp, support_polygon(soles, ROBOT.sole_half_size)) == zmp
    assert gaits[-1].phase is Phase.STANDING


@pytest.mark.parametrize("seed", range(8))
def test_any_commands_give_steps_within_the_limits_and_a_stop_side_by_side(seed):
    random = np.random.default_rng(seed)
    walk = IdealWalk(
        {"step_adapter.enabled": False}, PlanarPose(complex(*random.normal(0, 5, 2)), random.uniform(-3, 3))
    )
    for _ in range(8):
        if random.random() < 0.25:
            walk.planner.set_path(random.normal(0, 2, (random.integers(1, 4), 3)))
        else:
            walk.planner.set_velocity(*random.normal(0, (0.6, 0.2, 0.8)))
        walk.run(random.uniform(0.02, 1.5))
        assert len(walk.plan.steps) <= walk.limits.horizon + 1
    walk.planner.set_path([])
    walk.run(4.0)

    limits, steps = walk.limits, [step for step, _, _ in walk.steps.values()]
    assert len(steps) > 4
    for step, stance, _ in walk.steps.values():
        local = stance.to_local(step.pose.position)
        assert step.side.sign * local.imag >= ROBOT.size.sole_width + limits.min_sole_gap - 2e-3
        assert abs(local.real) <= limits.max_step_length + limits.max_step_angle * limits.step_width
        assert abs(wrap(step.pose.yaw - stance.yaw)) <= limits.max_step_angle + 2e-3
        assert limits.min_step_duration - 1e-9 <= step.duration <= limits.step_duration + 1e-9
    assert walk.gaits[-1].phase is Phase.STANDING
    assert walk.feet[1].to_local(walk.feet[0].position) == pytest.approx(1j * limits.step_width, abs=0.02)


@pytest.mark.parametrize(
    "twist", [(0.28, 0, 0), (0.8, 0, 0), (-0.15, 0, 0), (0, 0.08, 0), (0, 0, -0.3), (0.2, 0, 0.3)]
)
def test_steady_steps_sample_the_unicycle(twist):
    walk = IdealWalk()
    walk.planner.set_velocity(*twist)
    first, second, third = [step for step, _, _ in walk.run(4.0).steps.values()][-3:]
    width = abs(walk.limits.step_width) / 2
    start, end = (step.pose.moved(-1j * step.side.sign * width) for step in (first, third))
    time = second.duration + third.duration
    turned = (cmath.exp(1j * twist[2] * time) - 1) / (1j * twist[2]) if twist[2] else time
    assert start.to_local(end.position) == pytest.approx(complex(*twist[:2]) * turned, abs=2e-3)
    assert end.yaw - start.yaw == pytest.approx(twist[2] * time, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_goal_anywhere_is_reached(seed):
    x, y, yaw = (
        np.random.default_rng(seed).uniform(-1, 1, 3) * (1.0, 1.0, math.pi) * (0.1 if seed % 2 else 1.0)
    )
    walk = IdealWalk({"period": 0.008})
    walk.planner.set_path([(x, y, yaw)])
    assert walk.run(20.0).pose.is_near(PlanarPose(complex(x, y), yaw), 0.01, 0.025)
    assert walk.gaits[-1].phase is Phase.STANDING


def test_a_closed_path_is_walked_all_the_way_round():
    walk = IdealWalk({"period": 0.008})
    walk.planner.set_path([(math.sin(a), 1 - math.cos(a), a) for a in np.linspace(0, math.tau, 60)])
    places = [step.pose.moved(-0.075j * step.side.sign) for step, _, _ in walk.run(27.0).steps.values()]
    assert max(abs(abs(place.position - 1j) - 1.0) for place in places) < 0.02
    assert max(accumulate(wrap(b.yaw - a.yaw) for a, b in zip(places, places[1:]))) > 6.0
    assert walk.pose.is_near(PlanarPose(0j, 0.0), 0.01, 0.025)


def test_a_zero_twist_leaves_a_goal_and_any_other_cancels_it():
    walk = IdealWalk({"period": 0.008})
    walk.planner.set_path([(1.0, 0.0, 0.0)])
    walk.run(1.0).planner.set_velocity(0.0, 0.0, 0.0)
    assert walk.run(5.0).pose.position == pytest.approx(1.0, abs=0.01)
    walk.planner.set_path([(3.0, 0.0, 0.0)])
    walk.run(1.0).planner.set_velocity(-0.1, 0.0, 0.0, stamp=walk.time + 2.0)
    assert walk.run(6.0).pose.position.real < 1.3
    assert walk.gaits[-1].phase is Phase.STANDING


@pytest.mark.parametrize("seed", range(10))
def test_the_swing_foot_is_aimed_anew_without_a_jump_and_lands_on_its_target(seed):
    random, p = (
        np.random.default_rng(seed),
        ROBOT.parameters({"step_adapter.landing_speed": 0.1}).step_adapter,
    )
    step, time = Footstep(1, Side.LEFT, PlanarPose(0.1 + 0.15j, 0.0), 0.1, 0.1), 0.0
    swing = Swing(0.0, PlanarPose(-0.1 + 0.15j, 0.1), 0j, 0.0, step, p)
    for _ in range(6):
        target = PlanarPose(
            complex(random.uniform(-0.3, 0.4), random.uniform(0.0, 0.4)), random.normal(0, 0.2)
        )
        before, touchdown = swing.at(time), time + random.uniform(0.1, 0.3)
        swing.aim(time, step._replace(pose=target), touchdown)
        assert np.array(swing.at(time)[:3]) == pytest.approx(np.array(before[:3]), abs=1e-9)
        time += random.uniform(0.01, 0.08)
        slopes = (np.array(swing.at(time + 1e-7)[:2]) - swing.at(time - 1e-7)[:2]) / 2e-7
        assert slopes == pytest.approx(np.array(swing.at(time)[1:3]), abs=1e-3)
    pace = abs(target.position - (-0.1 + 0.15j)) / touchdown
    sinking = 0.1 * max(pace, 1.0) ** 1.6  # a fast foot comes down more steeply
    assert np.array(swing.at(touchdown)[:2]) == pytest.approx(np.array([target, (0, 0, -sinking)]), abs=1e-9)


@pytest.mark.parametrize(("rise", "crest"), [(0.0, 0.0), (0.1, 0.0), (-0.1, 0.0), (0.0, 0.08)])
def test_a_swing_clears_the_ground_between_its_ends_with_a_continuous_acceleration(rise, crest):
    p, step = (
        ROBOT.parameters().step_adapter,
        Footstep(1, Side.LEFT, PlanarPose(0.3, 0.0, rise), 0.35, 0.1, crest=crest),
    )
    swing = Swing(0.0, PlanarPose(0j, 0.0), 0j, 0.0, step, p)
    feet = [swing.at(time) for time in np.arange(0.0, swing.aim(0.0, step, step.swing) + 0.01, 1e-4)]
    assert min(f.pose.height for f in feet if 0.02 < f.pose.position.real < 0.28) > max(rise, 0.0) + crest
    accelerations = np.array([(0, 0, 0), *(foot.acceleration for foot in feet)])
    assert np.abs(np.diff(accelerations, axis=0)).max() < 0.03 * np.abs(accelerations).max()
    assert not accelerations[-1].any()


def walking_ideally(speed, overrides=None):
    """At the lift-off of a steady step."""
    walk = IdealWalk(overrides)
    walk.planner.set_velocity(speed, 0.0, 0.0)
    taken = walk.run(2.5).gaits[-1].steps_taken
    while walk.gaits[-1].steps_taken == taken:
        walk.run(walk.period)
    return walk, walk.progress.nominal


@pytest.mark.parametrize("is_hooked", [False, True])
def test_a_foot_has_hit_a_riser_if_it_stays_behind_and_not_if_it_only_lags(is_hooked):
    walk, step = walking_ideally(0.4)
    place = walk.run(step.swing / 4).feet[step.side].position

    def struck(feet):
        """The hooked foot has its planned speed, as when the state is moved on by a delay."""
        foot = feet[step.side]._replace(contact=Contact.STRUCK, force=-0.3 + 0j)
        pose = foot.pose._replace(position=place if is_hooked else foot.pose.position - 0.008, height=0.03)
        foot = foot._replace(pose=pose, velocity=foot.velocity * is_hooked)
        return (feet[0], foot) if step.side else (foot, feet[1])

    walk.run(0.06, struck)
    assert (walk.progress.adapted.crest > 0.0) == is_hooked


@pytest.mark.parametrize(("most_acceleration", "steps_over"), [(67.0, True), (12.0, False)])
def test_a_leg_that_stays_behind_near_its_limits_has_hit_no_riser(most_acceleration, steps_over):
    walk, step = walking_ideally(0.4, {"step_adapter.swing_acceleration": most_acceleration})
    place = walk.run(0.02).feet[step.side]._replace(height=0.03)

    def held(feet):
        foot = feet[step.side]._replace(pose=place, contact=Contact.STRUCK, force=-0.3 + 0j)
        return (feet[0], foot) if step.side else (foot, feet[1])

    assert (walk.run(0.06, held).progress.adapted.crest > 0.0) == steps_over


def test_a_landing_that_falls_a_little_short_costs_no_way():
    (walk, step), (twin, _) = walking_ideally(0.28), walking_ideally(0.28)

    def short(feet):
        foot = feet[step.side]._replace(pose=step.pose._replace(position=step.pose.position - 0.04))
        return (feet[0], foot) if step.side else (foot, feet[1])

    walk.run(step.swing).run(step.transfer + step.swing / 2, short).run(2.0)
    twin.run(step.duration + step.swing / 2 + 2.0)
    last = min(max(walk.steps), max(twin.steps))
    assert walk.steps[last][2].pose.position == pytest.approx(twin.steps[last][2].pose.position, abs=0.005)


@pytest.mark.parametrize(("slopes", "expected"), [((0.06, 0.0), 0.0), ((0.06, 0.08), 0.07)])
def test_unseen_ground_slopes_only_if_both_soles_lie_on_the_slope(slopes, expected):
    ground, poses = Ground(ROBOT), (PlanarPose(0.07j, 0.0), PlanarPose(-0.07j, 0.0))
    ground.feel(tuple(FootState(p, 0.0, 0.5, 0j, complex(s), Contact.RESTING) for p, s in zip(poses, slopes)))
    assert ground.slope == pytest.approx(expected)


def test_stepping_sideways_and_turning_share_what_the_speed_leaves():
    p = ROBOT.parameters().footstep_planner

    def used(forward, left, turn):
        unicycle = Unicycle(PlanarPose(0j, 0.0), forward, 0.0, left)
        move = next_move(unicycle, PlanarVelocity(complex(forward, left), turn), p)
        return move.shift.imag / p.max_side_step, move.turn / p.max_step_angle

    assert used(0.0, 5.0, 0.0) == pytest.approx((1.0, 0.0), abs=1e-6)
    assert used(0.0, 5.0, 5.0) == pytest.approx((0.5**0.5, 0.5**0.5), abs=1e-6)
    assert used(-p.max_backward_speed, 0.0, 5.0) == pytest.approx((0.0, 0.3), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_point_of_the_support_is_that_of_its_polygon(seed):
    random, sole = np.random.default_rng(seed), ROBOT.usable_sole._replace(shift=0.01 + 0.005j)
    for _ in range(200):
        left = PlanarPose(complex(*random.normal(0, 0.1, 2)), random.normal(0, 0.5))
        right = (
            left.moved(-0.15j)
            if random.random() < 0.3
            else left.moved(complex(*random.normal(0, 0.2, 2)), 0.3)
        )
        soles, point = (
            [(left, right), (left, None), (None, right)][random.integers(3)],
            complex(*random.normal(0, 0.2, 2)),
        )
        assert sole.nearest(point, *soles) == pytest.approx(
            nearest_in_polygon(point, sole.polygon(soles)), abs=1e-9
        )


def test_a_rising_heel_does_not_change_the_slope_that_its_sole_has_felt():
    ground = Ground(ROBOT)
    left = FootState(PlanarPose(0.07j, 0.0), 0.0, 0.5, 0j, 0.2 + 0j, Contact.RESTING)
    right = FootState(PlanarPose(-0.07j, 0.0), 0.0, 0.5, 0j, 0.28 + 0j, Contact.RESTING)
    ground.feel((left, right))
    ground.feel((left, right._replace(slope=0.18 + 0j, contact=Contact.BEARING)))
    assert ground.slope == pytest.approx(0.24)
