"""Walks beside the usual ones: stairs at an angle, slippery floors, and commands that ask too much."""

import math

import numpy as np
import pytest
from closed_loop import ICUB, Loop, changed

from dcm_walking import extend
from dcm_walking.control.whole_body_controller import WholeBodyController
from dcm_walking.core.data import Contact, Phase
from dcm_walking.core.geometry import rotor, wrap
from dcm_walking.scenarios.conditions import CONDITION_SETS, Conditions
from dcm_walking.scenarios.course import Course
from dcm_walking.scenarios.scenario import Scenario, TimedCommand
from dcm_walking.simulation.runner import Runner

# The drives and the contacts of Unitree's model of the G1.
G1 = {"rotor_inertia": 0.01, "dry_friction": 0.2, "contact_time": 0.02, "foot_sensors": False}
IMPERFECT_G1 = {**CONDITION_SETS["realistic"].conditions, **G1}
FROM_IMU = {"state_estimator.source": "imu"}


def walk(robot, velocity, duration, parameters=(), **conditions):
    """The summary and the cycles of a walk that ends upright."""
    commands, ticks = (TimedCommand(0.0, velocity),), []
    scenario = Scenario("hard", duration, robot, commands, (), dict(parameters), Conditions(**conditions))
    summary = Runner(scenario).run([ticks.append])
    assert summary.outcome == "stood"
    return summary, [tick.cycle for tick in ticks]


def test_a_foot_that_lags_on_the_way_down_has_hit_no_riser():
    ground = Course().level(0.18).stairs(3, -0.06, 0.25).ground(seen=True)
    summary, cycles = walk("icub", (0.2, 0.0, 0.0), 6.5, ground=ground)
    assert summary.steps[-1].landed.height == pytest.approx(-0.18, abs=0.005)
    assert not any(cycle.progress.adapted.crest for cycle in cycles)


@pytest.mark.parametrize("degrees", [60, -45])
def test_stairs_at_an_angle_are_squared_up_to_and_climbed(degrees):
    yaw = math.radians(degrees)
    ground = Course(8.0).level(0.3).stairs(2, 0.06, 0.25).ground(True, yaw)
    summary, _ = walk("icub", (0.28, 0.0, 0.0), 7.0, ground=ground)
    assert summary.steps[-1].landed.height == pytest.approx(0.12, abs=0.005)
    assert all(abs(wrap(step.landed.yaw - yaw)) < 0.4 for step in summary.steps if step.landed.height > 0.03)


def test_a_robot_that_walks_along_an_edge_is_not_turned():
    ground = Course(8.0).level(0.25).step(0.06).ground(True, math.pi / 2)
    summary, _ = walk("icub", (0.28, 0.0, 0.0), 3.0, ground=ground)
    assert summary.final_position.position.real > 0.5 and abs(summary.final_position.yaw) < 0.02


@pytest.mark.parametrize("rise", [0.15, -0.15])
def test_an_imperfect_g1_takes_stairs_from_its_imu(rise):
    ground = Course().level(0.35).stairs(2, rise, 0.28).ground(seen=True)
    summary, _ = walk("g1", (0.28, 0.0, 0.0), 6.0, FROM_IMU, **IMPERFECT_G1, joint_loop=True, ground=ground)
    assert summary.steps[-1].landed.height == pytest.approx(2 * rise, abs=0.01)


@pytest.mark.parametrize("velocity", [(0.8, 0.0, 1.0), (2.0, 0.0, 0.0)])
def test_a_command_that_is_too_much_for_the_drives_is_met_as_far_as_is_safe(velocity):
    _, cycles = walk("g1", velocity, 6.0, FROM_IMU, **IMPERFECT_G1)
    speeds = [cycle.state.com_velocity / rotor(cycle.state.feet[0].pose.yaw) for cycle in cycles[500:]]
    assert np.mean(speeds).real > 0.35


