"""What a release stored still opens. Each archive in `stored/` is a short pushed walk on the node graph."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from recorded import command

from dcm_walking.analysis.envelope.plot import plot_envelopes
from dcm_walking.analysis.envelope.sweep import Envelope
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader, typestore
from dcm_walking.messages import topics
from dcm_walking.messages.coding import packing
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import read_overrides

STORED = Path(__file__).with_name("stored")
FILES = STORED / "files_0.1.0"
CYCLES = 151


@pytest.fixture(scope="module", params=sorted(STORED.glob("*.tar.xz")), ids=lambda p: p.name)
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    shutil.unpack_archive(request.param, folder)
    return folder


@pytest.mark.parametrize("topic", [*topics.OUTPUTS, topics.PUSHES], ids=lambda topic: topic.name)
def test_its_packets_are_read_and_keep_their_fields_today(run, topic):
    with BagReader(run) as bag:
        recorded = [data for _, _, data in bag.raw(topic)]
    assert len(recorded) == (1 if topic is topics.PUSHES else CYCLES)
    for data in recorded:
        stamp, frame, packet = packing.decode(topic.packet, data)
        again = packing.encode(stamp, packet, frame)
        then, now = (typestore().deserialize_cdr(message, topic.type) for message in (data, again))
        assert now.header == then.header
        assert [field for field in zip(now.name, now.position) if field[0] in then.name] == list(
            zip(then.name, then.position)
        )


def test_it_replays_through_todays_controller_and_names_the_release_that_replays_it_exactly(run, capsys):
    status, output, _ = command(capsys, "replay", run, "--csv", run / "torques.csv")
    with BagReader(run) as bag:
        release = {"1": "4753456", "2": "70d845a"}[read_setup(bag).about["format_version"]]
    assert (status, f"The release at commit {release} replays it exactly" in output) == (1, True)
    replayed, recorded = np.split(
        np.loadtxt(run / "torques.csv", delimiter=",", skiprows=1)[:, 1:], 2, axis=1
    )
    assert len(replayed) == CYCLES
    assert replayed[0] == pytest.approx(recorded[0], abs=0.5)  # both stand


def test_it_gives_a_report_in_a_process_that_has_run_no_controller(run):
    output = subprocess.check_output([sys.executable, "-m", "dcm_walking", "report", run], text=True)
    assert json.loads((run / "summary.json").read_text())["outcome"] in output
    assert (run / "report.html").is_file()


def test_a_released_scenario_runs_with_a_released_robot_and_parameters(tmp_path, capsys):
    files = "--robot", FILES / "robot.yaml", "--params", FILES / "parameters.yaml"
    status, _, errors = command(
        capsys, "run", FILES / "scenario.yaml", *files, "--in-process", "--out", tmp_path
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (status, errors, summary["outcome"]) == (0, "", "stood")
    assert [push["force"] for push in summary["pushes"]] == [[0, 100, 0]]
    assert summary["steps"][1]["nominal"]["duration"] == pytest.approx(0.53)


def test_the_released_switches_still_choose_the_papers_methods():
    chosen = Robot.load("icub").parameters(read_overrides([FILES / "parameters.yaml"], []).values)
    assert chosen.step_adapter.method == chosen.whole_body_controller.method == "paper"


def test_a_released_envelope_opens_and_is_drawn(tmp_path):
    envelope, stored = (
        Envelope.load(FILES / "envelope.json"),
        json.loads((FILES / "envelope.json").read_text()),
    )
    assert [cell.force for cell in envelope.cells] == [cell["force"] for cell in stored["cells"]]
    plot_envelopes({"released": envelope}, tmp_path / "envelope.png")
    assert (tmp_path / "envelope.png").read_bytes().startswith(b"\x89PNG")
