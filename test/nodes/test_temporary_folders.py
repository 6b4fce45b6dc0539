"""A run takes its temporary folders with it, whether it ends well or never starts."""

from __future__ import annotations

import tempfile

import pytest

from dcm_walking.cli.main import main
from dcm_walking.cli.processes import has_ros
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.gazebo.installation import VARIABLE
from dcm_walking.simulation.gazebo.plant import GazeboPlant

ON_GRAPH = pytest.param("--composed", marks=pytest.mark.skipif(not has_ros(), reason="needs rclpy"))


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """Where this process and its children make their temporary folders."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("where", ["--in-process", ON_GRAPH])
def test_a_run_leaves_no_folder(where, temporary, tmp_path):
    pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")
    (tmp_path / "short.yaml").write_text("duration: 0.2")
    assert main(["run", str(tmp_path / "short.yaml"), where, "--out", str(tmp_path / "out")]) == 0
    assert not list(temporary.glob("dcm_walking_*"))


def test_a_gazebo_that_cannot_start_leaves_no_folder(temporary, tmp_path, monkeypatch):
    monkeypatch.setenv(VARIABLE, str(tmp_path))
    with pytest.raises(DcmWalkingError, match="has no Gazebo bindings"):
        GazeboPlant(Robot.load("icub"))
    assert not list(temporary.glob("dcm_walking_*"))