def test_a_slip_is_noticed_and_the_steps_shrink():
    summary, cycles = walk("g1", (0.3, 0.0, 0.0), 6.0, FROM_IMU, **G1, friction=0.2)
    assert any(foot.contact is Contact.SLIPPING for cycle in cycles for foot in cycle.state.feet)
    assert 0.13 < min(cycle.state.friction for cycle in cycles) < 0.35
    widths = [
        abs(a.pose.to_local(b.pose.position).imag)
        for cycle in cycles
        for a, b in zip(cycle.plan.steps, cycle.plan.steps[1:])
    ]
    assert widths[0] == pytest.approx(0.16) and min(widths) < 0.12  # which leaves only the soles' least gap
    assert summary.final_position.position.real > 0.8


def test_a_floor_with_grip_costs_no_speed():
    summary, cycles = walk("icub", (0.6, 0.0, 0.0), 4.0)
    assert min(cycle.state.friction for cycle in cycles) > 0.9 and summary.missed_speed is None


def test_the_height_is_smooth_on_an_unseen_ramp():
    _, cycles = walk("icub", (0.28, 0.0, 0.0), 4.0, ground=Course().level(0.1).ramp(2.0, 0.12).ground())
    assert np.abs(np.diff([cycle.reference.vertical.height for cycle in cycles])).max() < 0.008  # m
    swings = [c.gait.phase is Phase.SINGLE_SUPPORT for c in cycles]
    jumps = np.abs(np.diff([cycle.effort.torques for cycle in cycles], axis=0)).max(axis=1)
    assert jumps[np.logical_and(swings[1:], swings[:-1])][400:].max() < 12.0


class Wider:
    """Steps 2 cm wider than planned, wherever that is."""

    def __init__(self, robot, parameters):
        pass

    def solve(self, problem):
        assert problem.area.nearest(problem.area.centre) == problem.area.centre
        return extend.StepChoice(problem.nominal_landing + 0.02j, problem.nominal_time)


def test_on_a_map_the_chosen_adapter_decides():
    extend.register("step_adapter", "wider", Wider)
    ground = Course().level(0.2).stairs(2, 0.05, 0.3).ground(seen=True)
    summary, _ = walk("icub", (0.2, 0.0, 0.0), 3.5, {"step_adapter.method": "wider"}, ground=ground)
    moved = [
        step.nominal.side.sign * (step.adapted.pose.position - step.nominal.pose.position).imag
        for step in summary.steps
    ]
    assert moved == pytest.approx([0.02] * len(moved), abs=0.004)
    assert summary.steps[-1].landed.height > 0.04


@pytest.mark.parametrize("height", [0.03, 0.1, 0.3])
def test_a_robot_on_a_raised_floor_is_never_airborne(height):
    loop, raised = (
        Loop(Conditions(foot_sensors=False)),
        changed(base_position=lambda p: p + np.array([0, 0, height])),
    )
    assert {loop.run(0.004, raised) for _ in range(100)} == {"standing"}


@pytest.mark.parametrize("bent_knees", [True, False])
def test_bent_knees_decides_on_terrain_too(bent_knees):
    ground = Course().level(0.15).step(0.06).ground(seen=True)
    _, cycles = walk("icub", (0.28, 0.0, 0.0), 0.1, ground=ground)
    state, _, _, _, reference, vrp, _ = cycles[-1]
    knees = 6 + ICUB.to_file_order[[ICUB.joint_names.index(f"{side}_knee") for side in "lr"]]
    configuration = state.configuration.copy()
    configuration[1 + knees] = -0.2  # straighter than `bent_knees` allows, and asked to rise further
    controller = WholeBodyController(ICUB, ICUB.parameters({"whole_body_controller.bent_knees": bent_knees}))
    effort = controller.update(
        state._replace(configuration=configuration), reference, vrp._replace(height=0.0)
    )
    assert ((effort.intent.acceleration[knees] < -20.0) == bent_knees).all()
