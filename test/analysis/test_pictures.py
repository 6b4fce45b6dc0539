"""The video and the viewer, on real OpenGL where there is some."""

import json
import os
import shutil
import subprocess
import sys

import imageio_ffmpeg
import numpy as np
import pytest
from recorded import command, pushed_walk

from dcm_walking.analysis.report.motion import snapshots
from dcm_walking.analysis.report.walk import read_walk
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages import topics
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.view import opengl
from dcm_walking.simulation.view.scene import Scene


def test_the_video_shows_the_robot_the_dcm_and_the_adapted_step(tmp_path, capsys):
    try:
        opengl.offscreen_backend()
    except DcmWalkingError as error:
        pytest.skip(str(error))
    bag, summary = pushed_walk()
    time, video = round(summary.step_after(summary.pushes[0]).lift_off * 25 + 4) / 25, tmp_path / "a walk.mp4"
    options = "--out", tmp_path, "--video", video, "--between", time - 0.01, time + 0.05
    assert command(capsys, "report", bag, *options)[0] == 0
    about, *frames = imageio_ffmpeg.read_frames(str(video))
    assert (len(frames), about["size"]) == (2, (960, 540))
    red, green, blue = np.frombuffer(frames[0], np.uint8).reshape(-1, 3).T.astype(int)
    assert np.sum(red > green + blue + 50) > 5000
    assert np.sum(green > np.maximum(red, blue) + 40) > 50
    assert np.sum(blue > red + 100) > 20


def test_a_step_is_not_shown_as_adapted_before_its_push():
    path, summary = pushed_walk()
    with BagReader(path) as bag:
        walk = read_walk(bag, read_setup(bag))
    push = summary.pushes[0]
    step = summary.step_after(push)
    before, *_, after = snapshots(walk, 250, step.lift_off, push.time + 0.01)
    assert before.steps[-1] == (step.nominal, step.nominal)
    assert after.steps[-1] == (step.nominal, step.adapted)


def test_a_robot_whose_meshes_are_gone_is_drawn_as_bones():
    robot = Robot.load("icub")
    assert Scene(robot).model.nmesh > 20
    robot.urdf = robot.urdf.replace(".stl", "-gone.stl")
    model = Scene(robot).model
    assert (model.nmesh, model.ngeom > 20) == (0, True)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
@pytest.mark.parametrize(
    ("options", "expected"),
    [(["--view"], "needs a display"), (["--video", "a.mp4"], "needs OpenGL"), (["--video", "a.txt"], ".mp4")],
)
def test_what_cannot_be_shown_is_refused_before_the_run(options, expected, tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setattr(opengl, "_works", lambda backend: False)
    status, _, error = command(capsys, "run", "--in-process", "--out", tmp_path / "out", *options)
    assert (status, error.count("\n"), expected in error) == (2, 1, True)
    assert not (tmp_path / "out").exists()


STEER = """
import subprocess, sys
from dcm_walking.cli.main import main
from dcm_walking.simulation.view.teleop import ViewerTeleop

def xdotool(text):
    subprocess.run(["xdotool", *text.split()], check=True)

def person(teleop):
    xdotool("search --sync --name MuJoCo windowfocus mousemove --window %1 300 200 key Up Up Left")
    xdotool("keydown ctrl")
    while teleop.viewer.drag() is None:
        xdotool("mouseup 3 sleep 0.3 mousedown 3 sleep 0.7")
        yield
    while teleop.viewer.drag() is None or not teleop.viewer.drag().any():
        xdotool("mousemove_relative 20 0 sleep 0.3")
        yield
    yield
    teleop.viewer.close()

cycle = ViewerTeleop.cycle

def watched(teleop, *arguments):
    teleop.person = getattr(teleop, "person", None) or person(teleop)
    next(teleop.person, None)
    return cycle(teleop, *arguments)

ViewerTeleop.cycle = watched
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.skipif(not all(map(shutil.which, ("xvfb-run", "xdotool"))), reason="needs xvfb-run and xdotool")
def test_keys_steer_and_the_mouse_pushes_in_a_real_window(tmp_path, capsys):
    screen = ["xvfb-run", "-a", "-s", "-screen 0 800x600x24 -nolisten tcp"]
    arguments = [sys.executable, "-c", STEER, "run", "stand", "--in-process", "--view", "--out", tmp_path]
    subprocess.run([*screen, *arguments], check=True, timeout=600, env={**os.environ, "WAYLAND_DISPLAY": ""})
    with BagReader(tmp_path) as bag:
        twist = list(bag.messages(topics.CMD_VEL))[-1]
        (push,) = bag.messages(topics.PUSHES)
    assert (twist.linear.x, twist.angular.z) == pytest.approx((0.14, 0.15))
    assert push.force[1] > 0  # the camera faces the robot, so its right is the robot's left
    assert len(json.loads((tmp_path / "summary.json").read_text())["pushes"]) == 1
    assert command(capsys, "replay", tmp_path)[0] == 0
