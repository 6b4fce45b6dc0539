"""The report's headline, and the video's camera."""

import dataclasses

import mujoco
import numpy as np
import pytest
from recorded import command, pushed_walk, record

from dcm_walking.analysis.report.page import report_page
from dcm_walking.analysis.report.text import verdict
from dcm_walking.analysis.report.walk import read_walk
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.data import GoalStatus
from dcm_walking.core.errors import PlantError
from dcm_walking.scenarios.scenario import Scenario
from dcm_walking.scenarios.summary import AppliedPush
from dcm_walking.simulation.view.camera import read_camera
from dcm_walking.simulation.view.scene import Scene


@pytest.fixture(scope="module")
def walk():
    with BagReader(pushed_walk()[0]) as bag:
        return read_walk(bag, read_setup(bag))


def changed(walk, **values):
    return dataclasses.replace(walk, summary=dataclasses.replace(walk.summary, **values))


def test_the_headline_says_what_happened(walk):
    steps, (push,) = walk.summary.steps, walk.summary.pushes
    head, metres, rest = verdict(walk).replace(" m ", "|").replace("walked ", "|").split("|")
    assert (head, rest) == (
        "The robot ",
        f"in {len(steps)} steps, withstood 1 push and had not yet reached its goal",
    )
    assert 1.0 <= float(metres) / abs(steps[-1].landed.position + steps[-2].landed.position) * 2 + 0.05 < 1.5
    still = changed(walk, steps=(), pushes=(), goal_status=GoalStatus.NONE)
    assert verdict(still) == "The robot stood still for 2.0 s"
    assert verdict(changed(walk, pushes=(), goal_status=GoalStatus.REACHED)).endswith(
        "steps and reached its goal"
    )
    assert verdict(changed(still, outcome="fell")) == "The robot fell at 2.00 s"
    fell = changed(walk, outcome="fell", steps=steps[:1], pushes=(push, push, push._replace(time=9.0)))
    assert verdict(fell) == "The robot fell at 2.00 s, after 1 step and 2 pushes, the last of 200 N"


def test_the_headline_does_not_blame_the_controller_for_a_simulator_that_failed(tmp_path):
    def die(runner, tick):
        if tick.time >= 0.1:
            raise PlantError("it has died")

    record(Scenario("", 1.0), tmp_path, [die])
    with BagReader(tmp_path) as bag:
        headline = verdict(read_walk(bag, read_setup(bag)))
    assert headline == "A fault outside the controller ended the run at 0.10 s"


def test_a_push_has_one_strength_on_the_whole_page(walk):
    page = report_page(changed(walk, pushes=(AppliedPush(1.0, (0.0, 184.5, 0.0), 0.05),)))
    assert (page.count("184 N"), page.count("185 N"), page.count(".toFixed(0)} N")) == (3, 0, 0)


@pytest.mark.parametrize(
    ("name", "direction"),
    [
        ("front", (1, 0, 0)),
        ("Left", (0, 1, 0)),
        ("top", (0, 0, 1)),
        ("180,45,3", (-0.7, 0, 0.7)),
        ("own", (0, -1, 0)),
    ],
)
def test_the_camera_is_where_it_was_asked_to_be(walk, tmp_path, name, direction):
    (tmp_path / "s.xml").write_text(
        '<mujoco><worldbody><camera name="own" pos="0 -9 0"/></worldbody></mujoco>'
    )
    scene, camera = Scene(walk.setup.robot, scene=tmp_path / "s.xml"), mujoco.MjvCamera()
    scene.aim(camera, read_camera(name, ["own"]))
    drawn = mujoco.MjvScene(scene.model, 500)
    mujoco.mj_forward(scene.model, scene.data)
    mujoco.mjv_updateCamera(scene.model, scene.data, camera, drawn)
    place = drawn.camera[0].pos - camera.lookat
    assert place / np.linalg.norm(place) == pytest.approx(direction, abs=0.2)


@pytest.mark.parametrize("options", [["--video", "a.mp4", "--camera", "behind"], ["--camera", "top"]])
def test_a_bad_camera_is_refused_before_the_run(tmp_path, capsys, options):
    status, _, error = command(capsys, "run", "--in-process", "--out", tmp_path / "out", *options)
    assert (status, error.count("\n"), "camera" in error, (tmp_path / "out").exists()) == (2, 1, True, False)
