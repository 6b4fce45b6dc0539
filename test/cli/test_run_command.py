"""`dcm-walking run`, as a user starts and ends it."""

from __future__ import annotations

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dcm_walking.cli import forking
from dcm_walking.cli.isolation import isolated_environment, own_core
from dcm_walking.cli.main import main
from dcm_walking.cli.processes import has_ros
from dcm_walking.parameters.parameter_set import NODES

needs_ros = pytest.mark.skipif(not has_ros(), reason="rclpy has no wheel for this platform or Python")
needs_proc = pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="it reads Linux's /proc")

EVERYTHING = """
duration: 2.4
commands:
  - {at: 0.0, velocity: [0.28, 0, 0]}
  - {at: 1.2, path: [[0.3, 0, 0], [0.6, 0.1, 0]]}
  - {at: 1.2, velocity: [0, 0, 0]}
  - {at: 1.8, goal: [0.5, 0.2, 0]}
pushes:
  - {step: 2, phase: 0.15, force: [0, 150, 0], duration: 0.05}
conditions: {message_loss: 0.02}
"""


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def complaints_in(stderr):
    """Its lines, but for the notice that Cyclone DDS gives on a loopback interface without multicast."""
    return [line for line in stderr.splitlines() if "is not multicast-capable" not in line]


@needs_ros
@pytest.mark.parametrize("more", [[], ["--composed", "--params", "paper"]], ids=["separate", "composed"])
def test_the_graph_and_the_single_process_leave_the_same_summary(tmp_path, capfd, more):
    scenario = tmp_path / "all of it.yaml"
    scenario.write_text(EVERYTHING)
    assert main(["run", str(scenario), "--out", str(tmp_path / "1: graph"), *more]) == 0
    assert "The robot stood" in capfd.readouterr().out
    assert main(["run", str(scenario), "--out", str(tmp_path / "2"), "--in-process", *more[1:]]) == 0
    summary = summary_in(tmp_path / "1: graph")
    assert summary == summary_in(tmp_path / "2")
    assert len(summary["steps"]) >= 3


