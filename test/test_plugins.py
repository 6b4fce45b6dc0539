"""Plug-ins, as installed packages offer them: those of examples/, and some that misbehave."""

import dataclasses
import json
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from closed_loop import ICUB, Loop, assert_safe, walking
from offers import forget_plugins, install
from recorded import command

from dcm_walking import DcmWalkingError, WalkingController
from dcm_walking.cli.processes import has_ros
from dcm_walking.control.task import Body
from dcm_walking.extend import BalanceChoice, StepChoice, StepProblem, Task, TaskRows
from dcm_walking.parameters.overrides import read_overrides

EXAMPLES = Path(__file__).parents[1] / "examples"
STEP, TASKS = "step_adapter.method", "whole_body_controller.tasks"
BALANCE = "dcm_controller.method"


class Unruly(Task):
    """Does as its parameter says, as a plug-in of any kind."""

    @dataclasses.dataclass(frozen=True)
    class Parameters:
        does: str = "nothing"

    def solve(self, problem):
        is_step = isinstance(problem, StepProblem)
        return self.answer((StepChoice if is_step else BalanceChoice)(complex("nan"), 0.2))

    def update(self, body):
        return self.answer(TaskRows(body.joint("l_elbow").jacobian, [np.nan]))

    def answer(self, nan):
        if self.parameters.does == "raise":
            raise KeyError("no such thing")
        return {"nothing": None, "NaN": nan, "nonsense": (1, 2j)}[self.parameters.does]


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """The examples, and in each of their groups two plug-ins that misbehave."""
    more = {"unruly": f"{__name__}:Unruly", "broken": "no_such_module:Thing"}
    info = install(EXAMPLES / "plugins", tmp_path / "site", monkeypatch, **more)
    yield info
    forget_plugins()


def test_the_example_adapter_catches_a_push_that_fells_a_robot_without_one():
    for parameters, survives in (({STEP: "capture_point"}, True), ({"step_adapter.enabled": False}, False)):
        loop = walking()
        loop.controller.set_parameters(parameters)
        loop.to_lift_off()
        loop.plant.push((330.0, 0.0, 0.0), 0.05)
        assert loop.walks_on(2.5) == survives


@pytest.mark.parametrize("method", ["single_qp", "paper"])
def test_the_example_task_holds_a_hand_still_while_the_robot_turns_slowly(method):
    def sway(*parameters):
        loop, body, places = Loop(parameters=(("whole_body_controller.method", method),)), Body(ICUB), []
        loop.controller.set_parameters(dict(parameters))
        loop.controller.set_velocity(0.0, 0.0, 0.06)
        for _ in range(30):
            loop.run(0.05)
            body.move_to(loop.state)
            places.append(body.link("l_hand").position)
        assert loop.controller.status == "walking"
        return np.ptp(places, axis=0).max()

    free = sway()
    assert sway((TASKS, "still_hand")) < 0.2 * free
    assert sway((TASKS, "still_hand"), ("whole_body_controller.still_hand.weight", 0)) == pytest.approx(free)


def test_a_links_jacobian_and_bias_give_its_acceleration():
    state, body, step = walking().state, Body(ICUB), 1e-6
    acceleration = np.random.default_rng(0).normal(size=ICUB.model.nv)
    body.move_to(state)
    now = body.link("r_hand")
    later = pin.integrate(ICUB.model, state.configuration, step * state.velocity)
    body.move_to(state._replace(configuration=later, velocity=state.velocity + step * acceleration))
    moved = body.link("r_hand")
    assert (moved.position - now.position) / step == pytest.approx(now.velocity[:3], abs=1e-4)
    assert (moved.velocity - now.velocity) / step == pytest.approx(
        now.jacobian @ acceleration + now.bias, abs=1e-3
    )
    assert body.joint("l_knee").jacobian @ body.velocity == body.joint("l_knee").velocity


