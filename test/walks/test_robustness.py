"""One quick trial of each row of benchmarks/robustness.py."""

import pytest
from closed_loop import walking

from dcm_walking.scenarios.conditions import Conditions

NOISE = {
    "joint_position_noise": 0.0005,
    "joint_velocity_noise": 0.02,
    "base_linear_velocity_noise": 0.005,
    "base_angular_velocity_noise": 0.01,
    "foot_force_noise": 3.0,
}
CONDITIONS = {
    "delay": Conditions(delay=0.008),
    "noise": Conditions(**NOISE),
    "payload": Conditions(payload=5.0),
    "friction": Conditions(friction=0.4),
    "loss": Conditions(message_loss=0.02),
    "together": Conditions(**NOISE, delay=0.004, payload=3.0, friction=0.6),
}


def survives_a_push(loop):
    loop.plant.push((0.0, 150.0, 0.0), 0.05)
    return loop.walks_on(1.6)


@pytest.mark.parametrize("name", CONDITIONS)
def test_it_survives_a_sideways_push_in_hard_conditions(name):
    assert survives_a_push(walking(CONDITIONS[name]))


@pytest.mark.parametrize("period", [0.001, 0.008])
def test_it_survives_a_sideways_push_at_other_periods(period):
    assert survives_a_push(walking(parameters=(("period", period),)))


@pytest.mark.parametrize("height", [0.02, -0.02])
def test_it_walks_onto_a_floor_that_is_higher_or_lower(height):
    loop = walking(Conditions(floor_height=height, floor_start=0.4))
    assert loop.walks_on(2.4)
    loop.controller.set_velocity(0.0, 0.0, 0.0)
    assert loop.run(2.0) == "standing"
    assert loop.pose.height == pytest.approx(height, abs=0.002)