@pytest.mark.parametrize("where", ["--in-process", pytest.param("--composed", marks=needs_ros)])
def test_a_fall_gives_exit_status_1(tmp_path, where):
    scenario = tmp_path / "fall.yaml"
    scenario.write_text("duration: 3\npushes: [{at: 0, force: [0, 4000, 0], duration: 0.1}]")
    assert main(["run", str(scenario), where, "--out", str(tmp_path / "out")]) == 1
    assert summary_in(tmp_path / "out")["outcome"] == "fell"


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("", "COMMAND"),
        ("rum", "'run'"),
        ("run strait", "'straight'"),
        ("run --fast", "--fast"),
        ("run --set step_adapter.enable=true", "'step_adapter.enabled'"),
        ("run --params papr", "'paper'"),
        ("run --robot tallos", "'talos'"),
        ("run --in-process --out /dev/null", "/dev/null is not a folder"),
        ("control --robot icup", "'icub'"),
        ("control --set period=0.0027", "half a millisecond"),
    ],
)
def test_bad_input_gives_exit_status_2_and_one_line(words, hint, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert hint in line
    assert not list(tmp_path.iterdir())


@needs_ros
def test_a_bad_value_in_the_ros_arguments_gives_exit_status_2_and_one_line(capfd, monkeypatch):
    with isolated_environment() as environment:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        assert main(["control", "--ros-args", "-p", "period:=1.0"]) == 2
    (line,) = complaints_in(capfd.readouterr().err)
    assert "period must be from" in line


def test_each_run_has_a_domain_of_its_own_and_no_way_out(monkeypatch):
    with isolated_environment() as first:
        taken = first["ROS_DOMAIN_ID"]
    monkeypatch.setenv("ROS_DOMAIN_ID", taken)
    monkeypatch.setenv("ROS_STATIC_PEERS", "localhost")
    with isolated_environment() as one, isolated_environment() as other:
        assert len({taken, one["ROS_DOMAIN_ID"], other["ROS_DOMAIN_ID"]}) == 3
        assert "ROS_STATIC_PEERS" not in one


def is_alive(process_id):
    try:
        return Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@contextlib.contextmanager
def long_run(folder, composed=True):
    """Yields the command, once its robot walks, and its children's ids by node. None may outlive it."""
    (folder / "long.yaml").write_text(
        "duration: 1000\npushes: [{at: 0.02, force: [1, 0, 0], duration: 0.01}]"
    )
    words = [
        sys.executable,
        "-m",
        "dcm_walking",
        "run",
        folder / "long.yaml",
        *["--composed"] * composed,
        "--out",
        folder / "out",
    ]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            assert any("push of" in line for line in run.stdout)
            children = {}
            for entry in Path("/proc").glob("[0-9]*"):
                with contextlib.suppress(OSError):
                    if (entry / "stat").read_text().rpartition(")")[2].split()[1] == str(run.pid):
                        children[(entry / "cmdline").read_text().split("\0")[2].split(".")[-1]] = int(
                            entry.name
                        )
            assert set(children) == {"simulator", *(["composed"] if composed else NODES)}
            yield run, children
            deadline = time.monotonic() + 60
            while any(map(is_alive, children.values())):
                assert time.monotonic() < deadline, "a node outlived the command"
                time.sleep(0.05)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def bound_addresses(process_id):
    """Of its UDP sockets, as /proc writes them."""
    inodes = {os.readlink(descriptor) for descriptor in Path(f"/proc/{process_id}/fd").iterdir()}
    rows = [
        row.split() for table in Path("/proc/net").glob("udp*") for row in table.read_text().splitlines()[1:]
    ]
    return {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in inodes}


@needs_ros
@needs_proc
def test_a_run_stays_on_loopback_and_ctrl_c_ends_it_with_its_results(tmp_path):
    with long_run(tmp_path) as (run, children):
        if "cyclone" not in os.environ.get("RMW_IMPLEMENTATION", ""):  # which binds to any, and sends on one
            assert bound_addresses(children["composed"]) == {"0100007F"}
        os.killpg(run.pid, signal.SIGINT)
        assert complaints_in(run.communicate()[1]) == []
        assert run.returncode == 130
    assert summary_in(tmp_path / "out")["outcome"] == "stood"


@needs_ros
@needs_proc
def test_separate_nodes_are_forks_on_one_core_and_each_is_missed(tmp_path):
    def stack_of(node):
        return re.search(r"-(\w+) .*\[stack\]", Path(f"/proc/{children[node]}/maps").read_text())[1]

    with long_run(tmp_path, composed=False) as (run, children):
        assert len(set(map(stack_of, children))) == 1
        assert len(set().union(*map(os.sched_getaffinity, children.values()))) == 1
        os.kill(children["step_adapter"], signal.SIGKILL)
        assert "step_adapter was killed by signal 9" in run.communicate()[1]
        assert run.returncode == 1


@needs_ros
def test_where_nodes_cannot_be_forked_each_gets_a_python_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(forking, "_adopt_orphans", lambda is_wanted: False)
    (tmp_path / "short.yaml").write_text("duration: 0.2")
    assert main(["run", str(tmp_path / "short.yaml"), "--composed", "--out", str(tmp_path / "out")]) == 0
    assert summary_in(tmp_path / "out")["duration"] == pytest.approx(0.2)


def test_runs_at_the_same_time_get_different_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {2, 5, 6}, raising=False)
    assert [own_core({"ROS_DOMAIN_ID": str(domain)}) for domain in range(70, 74)] == [2, 5, 6, 2]


@needs_ros
@needs_proc
def test_a_crashed_node_ends_the_run_and_its_bag_tells_a_new_process_so(tmp_path):
    with long_run(tmp_path) as (run, children):
        os.kill(children["composed"], signal.SIGKILL)
        assert "composed was killed" in run.communicate()[1]
        assert run.returncode == 1
    assert summary_in(tmp_path / "out")["outcome"] == "fault"
    report = [sys.executable, "-m", "dcm_walking", "report", tmp_path / "out"]
    assert "since composed was killed by signal 9" in subprocess.check_output(report, text=True)


@needs_ros
@needs_proc
def test_the_nodes_end_when_the_command_is_killed(tmp_path):
    with long_run(tmp_path) as (run, _):
        run.kill()
