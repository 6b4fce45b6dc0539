"""Unpushed walking on the embedded simulator, judged by where its feet really go."""

import math

import pytest
from closed_loop import Loop

from dcm_walking.core.geometry import wrap
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.parameters.parameter_set import DECLARATIONS

PAPER = tuple(read_overrides(["paper"]).values.items())


def mean_twist(loop, steps):
    """Forward, left and turn, from one lift-off to a later one."""
    poses, start = [loop.to_lift_off()], loop.plant.time
    poses += [loop.to_lift_off() for _ in range(steps)]
    duration = loop.plant.time - start
    shift = sum(a.towards(b, 0.5).to_local(b.position) * 2 for a, b in zip(poses, poses[1:])) / duration
    return shift.real, shift.imag, sum(wrap(b.yaw - a.yaw) for a, b in zip(poses, poses[1:])) / duration


@pytest.mark.parametrize(
    ("twist", "parameters"),
    [
        ((0.28, 0.0, 0.0), ()),
        ((0.8, 0.0, 0.0), ()),
        ((-0.15, 0.0, 0.0), ()),
        ((0.0, 0.08, 0.0), ()),
        ((0.0, 0.0, -0.3), ()),
        ((0.2, -0.04, 0.3), ()),
        ((0.28, 0.0, 0.0), PAPER),
        ((0.28, 0.0, 0.0), (("dcm_planner.heel_to_toe", 0.4),)),
    ],
    ids=["forwards", "fast", "backwards", "sideways", "turning", "all at once", "paper", "heel to toe"],
)
def test_it_holds_a_velocity_and_stops_with_its_feet_side_by_side(twist, parameters):
    loop = Loop(parameters=parameters)
    loop.controller.set_velocity(*twist)
    for _ in range(3 + int(twist[0] / 0.25)):
        loop.to_lift_off()
    *linear, turn = mean_twist(loop, 4)
    assert linear == pytest.approx(twist[:2], rel=0.05, abs=0.004)

    loop.controller.set_velocity(0.0, 0.0, 0.0)
    assert loop.comes_to_rest()
    left, right = loop.soles
    assert abs(left.to_local(right.position).real) < 0.02
    assert abs(turn - twist[2]) <= max(0.05 * abs(twist[2]), 0.004)


@pytest.mark.parametrize("goal", [(0.6, 0.4, 1.57), (-0.25, -0.1, -0.4)])
def test_it_reaches_a_goal(goal):
    loop = Loop()
    loop.controller.set_goal(*goal)
    loop.to_lift_off()
    assert loop.comes_to_rest()
    assert abs(loop.pose.position - complex(*goal[:2])) < 0.03
    assert abs(wrap(loop.pose.yaw - goal[2])) < math.radians(3)


def test_it_stands_still():
    loop = Loop()
    start = loop.soles
    assert loop.run(2.0) == "standing"
    assert all(sole.is_near(earlier, 0.001, 0.002) for sole, earlier in zip(loop.soles, start))
    assert abs(loop.state.com_velocity) < 0.001


def test_the_papers_file_sets_every_switch_and_solver_so_that_no_new_default_reaches_it():
    choices = {
        name
        for name, declared in DECLARATIONS.items()
        if isinstance(declared.default, (bool, str))
        and not (name.startswith("state_estimator.") or declared.retired)
    }
    assert choices <= dict(PAPER).keys()
    assert [name for name, value in PAPER if value is True] == ["step_adapter.enabled"]
