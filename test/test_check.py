"""`dcm-walking check`, and the shipped robots that are not the iCub."""

import ast
import re
from pathlib import Path

import pytest
from biped import Biped, add_joint, add_link

from dcm_walking.cli.main import main
from dcm_walking.core.data import Status
from dcm_walking.core.errors import FileError
from dcm_walking.model.locations import resolve_uri
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.scenario import Scenario, TimedCommand

pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")


@pytest.fixture
def biped(tmp_path):
    return Biped(tmp_path)


@pytest.fixture
def problems(biped, capsys):
    def problems():
        status = main(["check", str(biped.save())])
        found = [line for line in capsys.readouterr().out.splitlines() if line.startswith("PROBLEM")]
        assert status == (1 if found else 0)
        return "\n".join(found)

    return problems


@pytest.fixture
def example_robots():
    try:
        resolve_uri("package://example-robot-data/robots")
    except FileError:
        pytest.skip("the extra `robots` is not installed")


@pytest.fixture(params=["talos", "g1"])
def other_robot(request, example_robots):
    return Robot.load(request.param)


def test_the_icub_is_ready(capsys):
    assert main(["check", "iCub"]) == 0
    assert "note" not in capsys.readouterr().out


def test_the_worked_example_is_ready(example_robots):
    assert main(["check", str(Path(__file__).parents[1] / "docs" / "examples" / "romeo.yaml")]) == 0


def test_a_bad_file_exits_with_2(biped, capsys):
    biped.file["torsoo"] = biped.file.pop("torso")
    assert main(["check", str(biped.save())]) == 2
    assert "did you mean 'torso'" in capsys.readouterr().err


def test_a_model_is_checked_in_place_of_a_robot_file(biped):
    biped.save()
    assert main(["check", str(biped.folder / "biped.urdf")]) == 0


def test_every_wrong_name_gets_the_nearest_right_one(biped, problems):
    biped.file["soles"]["left"]["link"] = "left_ankle_rol_link"
    biped.file["joints"]["right_kne"] = biped.file["joints"].pop("right_knee")
    link, joint = problems().splitlines()
    assert "soles.left.link" in link and "did you mean 'left_ankle_roll_link'" in link
    assert "did you mean 'right_knee'" in joint


def test_swapped_feet_are_found(biped, problems):
    soles = biped.file["soles"]
    soles["left"], soles["right"] = soles["right"], soles["left"]
    assert "the feet are swapped" in problems()


def test_a_posture_that_cannot_stand_is_found_and_its_cure_works(biped, problems):
    biped.set_both(ankle_pitch=-0.7)
    lean = re.search(r"cannot stand.*ahead of.*Lean back by (\S+) rad", problems())
    biped.set_both(ankle_pitch=-0.7 + float(lean[1]))
    assert not problems()


def test_a_turned_sole_link_is_found_and_its_cure_works(biped, problems):
    for side in ("left", "right"):
        add_link(biped.urdf, f"{side}_sole")
        foot, rpy = f"{side}_ankle_roll_link", "3.14159 0 1.5708"
        add_joint(
            biped.urdf, f"{side}_sole_joint", foot, f"{side}_sole", "fixed", xyz="0.02 0 -0.06", rpy=rpy
        )
        biped.file["soles"][side] = {"link": f"{side}_sole", "size": [0.2, 0.09]}
    for side, rpy in re.findall(r"soles\.(\w+):.*`rpy: (.*)`", problems()):
        biped.file["soles"][side]["rpy"] = ast.literal_eval(rpy)
    assert not problems()


@pytest.mark.parametrize(
    ("joints", "words"),
    [
        ({"left_ankle_roll": 0.1}, "do not lie flat and parallel"),
        ({"left_hip_pitch": -0.3, "left_knee": 0.6, "left_ankle_pitch": -0.3}, "cm below the right"),
        ({"left_hip_yaw": 2.5}, "'left_hip_yaw' is at 2.5, outside its range"),
        (
            {"left_hip_roll": -0.2, "left_ankle_roll": 0.2, "right_hip_roll": 0.2, "right_ankle_roll": -0.2},
            "cross",
        ),
        (
            {
                "left_hip_pitch": 0.45,
                "right_hip_pitch": 0.45,
                "left_ankle_pitch": 0.45,
                "right_ankle_pitch": 0.45,
            },
            "signs",
        ),
    ],
)
def test_a_bad_posture_gets_its_own_finding(biped, problems, joints, words):
    biped.file["joints"].update(joints)
    assert words in problems()


def test_straight_knees_are_found(biped, problems):
    biped.set_both(hip_pitch=0.0, knee=0.0, ankle_pitch=0.0)
    assert "the knees are straight" in problems()


def test_a_leg_that_lacks_a_joint_is_found(biped, problems):
    del biped.file["joints"]["right_ankle_roll"]
    assert re.search("the right leg .* only 5 of 6 directions", problems())


def test_a_weak_knee_is_found_with_the_torque_that_it_needs(biped, problems):
    biped.file["limits"] = {"left_knee": {"effort": 20}}
    needed = re.fullmatch(r".*on the left leg: 'left_knee' needs (\S+) of its 20 Nm.*", problems())
    # The 24.5 kg above the knee, about as far behind it as the ankle is.
    assert float(needed[1]) == pytest.approx(24.5 * 9.81 * 0.3 * 0.435, rel=0.2)


def test_a_slow_joint_is_named_when_the_walk_fails(biped, problems):
    biped.file["limits"] = {"*": {"velocity": 0.05}}
    assert re.search(r"walking: .*'(left|right)_\w+' met its speed limit", problems())


def test_a_sole_off_its_foot_gets_the_right_numbers(biped, capsys):
    biped.add_shape("left_ankle_roll_link", "box", "0.03 0 -0.04", size="0.16 0.07 0.02")
    biped.set_both(hip_pitch=-1.2, knee=2.4, ankle_pitch=-1.2)  # out of range, which spares the walk
    main(["check", str(biped.save())])
    assert "`offset: [0.03, 0.0, -0.05], size: [0.16, 0.07]`" in capsys.readouterr().out


def test_another_robot_walks_turns_and_stops(other_robot):
    from dcm_walking.simulation.runner import Runner

    commands = TimedCommand(0.0, (0.25, 0, 0)), TimedCommand(4.0, (0, 0, 0.3)), TimedCommand(7.0, (0, 0, 0))
    runner = Runner(Scenario("", 10.0, commands=commands), other_robot)
    summary = runner.run()
    first, _, last = [step for step in summary.steps if step.touchdown < 4.0][-3:]
    stride = (last.landed.position - first.landed.position) / (last.touchdown - first.touchdown)
    assert stride == pytest.approx(0.25, rel=0.1)
    assert summary.final_position.yaw == pytest.approx(0.9, rel=0.2)
    assert runner.pipeline.cycle.effort.status is Status.STANDING


def test_another_robot_survives_the_papers_push_from_8_directions(other_robot):
    from dcm_walking.analysis.envelope.push_trial import PUSH_DURATION, PushTrials

    trials = PushTrials(other_robot, other_robot.parameters(), 0.25)
    force = 0.227 * other_robot.mass / PUSH_DURATION
    assert [angle for angle in range(0, 360, 45) if not trials.survives(force, angle, 0.4)] == []
