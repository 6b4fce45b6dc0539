"""Nodes that start late, fail and die: six executables in a namespace, on an IMU and best-effort topics."""

from __future__ import annotations

import contextlib
import signal

import pytest
from graph_rig import PERIOD, Rig, python, ros_network

from dcm_walking.core.data import Side
from dcm_walking.messages import topics
from dcm_walking.parameters.parameter_set import NODES

PARAMETERS = """
/**:
  ros__parameters: {node_timeout: 4}
/left_lab/state_estimator:
  ros__parameters: {source: imu, sensor_wait: 2}
"""

# A node as it is, but for a QP solver and a DCM law that fail while a file exists.
SABOTAGED = """
import importlib, os, sys
from dcm_walking.control.dcm_controller import DcmController
from dcm_walking.core.qp import QpSolver
node, folder = sys.argv[1:3]
solve, update = QpSolver.solve, DcmController.update
QpSolver.solve = lambda *given: None if os.path.exists(folder + "/qp") else solve(*given)
DcmController.update = lambda *given: 1 / 0 if os.path.exists(folder + "/law") else update(*given)
sys.exit(importlib.import_module("dcm_walking.nodes." + node).main())
"""


class Graph(Rig):
    def __init__(self, folder, stack):
        super().__init__("left_lab", imu=True, reliable=False)
        self.folder, self.stack, self.processes = folder, stack, {}
        (folder / "parameters.yaml").write_text(PARAMETERS)

    def start(self, node):
        words = "--ros-args", "-r", "__ns:=/left_lab", "--params-file", self.folder / "parameters.yaml"
        self.processes[node] = self.stack.enter_context(python("-c", SABOTAGED, node, self.folder, *words))

    def kill(self, node):
        self.processes[node].kill()
        self.processes.pop(node).wait()
        self.diagnostics.pop(node, None)

    def revive(self, node):
        self.start(node)
        self.expect("running", node)
        heard = self.listen(topics.VRP)
        self.until(lambda: len(heard) > 3, self.cycle)  # its neighbours have discovered it

    @contextlib.contextmanager
    def failing(self, what):
        (self.folder / what).touch()
        yield
        (self.folder / what).unlink()


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """The plant is first, and one node comes long after the others."""
    with ros_network(), contextlib.ExitStack() as stack:
        graph = Graph(tmp_path_factory.mktemp("graph"), stack)
        stack.callback(graph.close)
        for node in reversed(NODES):
            if node != "footstep_planner":
                graph.start(node)
        graph.until(lambda: len(graph.diagnostics) == 5, lambda: graph.send(graph.messages()))
        graph.expect("waiting for the other nodes", "state_estimator")
        graph.early_efforts = len(graph.efforts)
        graph.offset += 1.0  # so that the IMU's last sample is too old
        graph.send({topics.JOINT_STATES: graph.messages()[topics.JOINT_STATES]})
        graph.start("footstep_planner")
        graph.expect("waiting for a whole measurement: imu", "state_estimator")
        graph.early_efforts += len(graph.efforts)
        graph.cycle(again=True)
        yield graph
        living = list(graph.processes.values())
    assert [process.returncode for process in living] == [0] * len(living)


@pytest.fixture
def rig(graph):
    graph.reset()
    return graph


def test_there_is_no_effort_before_every_node_and_a_whole_measurement(graph):
    assert (graph.early_efforts, len(graph.efforts)) == (0, 1)


def test_failed_qps_are_counted_and_then_a_fault(rig):
    rig.run(0.04)
    with rig.failing("qp"):
        rig.run(3 * PERIOD)
    rig.run(0.04)
    assert rig.expect("standing")["qp_failures"] == "3"
    with rig.failing("qp"):
        rig.run(0.06)
    rig.assert_damps()
    assert "QP" in rig.expect("fault")["reason"]


def test_a_block_that_raises_is_a_fault_until_a_reset(rig):
    rig.run(0.04)
    with rig.failing("law"):
        rig.cycle()
    rig.assert_damps()
    rig.expect("fault: a block raised")
    rig.reset()
    rig.run(0.04)
    rig.expect("standing")


def test_a_plant_that_runs_ahead_gets_no_queue_of_answers(rig):
    rig.run(0.04)
    rig.processes["state_estimator"].send_signal(signal.SIGSTOP)
    for _ in range(8):
        rig.send(rig.messages())
        rig.plant.advance(rig.efforts[-1], PERIOD)
    rig.processes["state_estimator"].send_signal(signal.SIGCONT)
    answers = len(rig.efforts)
    rig.until(lambda: len(rig.efforts) > answers)
    rig.idle(0.5)
    assert len(rig.efforts) - answers <= 4  # it may wake before its transport has read all eight
    rig.run(0.04)
    rig.expect("standing")


def test_without_the_step_adapter_the_joints_are_damped_until_it_is_back_and_a_reset(rig):
    rig.run(0.04)
    rig.kill("step_adapter")
    for _ in range(3):
        rig.assert_damps()
    rig.expect("fault: a node is dead")
    rig.revive("step_adapter")
    rig.assert_damps()
    rig.idle(0.3)
    rig.reset()
    rig.run(0.1)
    rig.expect("standing")
    assert len(rig.efforts) == 25


def test_the_watchdog_bears_a_pause_and_damps_50_ms_after_the_controller_is_killed(rig):
    rig.start("watchdog")
    rig.until(lambda: rig.diagnostics.get("watchdog", {}).get("message") == "armed", rig.cycle)
    rig.run(0.1, (0.2, 0.0, 0.0))
    rig.idle(0.5)
    rig.run(0.04)
    assert rig.expect("armed", "watchdog")["trips"] == "0"
    rig.kill("whole_body_controller")
    answers = len(rig.efforts)
    for _ in range(12):
        rig.send(rig.messages())
        rig.plant.advance(rig.efforts[-1], PERIOD)
        rig.idle(0.02)
    assert len(rig.efforts) == answers
    for _ in range(3):
        rig.assert_damps()
    rig.expect("Damping the joints", "watchdog")
    rig.start("whole_body_controller")

    def run_on():  # an answer may be lost while the new node is being discovered
        rig.send(rig.messages())
        rig.plant.advance(rig.efforts[-1], PERIOD)

    rig.until(lambda: rig.diagnostics.get("whole_body_controller", {}).get("status") == "fault", run_on)
    rig.until(lambda: rig.diagnostics["watchdog"]["message"] == "armed", run_on)
    rig.kill("watchdog")
    rig.idle(0.3)


def test_without_the_footstep_planner_the_robot_finishes_its_steps_and_stands(rig):
    rig.run(1.2, (0.25, 0.0, 0.0))
    rig.kill("footstep_planner")
    while rig.diagnostics["whole_body_controller"]["status"] == "walking":
        rig.cycle()
        assert rig.plant.time < 8.0
    rig.run(0.5)
    rig.expect("standing")
    rig.expect("footstep_planner is silent", "dcm_planner")
    left, right = (rig.plant.sole_pose(side).position.real for side in Side)
    assert left > 0.2
    assert right == pytest.approx(left, abs=0.03)


def test_without_the_estimator_a_free_running_plant_is_damped_after_50_ms(rig):
    rig.run(0.04)
    rig.kill("state_estimator")
    answers = len(rig.efforts)
    for _ in range(12):
        rig.send(rig.messages())
        rig.plant.advance(rig.efforts[-1], PERIOD)
        rig.idle(0.02)
    assert len(rig.efforts) == answers
    rig.send(rig.messages())
    rig.plant.advance(rig.efforts[-1], PERIOD)
    rig.assert_damps()
    rig.expect("fault: a node is dead")
