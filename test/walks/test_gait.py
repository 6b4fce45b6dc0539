"""The gait: tall, cheap and fast, and still what the user's parameters say."""

import numpy as np
import pytest

from dcm_walking.core.data import Phase
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.scenarios.scenario import Scenario, TimedCommand
from dcm_walking.simulation.runner import Runner

ICUB, G1 = Robot.load("icub"), Robot.load("g1")
IMU = {"state_estimator.source": "imu"}


def walk(robot, velocity, duration, parameters=None):
    """The summary, and the cycles of the last second."""
    commands = (TimedCommand(0.0, velocity),)
    runner, cycles = Runner(Scenario("", duration, commands=commands, parameters=parameters or {}), robot), []
    summary = runner.run([lambda tick: cycles.append(tick.cycle)])
    assert summary.outcome == "stood"
    return summary, cycles[-250:]


def stride_of(summary):
    """The velocity and the turn rate over the last two steps."""
    first, last = summary.steps[-3], summary.steps[-1]
    time, turn = last.touchdown - first.touchdown, last.landed.yaw - first.landed.yaw
    return first.landed.to_local(last.landed.position) / time, turn % (2 * np.pi) / time


def test_a_robot_whose_file_bends_its_knees_stands_with_them_nearly_straight():
    _, cycles = walk(G1, (0.0, 0.0, 0.0), 1.5)
    knee = G1.joint_names.index("left_knee_joint")
    assert cycles[-1].state.configuration[7:][G1.to_file_order][knee] == pytest.approx(0.45, abs=0.03)
    assert np.sum(cycles[-1].effort.torques ** 2) < 200.0


def test_the_com_rises_over_the_stance_leg_and_the_foot_leaves_on_its_toes():
    summary, cycles = walk(ICUB, (0.6, 0.0, 0.0), 6.0)
    heights = {phase: [c.state.com_height for c in cycles if c.gait.phase is phase] for phase in Phase}
    assert max(heights[Phase.SINGLE_SUPPORT]) > max(heights[Phase.DOUBLE_SUPPORT]) + 0.008
    assert -min(cycle.state.feet[0].slope.real for cycle in cycles) > 0.15
    assert summary.economy.cost_of_transport < 0.35


@pytest.mark.parametrize(
    ("robot", "velocity"), [(ICUB, (1.0, 0, 0)), (G1, (1.3, 0, 0)), (G1, (-0.85, 0, 0)), (G1, (0, 0.48, 0))]
)
def test_a_sudden_fast_command_is_met(robot, velocity):
    summary, _ = walk(robot, velocity, 5.0)
    assert stride_of(summary)[0] == pytest.approx(complex(*velocity[:2]), rel=0.05)


def test_it_turns_fast_on_its_own_estimate():
    assert stride_of(walk(G1, (0.0, 0.0, 1.8), 6.0, IMU)[0])[1] == pytest.approx(1.8, rel=0.03)


def test_the_gait_that_a_user_sets_is_the_one_that_is_walked():
    own = {"step_duration": 0.55, "double_support_ratio": 0.2, "step_width": 0.22, "max_backward_speed": 0.2}
    summary, _ = walk(G1, (-1.0, 0.0, 0.0), 4.0, {f"footstep_planner.{key}": v for key, v in own.items()})
    before, last = (step.nominal for step in summary.steps[-2:])
    assert (last.duration, last.transfer) == pytest.approx((0.55, 0.11))
    assert abs(before.pose.to_local(last.pose.position).imag) == pytest.approx(0.22, abs=0.01)
    assert stride_of(summary)[0] == pytest.approx(-0.2, abs=0.02)


def test_paper_keeps_its_width_its_limits_and_a_level_com():
    paper = read_overrides(["paper"]).values
    p = G1.parameters(paper).footstep_planner
    assert (p.step_width, p.max_step_length, p.max_step_angle, p.max_backward_speed) == (
        0.237,
        0.386,
        0.3,
        0.362,
    )
    _, cycles = walk(ICUB, (0.28, 0.0, 0.0), 2.5, paper)
    assert [cycle.state.com_height for cycle in cycles] == pytest.approx(
        [ICUB.size.com_height] * 250, abs=0.002
    )
    assert not any(cycle.gait.heel_lift for cycle in cycles)
