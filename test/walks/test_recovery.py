"""Each means of recovery has a push that is survived with it, and fells the robot without it."""

import functools

import pytest
from closed_loop import ICUB, Loop, walking

from dcm_walking.analysis.envelope.push_trial import PushTrials
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.scenarios.conditions import Conditions

PAPER = tuple(read_overrides(["paper"]).values.items())
SWING_SIDE, STANCE_SIDE = 90, 270


@functools.cache
def trials(parameters=(), speed=0.28):
    return PushTrials(ICUB, ICUB.parameters(dict(parameters)), speed)


@pytest.mark.parametrize("method", [(), PAPER], ids=["defaults", "paper"])
def test_a_push_is_survived_with_the_adapter_and_not_without(method):
    push = 300, SWING_SIDE, 0.2
    assert trials(method).survives(*push, hurry=True)
    assert not trials((*method, ("step_adapter.enabled", False))).survives(*push)


@pytest.mark.parametrize("method", [(), PAPER], ids=["defaults", "paper"])
def test_it_takes_a_push_with_the_heel_to_toe_zmp(method):
    assert trials((*method, ("dcm_planner.heel_to_toe", 0.4))).survives(300, SWING_SIDE, 0.2, hurry=True)


@pytest.mark.parametrize(("direction", "phase"), [(STANCE_SIDE, 0.0), (SWING_SIDE, 0.75)])
def test_the_papers_weakest_moments_take_twice_its_push(direction, phase):
    assert trials().survives(300, direction, phase, hurry=True)


@pytest.mark.parametrize(
    ("force", "steps"), [((0, 120, 0), False), ((0, -450, 0), True), ((-450, 0, 0), True)]
)
def test_a_standing_robot_steps_only_if_it_must_and_stands_again(force, steps):
    loop = Loop()
    loop.run(0.5)
    start = loop.pose
    loop.plant.push(force, 0.05)
    loop.run(0.3)
    assert loop.comes_to_rest()
    assert loop.pose.is_near(start, 0.01, 0.02) != steps
    left, right = loop.soles
    assert abs(left.to_local(right.position).real) < 0.02


@pytest.mark.parametrize("conditions", [Conditions(), Conditions(foot_sensors=False)], ids=["forces", "none"])
def test_after_a_hard_push_it_takes_up_its_velocity_again_and_unwinds_its_arms(conditions):
    loop = walking(conditions)
    loop.to_lift_off()
    loop.plant.push((500, 0, 0), 0.05, 0.1)
    assert loop.walks_on(2.0)
    start, began = loop.to_lift_off(), loop.plant.time
    loop.to_lift_off()
    velocity = (loop.to_lift_off().position - start.position) / (loop.plant.time - began)
    assert velocity == pytest.approx(0.28, abs=0.02)
    upper_body = [j for j in range(len(ICUB.posture)) if j not in ICUB.leg_joints]
    assert loop.state.configuration[7:][upper_body] == pytest.approx(ICUB.posture[upper_body], abs=0.15)


def test_after_a_hard_push_it_returns_to_its_path():
    loop = Loop()
    loop.controller.set_path([(0.0, 0.0, 0.0), (1.5, 0.0, 0.0)])
    loop.plant.push((0, 420, 0), 0.05, 1.0)
    loop.run(1.8)
    assert loop.pose.position.imag > 0.05
    while loop.pose.position.real < 1.2:
        loop.to_lift_off()
    assert abs(loop.pose.position.imag) < 0.02


@pytest.mark.parametrize("force", [220, 240, 250, 260, 280])
def test_osqp_answers_the_papers_qps_while_the_leg_stretches_for_a_long_step(force):
    assert trials(PAPER).survives(force, 0, 0.0, hurry=True)
