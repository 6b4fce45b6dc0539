"""`dcm-walking check`, and the shipped robots that are not the iCub."""

import ast
import re
from pathlib import Path

import pytest
import yaml
from biped import Biped, add_joint, add_link

from dcm_walking.analysis.check.finding import Level
from dcm_walking.analysis.check.posture import check_posture
from dcm_walking.analysis.check.soles import check_soles
from dcm_walking.cli.main import main
from dcm_walking.core.data import Status
from dcm_walking.core.errors import FileError, RobotError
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


def notes_on_posture(biped):
    findings = check_posture(Robot.load(biped.save()))
    return "\n".join(finding.text for finding in findings if finding.level is Level.NOTE)


def follow_advice(biped, problem):
    for entry in re.findall("`(.*?)`", problem.partition("and walks: ")[2]):
        [(key, values)] = yaml.safe_load(entry).items()
        biped.file.setdefault(key, {}).update(values)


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


def test_check_agrees_with_the_walk_of_the_worked_example(example_robots, tmp_path, monkeypatch):
    monkeypatch.setattr("dcm_walking.analysis.check.robot.advise", lambda *_: "")  # which takes many walks
    romeo = str(Path(__file__).parents[2] / "docs" / "examples" / "romeo.yaml")
    straight = yaml.safe_load((Path(__file__).parents[2] / "config/scenarios/straight.yaml").read_text())
    scenario = tmp_path / "longer.yaml"  # `check` also waits for the robot to come to rest
    scenario.write_text(yaml.safe_dump({**straight, "duration": 10.0}))
    walk = ["run", str(scenario), "--robot", romeo, "--in-process", "--out", str(tmp_path / "run")]
    assert main(["check", romeo]) == main(walk)


def test_a_bad_file_exits_with_2(biped, capsys):
    biped.file["torsoo"] = biped.file.pop("torso")
    assert main(["check", str(biped.save())]) == 2
    assert "did you mean 'torso'" in capsys.readouterr().err


def test_every_wrong_name_gets_the_nearest_right_one(biped, problems):
    biped.file["soles"]["left"]["link"] = "left_ankle_rol_link"
    biped.file["joints"]["right_kne"] = biped.file["joints"].pop("right_knee")
    link, joint = problems().splitlines()
    assert "soles.left.link" in link and "did you mean 'left_ankle_roll_link'" in link
    assert "did you mean 'right_knee'" in joint


def test_swapped_feet_are_found(biped):
    soles = biped.file["soles"]
    soles["left"], soles["right"] = soles["right"], soles["left"]
    with pytest.raises(RobotError, match="the feet are swapped"):
        Robot.load(biped.save())


def test_a_turned_sole_link_is_found_and_its_cure_works(biped):
    for side in ("left", "right"):
        add_link(biped.urdf, f"{side}_sole")
        foot, rpy = f"{side}_ankle_roll_link", "3.14159 0 1.5708"
        add_joint(
            biped.urdf, f"{side}_sole_joint", foot, f"{side}_sole", "fixed", xyz="0.02 0 -0.06", rpy=rpy
        )
        biped.file["soles"][side] = {"link": f"{side}_sole", "size": [0.2, 0.09]}
    with pytest.raises(RobotError) as caught:
        Robot.load(biped.save())
    for side, rpy in re.findall(r"soles\.(\w+):.*`rpy: (.*)`", "\n".join(caught.value.args)):
        biped.file["soles"][side]["rpy"] = ast.literal_eval(rpy)
    assert not notes_on_posture(biped)


@pytest.mark.parametrize(
    ("joints", "words"),
    [
        ({"left_ankle_roll": 0.1}, "do not lie flat and parallel"),
        ({"left_hip_pitch": -0.3, "left_knee": 0.6, "left_ankle_pitch": -0.3}, "cm below the right"),
        ({"left_hip_yaw": 2.5}, "'left_hip_yaw' is at 2.5, outside its range"),
    ],
)
def test_an_uneven_posture_gets_its_own_note(biped, joints, words):
    biped.file["joints"].update(joints)
    assert words in notes_on_posture(biped)


@pytest.mark.parametrize(
    ("hip", "knee", "ankle", "words"),
    [
        (0.0, 0.0, 0.0, "the knees are straight"),
        (0.45, -0.9, 0.45, "the knees bend backwards"),
        (-1.05, 0.9, -0.35, "the torso leans far forwards, by 0.50 rad"),
        (-0.45, 0.9, -0.7, "it leans far: the centre of mass is 1"),
    ],
)
def test_an_odd_posture_gets_its_own_note(biped, hip, knee, ankle, words):
    biped.set_both(hip_pitch=hip, knee=knee, ankle_pitch=ankle)
    assert words in notes_on_posture(biped)


