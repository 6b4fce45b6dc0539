"""The random walks: how they are drawn, that a kept fall repeats, and a small soak."""

import json
import math

import numpy as np
import pytest
from recorded import command

from dcm_walking.analysis.soak.draw import draw_walk
from dcm_walking.analysis.soak.trial import run_walk, subject_for


def test_the_walks_are_drawn_from_the_stated_ranges():
    walks = [draw_walk(5, number) for number in range(160)]
    assert walks[7] == draw_walk(5, 7) != draw_walk(6, 7)
    assert [sum(walk.ground == ground for walk in walks) for ground in ("level", "tiles", "stairs")] == [
        40,
        40,
        80,
    ]
    sticks = np.array([c["velocity"] for w in walks if w.ground == "level" for c in w.content["commands"]])
    at_a_stop = (sticks == 0) | (np.abs(sticks) == (1.2, 0.6, 1.5))
    assert (np.abs(sticks) <= (1.2, 0.6, 1.5)).all() and at_a_stop.mean() == pytest.approx(0.5, abs=0.06)
    for walk in walks[:32]:
        scenario = walk.scenario
        assert (
            0.4 <= scenario.conditions.friction <= 1.0 and 0.005 <= scenario.conditions.contact_time <= 0.02
        )
        assert [round(math.hypot(*push.force)) for push in scenario.pushes] == [200, 200] * (
            walk.ground == "level"
        )
        assert scenario.conditions.joint_loop == (scenario.robot == "g1" and scenario.conditions.delay > 0)
        assert scenario.conditions.ground.seen == (walk.ground == "stairs")


def test_with_a_camera_a_walk_is_the_same_but_for_what_the_robot_knows():
    plain, filmed = (draw_walk(0, 14, camera=camera).scenario for camera in (False, True))
    assert (plain.commands, plain.conditions.ground.boxes) == (
        filmed.commands,
        filmed.conditions.ground.boxes,
    )
    assert filmed.conditions.camera and not filmed.conditions.ground.seen
    assert filmed.parameters["state_estimator.source"] == "imu"


def test_a_small_soak_has_no_fall(capsys, tmp_path):
    status, output, _ = command(
        capsys, "soak", "--walks", 16, "--duration", 6, "--jobs", 1, "--out", tmp_path
    )
    assert (status, "0 of 16 walks" in output, list(tmp_path.iterdir())) == (0, True, [])
    assert float(output.split("Pace:")[1].split()[0]) > 0.2


def test_a_fall_is_kept_as_a_scenario_that_repeats_it(capsys, tmp_path):
    weak = "--set", "step_adapter.enabled=false", "--set", "dcm_controller.gain=1.1"
    status, output, _ = command(
        capsys, "soak", "--walks", 1, "--ground", "tiles", "--jobs", 1, *weak, "--out", tmp_path
    )
    [file] = tmp_path.iterdir()
    assert status == command(capsys, "run", file, "--in-process", "--out", tmp_path / "run")[0] == 1
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert f"{summary['outcome']} after {summary['duration']:.1f} s" in output


def test_another_robot_gets_stairs_and_pushes_of_its_own_size():
    talos = subject_for("talos")
    assert talos.strength > 2.5 and 0.07 < talos.rises[0] < talos.rises[1] < 0.2
    result = run_walk(draw_walk(0, 2, [talos], duration=3.0))
    assert result.outcome == "stood" and result.distance > 0.1
