"""The player on made-up steps, and the shipped scenarios on the embedded simulator."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest

from dcm_walking.core.data import Effort, Footstep, Measurement, Phase, Side, Status, StepProgress
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.player import ScenarioPlayer
from dcm_walking.scenarios.scenario import Push, Scenario, TimedCommand, load_scenario

SOLES = PlanarPose(0.1j, 0.0), PlanarPose(-0.1j, 0.0)
STEP = Footstep(1, Side.RIGHT, PlanarPose(0.2 - 0.1j, 0.0), 0.4, 0.1)


def runner_for(scenario):
    pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")
    from dcm_walking.simulation.runner import Runner

    return Runner(scenario)


def test_the_player_needs_no_simulator():
    code = "import sys, dcm_walking.scenarios.player; sys.exit('mujoco' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_commands_come_once_in_the_order_of_their_times():
    late, early = TimedCommand(2.0, goal=(1, 0, 0)), TimedCommand(0.3, (0.1, 0, 0))
    player = ScenarioPlayer(Scenario("", 5.0, commands=(late, early)), start=10.0)
    assert [player.commands_due(t) for t in (10.296, 10.3, 10.304, 13.0)] == [[], [early], [], [late]]


def test_a_push_comes_at_its_time_or_at_its_phase():
    pushes = (
        Push((1, 0, 0), 0.05, step=1, phase=0.5),
        Push((2, 0, 0), 0.05, at=0.5),
        Push((3, 0, 0), 1, step=7),
    )
    player, given = ScenarioPlayer(Scenario("", 2.0, pushes=pushes), start=10.0), []
    for time in (10 + 0.004 * cycle for cycle in range(501)):
        assert not player.is_finished
        progress = StepProgress(Phase.SINGLE_SUPPORT, STEP, STEP, 11.0) if time >= 11.0 else None
        player.observe(time, progress, Status.WALKING, SOLES)
        given += [(time, push.time, push.force[0]) for push in player.pushes_due(time + 0.004)]
    assert given == [pytest.approx((10.5, 10.5, 2)), pytest.approx((11.248, 11.25, 1))]
    assert player.is_finished
    assert "1 of its pushes" in player.summary().lines()[-1]


def test_a_step_is_logged_as_planned_as_adapted_and_as_landed(tmp_path):
    player = ScenarioPlayer(Scenario("walk", 9.0, pushes=(Push((0, -150, 0), 0.05, at=1.0),)))
    adapted = STEP._replace(pose=PlanarPose(0.2 - 0.16j, 0.0), swing=0.28)
    for time, phase, step, y in (
        (1.0, Phase.SINGLE_SUPPORT, STEP, -0.1),
        (1.2, Phase.SINGLE_SUPPORT, adapted, -0.13),
        (1.28, Phase.DOUBLE_SUPPORT, adapted, -0.15),
        (1.36, Phase.DOUBLE_SUPPORT, adapted, -0.155),
        (3.0, Phase.STANDING, adapted, -0.3),
    ):
        soles = SOLES[0], PlanarPose(complex(0.2, y), 0.0)
        player.observe(time, StepProgress(phase, STEP, step, 1.0), Status.WALKING, soles)
        player.pushes_due(time + 0.004)
    summary = json.loads(player.summary().write(tmp_path / "new").read_text())
    assert summary["format_version"] == 1
    assert summary["final_position"] == {"x": 0.1, "y": -0.1, "yaw": 0.0}
    assert summary["steps"] == [
        {
            "number": 1,
            "foot": "right",
            "lift_off": 1.0,
            "touchdown": 1.28,
            "nominal": {"x": 0.2, "y": -0.1, "yaw": 0.0, "z": 0.0, "duration": 0.5},
            "adapted": {"x": 0.2, "y": -0.16, "yaw": 0.0, "z": 0.0, "duration": 0.38},
            "landed": {"x": 0.2, "y": -0.155, "yaw": 0.0, "z": 0.0},
        }
    ]
    line = player.summary().lines()[-1]
    assert "6.0 cm wider" in line and "0.12 s sooner than 0.50 s" in line


def test_the_cost_counts_only_positive_work_and_half_of_a_foots_way():
    player, effort = ScenarioPlayer(Scenario("walk", 9.0)), Effort(np.array([30.0, -40.0]), Status.WALKING)
    start = SOLES[1].position
    for time, phase, way, force in (
        (1.0, Phase.SINGLE_SUPPORT, 0.0, 300),
        (2.0, Phase.DOUBLE_SUPPORT, 0.5, 450),
    ):
        wrenches = [[0, 0, force, 9, 9, 9], [0] * 6]
        player.note_effort(300.0, effort, Measurement(time, [0, 0], [0.5, 2.0], foot_wrenches=wrenches))
        soles = SOLES[0], PlanarPose(start + way, 0.0)
        player.observe(time, StepProgress(phase, STEP, STEP, 1.0), Status.WALKING, soles)
    summary = player.summary().as_dict()
    assert summary["cost_of_transport"] == pytest.approx(15.0 * 2.0 / (300.0 * 0.25))
    assert (summary["heat"], summary["peak_foot_force"]) == (2500.0, 1.5)
    assert (
        "Cost of transport 0.40, heat 2500 (Nm)², peak foot force 1.50 × weight." in player.summary().lines()
    )


def test_a_robot_that_stands_without_foot_sensors_has_only_its_heat():
    player = ScenarioPlayer(Scenario("stand", 9.0))
    player.note_effort(300.0, Effort(np.array([3.0]), Status.STANDING), Measurement(0.0, [0], [0.1]))
    summary = player.summary().as_dict()
    assert [summary[key] for key in ("cost_of_transport", "heat", "peak_foot_force")] == [None, 9.0, None]


@pytest.mark.parametrize(
    ("status", "has_fallen", "outcome"),
    [(Status.WALKING, True, "fell"), (Status.FALLEN, False, "fell"), (Status.FAULT, True, "fault")],
)
def test_a_fall_or_a_fault_ends_the_run(status, has_fallen, outcome):
    player = ScenarioPlayer(Scenario("", 9.0))
    player.observe(1.0, None, status, SOLES, has_fallen)
    assert player.is_finished
    assert (player.summary().outcome, player.summary().exit_status) == (outcome, 1)


@pytest.mark.parametrize(
    ("status", "who"), [(Status.WALKING, "simulator failed"), (Status.FAULT, "controller faulted")]
)
def test_the_summary_blames_whoever_failed_first(status, who):
    player = ScenarioPlayer(Scenario("", 9.0))
    player.observe(1.0, None, status, SOLES)
    player.fail()
    player.fail()
    assert (player.summary().outcome, player.summary().lines()[0]) == ("fault", f"The {who} at 1.00 s.")


@pytest.mark.parametrize("files", [(), ("paper",)], ids=["defaults", "paper"])
@pytest.mark.parametrize(("name", "pushes"), [("straight_push", 2), ("circle_push", 4)])
def test_the_shipped_pushes_move_and_shorten_a_step(name, pushes, files):
    summary = runner_for(load_scenario(name).overridden(read_overrides(files))).run()
    assert summary.outcome == "stood"
    assert len(summary.pushes) == pushes
    for step in map(summary.step_after, summary.pushes):
        assert abs(step.shift) > 0.02
        assert step.delay < -0.02


def test_an_unpushed_walk_keeps_its_speed_and_its_plan():
    summary = runner_for(load_scenario("straight")).run()
    assert summary.speed == pytest.approx(0.28, rel=0.05)
    assert not any(step.is_adapted for step in summary.steps)
    assert max(abs(step.landed.position - step.nominal.pose.position) for step in summary.steps) < 0.005


def test_an_observer_misses_no_command_or_push_when_messages_are_lost():
    pushes = tuple(Push((1, 0, 0), 0.001, at=0.004 * cycle) for cycle in range(40))
    commands = tuple(TimedCommand(push.at, (0, 0, 0)) for push in pushes)
    scenario = Scenario("", 0.3, commands=commands, pushes=pushes, conditions=Conditions(message_loss=0.2))
    ticks = []
    assert runner_for(scenario).run([ticks.append]).outcome == "stood"
    assert len(ticks) < 70
    assert sum(len(tick.commands) for tick in ticks) == sum(len(tick.pushes) for tick in ticks) == 40


def test_an_observer_can_steer_and_end_a_run():
    runner = runner_for(dataclasses.replace(load_scenario("stand"), duration=60.0))

    def steer(tick):
        if tick.time == 0.0:
            runner.player.command(TimedCommand(0.0, (0.2, 0.0, 0.0)))
        if runner.player.steps:
            runner.player.finish()

    summary = runner.run([steer])
    assert (summary.outcome, len(summary.steps)) == ("stood", 1)