@pytest.mark.parametrize(
    ("angles", "words"),
    [
        ({"hip_pitch": (0.45, 0.45), "ankle_pitch": (0.45, 0.45)}, "signs"),
        ({"hip_roll": (-0.2, 0.2), "ankle_roll": (0.2, -0.2)}, "cross"),
    ],
)
def test_a_posture_that_cannot_be_simulated_is_refused(biped, angles, words):
    for part, (left, right) in angles.items():
        biped.file["joints"].update({f"left_{part}": left, f"right_{part}": right})
    with pytest.raises(RobotError, match=words):
        Robot.load(biped.save())


def test_a_leg_that_lacks_a_joint_is_noted(biped):
    del biped.file["joints"]["right_hip_yaw"]
    assert "the right leg moves its sole in only 5 of 6 directions" in notes_on_posture(biped)
    assert "cannot turn" not in notes_on_posture(biped)


def test_legs_without_a_hip_yaw_are_said_not_to_turn(biped):
    del biped.file["joints"]["left_hip_yaw"], biped.file["joints"]["right_hip_yaw"]
    assert "the robot cannot turn" in notes_on_posture(biped)


def test_a_weak_knee_is_noted_with_the_torque_that_it_needs(biped):
    biped.file["limits"] = {"left_knee": {"effort": 20}}
    needed = re.search(r"'left_knee' needs (\S+) of its 20 Nm", notes_on_posture(biped))
    # The 24.5 kg above the knee, about as far behind it as the ankle is.
    assert float(needed[1]) == pytest.approx(24.5 * 9.81 * 0.3 * 0.435, rel=0.2)


def test_a_robot_that_walks_is_ready_although_it_could_not_rest_on_one_leg(biped, problems):
    biped.file["limits"] = {"*_hip_roll": {"effort": 23}}
    assert "hip_roll' needs" in notes_on_posture(biped)
    assert not problems()


def test_the_advice_for_a_posture_that_falls_makes_it_ready(biped, problems):
    biped.set_both(hip_pitch=-0.95, knee=1.9, ankle_pitch=-0.95)
    biped.file["limits"] = {"*_knee": {"effort": 40}}
    biped.file["parameters"] = {"dcm_planner.crouch": False}  # or the gait would stand up out of it
    follow_advice(biped, problems())
    assert biped.file["joints"]["left_knee"] < 1.0 and biped.file["limits"] == {"*_knee": {"effort": 40}}
    assert not problems()


def test_missing_speed_limits_are_one_problem_with_an_estimate(biped, problems):
    for limit in biped.urdf.iter("limit"):
        limit.set("velocity", "0")
    [problem] = problems().splitlines()
    assert "and 9 more have no usable velocity" in problem
    assert 'and walks: `limits: {"*": {velocity: 12.0}}`' in problem


def test_a_slow_joint_is_named_and_no_advice_is_given_that_fails(biped, monkeypatch, problems):
    monkeypatch.setattr("dcm_walking.analysis.check.robot._is_ready", lambda *_: False)
    biped.file["limits"] = {"*": {"velocity": 0.05}}
    problem = problems()
    assert re.search(r"walking: .*'(left|right)_\w+' met its speed limit.*none made it walk", problem)
    assert "`" not in problem


def test_soles_twice_their_true_size_are_a_problem(biped, problems):
    for side, sole in biped.file["soles"].items():
        biped.add_shape(f"{side}_ankle_roll_link", "box", "0.02 0 -0.05", size="0.2 0.09 0.02")
        sole["size"] = [0.4, 0.18]
    [problem] = problems().splitlines()
    assert "reaches 10.0 cm past a foot of 0.200 by 0.090 m" in problem
    follow_advice(biped, problem)
    assert biped.file["soles"] == Biped(biped.folder).file["soles"]


def test_a_sole_off_its_foot_gets_the_right_numbers(biped):
    biped.add_shape("left_ankle_roll_link", "box", "0.03 0 -0.04", size="0.19 0.08 0.02")
    finding = check_soles(Robot.load(biped.save()))
    assert finding.level is Level.NOTE
    assert "left `offset: [0.03, 0.0, -0.05], size: [0.19, 0.08]`" in finding.text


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
