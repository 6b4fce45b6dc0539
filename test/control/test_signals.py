"""What a program reads of the controller, against the plant's truth."""

import numpy as np
import pytest
from closed_loop import ICUB, at_rest, changed, new_controller, walking

from dcm_walking.core.data import GoalStatus, Side
from dcm_walking.scenarios.player import ScenarioPlayer
from dcm_walking.scenarios.scenario import Scenario


def test_the_signals_are_the_plants_and_cannot_be_changed():
    loop, seen = walking(), []
    loop.run(0.1, lambda measurement: seen.append(measurement) or measurement)
    signals, truth = loop.controller.signals, seen[-1]
    assert signals.time == truth.time
    for name in ("base_position", "base_orientation", "base_linear_velocity", "base_angular_velocity"):
        assert getattr(signals, name) == pytest.approx(getattr(truth, name), abs=1e-6)
    assert signals.com[2] == pytest.approx(ICUB.size.com_height, abs=0.05)
    assert signals.dcm == pytest.approx(signals.dcm_reference, abs=0.03)
    assert signals.dcm[0] - signals.com[0] == pytest.approx(0.28 * ICUB.time_constant, abs=0.03)
    with pytest.raises(ValueError, match="read-only"):
        signals.dcm[0] = 0.0


@pytest.mark.parametrize("tamper", [None, changed(foot_wrenches=None)], ids=["felt", "no foot sensors"])
def test_in_a_swing_the_zmp_is_under_the_other_foot_and_the_first_footstep_is_where_it_lands(tamper):
    loop = walking()
    loop.to_lift_off()
    loop.run(0.2, tamper)
    signals = loop.controller.signals
    name, x, y, z, yaw = signals.footsteps[0]
    side = Side[name.upper()]
    assert (signals.contacts[side], signals.contacts[side.other]) == (False, True)
    assert abs(complex(*signals.zmp[:2]) - loop.soles[side.other].position) < 0.05
    loop.controller.set_footsteps(signals.footsteps)
    loop.to_lift_off()
    landed = loop.soles[side]
    assert (x, y, z, yaw) == pytest.approx(
        (landed.position.real, landed.position.imag, 0, landed.yaw), abs=0.02
    )
    assert loop.controller.goal_status == "active"
    assert loop.comes_to_rest() and loop.controller.goal_status == "reached"


def test_the_zmp_is_that_of_the_measurement_though_its_buffer_is_used_again():
    controller, measurement = new_controller(), at_rest()
    assert controller.signals.footsteps == () and controller.goal_status == "none"
    measurement.foot_wrenches[:, 2] = 0.75 * ICUB.weight, 0.25 * ICUB.weight
    controller.step(measurement)
    measurement.foot_wrenches[:] = 0.0
    assert controller.signals.zmp[1] == pytest.approx(ICUB.neutral_sole.imag / 2, abs=0.005)
    assert np.isfinite(controller.signals.dcm_reference).all()


def test_the_summary_says_that_a_goal_was_blocked():
    player = ScenarioPlayer(Scenario("", 1.0))
    player.goal_status = GoalStatus.BLOCKED
    assert player.summary().as_dict()["goal_status"] == "blocked"
    assert "It did not reach its goal: the way is blocked." in player.summary().lines()