@pytest.mark.parametrize("does", ["raise", "NaN", "nonsense"])
@pytest.mark.parametrize(
    ("chooser", "noun"), [(STEP, "step adapter"), (BALANCE, "balance controller"), (TASKS, "task")]
)
def test_a_plugin_that_fails_is_named_and_the_joints_are_damped(chooser, noun, does):
    loop, own = walking(), f"{chooser.partition('.')[0]}.unruly.does"
    loop.controller.set_parameters({chooser: "unruly"})
    assert loop.walks_on(0.1)
    loop.controller.set_parameters({own: does})
    assert loop.run(0.2) == "fault"
    assert f"the {noun} 'unruly'" in loop.controller.reason
    assert ("test_plugins.py, line" in loop.controller.reason) == (does == "raise")
    assert_safe(loop.torques, share=0.5)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({STEP: "capture"}, "choose from broken, capture_point, paper, search, unruly"),
        ({STEP: "capture_point:CapturePoint"}, "is unknown"),
        ({TASKS: ["still_hand", "os.system"]}, "choose from broken, still_hand, unruly"),
        ({BALANCE: "mpc"}, "choose from broken, dcm, preview_mpc, unruly"),
        ({STEP: "broken"}, "the step adapter 'broken' could not be imported.*no_such_module"),
        ({"step_adapter.capture_point.reech": 1}, "did you mean 'step_adapter.capture_point.reach'"),
        ({"step_adapter.capture_point.reach": 9}, "must be from 0.1 to 1.5 m"),
        (
            {TASKS: "still_hand", "whole_body_controller.still_hand.link": "hand"},
            "'still_hand'.*no link 'hand'",
        ),
    ],
)
def test_a_bad_choice_is_refused_before_the_robot_moves(values, complaint):
    with pytest.raises(DcmWalkingError, match=complaint):
        WalkingController.for_robot("icub", values)


@pytest.mark.parametrize(
    ("files", "assignments", "method"),
    [
        ([], ["step_adapter.reachability=false"], "paper"),
        (["paper"], ["step_adapter.reachability=true"], "search"),
        ([], ["step_adapter.reachability=false", "step_adapter.method=Search"], "search"),
        (["paper"], ["step_adapter.method=capture_point"], "capture_point"),
    ],
)
def test_the_later_of_a_method_and_its_switch_wins(files, assignments, method):
    parameters = ICUB.parameters(read_overrides(files, assignments).values)
    assert (parameters.step_adapter.method, parameters.step_adapter.reachability) == (
        method,
        method != "paper",
    )
    assert ICUB.parameters(dict(reversed(parameters.as_dict().items()))).as_dict() == parameters.as_dict()


def test_a_parameter_that_does_nothing_under_the_chosen_method_says_so(caplog):
    controller = walking().controller
    with caplog.at_level(logging.WARNING):
        controller.set_parameters({"step_adapter.max_length": 0.4})
        WalkingController.for_robot("icub", read_overrides(["paper"]).values)
        assert not caplog.messages
        controller.set_parameters({"step_adapter.max_width": 0.3, "step_adapter.capture_point.reach": 0.3})
    assert caplog.messages == [
        "step_adapter.max_width does nothing while step_adapter.method is search: it needs paper",
        "step_adapter.capture_point.reach does nothing while step_adapter.method does not name capture_point",
    ]


@pytest.mark.skipif(not has_ros(), reason="needs rclpy")
def test_plugins_walk_on_the_graph_and_replay_exactly_where_they_are_installed(installed, tmp_path, capsys):
    (tmp_path / "s.yaml").write_text("duration: 0.8\ncommands: [{at: 0, velocity: [0.3, 0, 0]}]")
    own = {"method": "capture_point", "capture_point": {"tolerance": 0.0}}
    sections = {"step_adapter": own, "/**": {"tasks": ["still_hand"], "still_hand.weight": 3}}
    sections["dcm_controller"] = {"method": "preview_mpc", "preview_mpc.weight": 8}
    (tmp_path / "p.yaml").write_text(json.dumps({k: {"ros__parameters": v} for k, v in sections.items()}))
    out = tmp_path / "out"
    assert (
        command(
            capsys, "run", tmp_path / "s.yaml", "--composed", "--params", tmp_path / "p.yaml", "--out", out
        )[0]
        == 0
    )
    assert "still_hand.weight" in (out / "report.html").read_text(encoding="utf-8")
    assert command(capsys, "replay", out, "--tolerance", 0)[0] == 0
    for change in (
        "step_adapter.capture_point.tolerance=0.2",
        "dcm_controller.preview_mpc.weight=6",
        "whole_body_controller.still_hand.weight=10",
    ):
        assert command(capsys, "replay", out, "--set", change)[0] == 1

    (installed / "entry_points.txt").unlink()
    forget_plugins()
    assert command(capsys, "report", out)[0] == 0
    status, _, error = command(capsys, "replay", out)
    assert (status, "install its package" in error) == (2, True)
    ours = "--set", f"{STEP}=search", "--set", f"{BALANCE}=dcm", "--set", f"{TASKS}=''"
    assert command(capsys, "replay", out, *ours)[0] == 1


def test_the_bare_mujoco_script_walks():
    done = subprocess.run([sys.executable, EXAMPLES / "bare_mujoco.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split("x = ")[1].split()[0]) == pytest.approx(1.2, abs=0.15)
