"""Targets as a user gives them: in Python, as messages and in scenario files."""

import math

import numpy as np
import pytest
from closed_loop import ICUB, at_rest, new_controller
from recorded import PUBLIC, command, copy_bag, only

from dcm_walking import DcmWalkingError, Simulation, load_run
from dcm_walking.analysis.soak.draw import draw_walk
from dcm_walking.analysis.soak.targets import with_targets
from dcm_walking.bags.storage import serialized, typestore
from dcm_walking.messages import topics
from dcm_walking.messages.factory import RosbagsFactory
from dcm_walking.messages.targets import target_commands, target_message
from dcm_walking.model.targets import BodyCommand, JointsCommand, LinkCommand

SCENARIO = """
duration: 0.8
commands:
  - {at: 0.0, velocity: [0.2, 0, 0]}
  - {at: 0.1, joint_targets: {l_elbow: 1.2, r_elbow: 0.5}}
  - {at: 0.1, body: {height: 0.55}}
  - {at: 0.2, link_target: {link: r_hand, position: [0.2, -0.2, 0.6], force: [1, 0, 0]}}
  - {at: 0.4, joint_targets: {r_elbow: null}}
  - {at: 0.4, body: {pitch: 0.1}}
"""


def targets_after_a_step(controller, time=0.0):
    controller.step(at_rest(time))
    return controller._pipeline.cycle.state.targets


@pytest.mark.parametrize(
    ("call", "arguments", "said"),
    [
        (
            "set_joint_targets",
            ({"l_elbow": 1.0, "elbow": 1.0},),
            "'elbow' is no joint.*torso_pitch.*r_elbow$",
        ),
        ("set_joint_targets", ({"l_knee": -1.0},), "'l_knee' is a joint of a leg: choose from torso_pitch"),
        ("set_joint_targets", ({"l_elbow": "1"},), "must be a number"),
        ("set_joint_targets", ([1.0],), "by name"),
        ("set_link_target", ("hand", (0, 0, 1)), "'hand' is no link.*l_hand"),
        ("set_link_target", ("l_foot", (0, 0, 1)), "a link of the legs"),
        ("set_link_target", ("l_hand", (0, 1)), "must be 3 numbers"),
        ("set_link_target", ("l_hand", (0, 0, 1), (0, 0, 0, 0)), "not zero"),
        ("set_link_target", ("l_hand", (0, 0, 1), None, "map"), "choose from world.*chest"),
        ("set_body", ("low",), "height must be a number"),
    ],
)
def test_a_bad_target_is_refused_whole(call, arguments, said):
    controller = new_controller()
    with pytest.raises(DcmWalkingError, match=said):
        getattr(controller, call)(*arguments)
    assert targets_after_a_step(controller) is None


def test_what_is_not_finite_is_ignored_with_a_warning(caplog):
    controller = new_controller()
    controller.set_body(height=0.5)
    controller.set_body(height=math.inf, yaw=0.1)
    controller.set_joint_targets({"l_elbow": math.nan, "r_elbow": 1.0})
    controller.set_link_target("l_hand", (0, math.nan, 1))
    joints, links, height, angles = targets_after_a_step(controller)
    assert [angle for _, angle in joints] == [1.0] and (links, height, angles) == ((), 0.5, (0.0, 0.0, 0.1))
    assert [record.levelname for record in caplog.records] == ["WARNING"] * 3


def test_a_fault_or_a_reset_frees_every_target():
    controller = new_controller()
    controller.set_joint_targets({"l_elbow": 1.0})
    assert targets_after_a_step(controller)
    for cycle in range(1, 100):
        controller.step(at_rest(0.004 * cycle, joint_positions=None))
    assert targets_after_a_step(controller, 0.4) is None and controller.status == "fault"
    controller.set_body(height=0.5)
    controller.reset()
    assert targets_after_a_step(controller, 0.404) is None and controller.status == "standing"


@pytest.mark.parametrize(
    "given",
    [
        JointsCommand({"l_elbow": None, "r_elbow": 1.0}),
        JointsCommand(None),
        LinkCommand("l_hand", (0.1, 0.2, 0.3), (0.0, 1.0, 0.0, 0.0), "chest", (1.0, 2.0, 3.0)),
        LinkCommand("l_hand", (0.1, 0.2, 0.3)),
        LinkCommand("l_hand"),
        BodyCommand(None, 0.0, 0.0, 0.0),
        BodyCommand(0.5, 0.1, 0.2, 0.3),
    ],
)
def test_a_message_gives_back_its_command(given):
    topic, message = target_message(RosbagsFactory(typestore()), given)
    [read] = target_commands(topic, typestore().deserialize_cdr(serialized(topic, message), topic.type))
    assert read == (pytest.approx(given) if isinstance(given, BodyCommand) else given)


def test_a_script_and_a_scenario_agree_and_are_replayed_and_reported(tmp_path, capsys):
    (tmp_path / "arms.yaml").write_text(SCENARIO)
    assert command(capsys, "run", tmp_path / "arms.yaml", "--in-process", "--out", tmp_path / "run")[0] == 0
    with Simulation(out=tmp_path / "sim") as sim:
        sim.controller.set_velocity(0.2, 0, 0)
        sim.run(0.1)
        sim.controller.set_joint_targets({"l_elbow": 1.2, "r_elbow": 0.5})
        sim.controller.set_body(0.55)
        sim.run(0.1)
        sim.controller.set_link_target("r_hand", np.array([0.2, -0.2, 0.6]), force=[1, 0, 0])
        sim.run(0.2)
        sim.controller.set_joint_targets({"r_elbow": None})
        sim.controller.set_body(pitch=0.1)
        sim.run(0.4)
    assert np.array_equal(load_run(tmp_path / "sim")["torques"], load_run(tmp_path / "run")["torques"][:-1])
    assert command(capsys, "replay", tmp_path / "sim", "--tolerance", "0")[0] == 0
    public = copy_bag(
        tmp_path / "run" / "bag",
        tmp_path / "public",
        only((*PUBLIC, *(f"/{topic.name}" for topic in topics.TARGETS))),
    )
    assert command(capsys, "replay", public, "--tolerance", "1e-3")[0] == 0
    report = (tmp_path / "sim" / "report.html").read_text()
    assert "<td>0.10</td><td>0.40</td><td>r_elbow</td><td>0.5 rad</td>" in report
    assert "(0.2, -0.2, 0.6) m in the world, pressing (1, 0, 0) N" in report


def test_a_scenario_with_a_joint_that_its_robot_lacks_does_not_start(tmp_path, capsys):
    (tmp_path / "arms.yaml").write_text(SCENARIO)
    status, _, said = command(capsys, "run", tmp_path / "arms.yaml", "--in-process", "--robot", "g1")
    assert status == 2 and "at 0.1 s: 'l_elbow' is no joint" in said and "left_elbow_joint" in said


def test_soak_adds_targets_and_loads_to_the_same_walks():
    plain = [draw_walk(3, number) for number in range(4)]
    walks = [with_targets(walk, ICUB).scenario for walk in plain]
    assert {type(c.target) for walk in walks for c in walk.commands} == {
        JointsCommand,
        LinkCommand,
        BodyCommand,
        type(None),
    }
    assert any(walk.conditions.left_load for walk in walks) and not plain[0].scenario.conditions.left_load
    assert [walk.pushes for walk in walks] == [walk.scenario.pushes for walk in plain]
