"""The kernels: never compiled in the loop, never stale, and the same as plain Python."""

from __future__ import annotations

import ast
import dis
import importlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dcm_walking
from dcm_walking.core.compiled import numba, prepare, typed
from dcm_walking.estimation.odometry import turn_twist
from dcm_walking.planning.adaptation.step_problem import StepChoice

pytestmark = pytest.mark.skipif(numba is None, reason="without numba nothing is compiled")

PACKAGE = Path(dcm_walking.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if "kernel\ndef " in path.read_text(encoding="utf-8")
]
# A new process, since this one has prepared every kernel by now.
WALK = """
import json, sys
from dcm_walking import WalkingController
from dcm_walking.model.robot import Robot
from dcm_walking.simulation.mujoco.plant import Plant

parameters = json.loads(sys.argv[1])
controller = WalkingController.for_robot("icub", parameters)
plant = Plant(Robot.load("icub"), imu="state_estimator.source" in parameters)
controller.set_velocity(0.28, 0, 0)
plant.push((0, 400, 0), 0.05, 0.1)
torques = []

def walk():
    while plant.time < 0.6:
        torques.append(controller.step(plant.sense()).tolist())
        plant.advance(torques[-1], controller.period)
"""
COUNTED = """
from numba.core.event import install_recorder

with install_recorder("numba:compiler_lock") as compiling:
    walk()
    controller.set_parameters({"step_adapter.max_length": 0.3, "dcm_controller.gain": 3})
    controller.reset()
    controller.step(plant.sense())
print(json.dumps([len(compiling.buffer), controller.status]))
"""
PLAIN = "walk(); print(json.dumps(torques))"


def run(script, parameters=None):
    command = [sys.executable, "-c", script, json.dumps(parameters or {})]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.mark.parametrize(
    "parameters",
    [{}, {"state_estimator.source": "imu"}, {"whole_body_controller.joint_limits": False}],
    ids=["default", "imu", "two QPs"],
)
def test_nothing_is_compiled_or_loaded_in_the_loop(parameters):
    (events, status), _ = run(WALK + COUNTED, parameters)
    assert events == 0
    assert status != "fault"


def test_without_numba_there_is_a_warning_and_the_same_walk():
    compiled, _ = run(WALK + PLAIN)
    plain, log = run("import sys; sys.modules['numba'] = None" + WALK + PLAIN)
    assert "pip install numba" in log
    assert np.ptp(compiled, axis=0).max() > 10.0
    assert np.abs(np.subtract(compiled, plain)).max() < 1e-4


@pytest.mark.parametrize("first", ["pass", "import coverage"])
def test_an_old_coverage_package_neither_stops_numba_nor_is_lost(first, tmp_path):
    (tmp_path / "coverage.py").write_text("version = 6")
    script = f"""
import sys
sys.path.insert(0, {str(tmp_path)!r})
{first}
from dcm_walking.core.compiled import numba
import coverage
print([int(numba is not None), coverage.version])
"""
    assert run(script)[0] == [1, 6]


def test_kept_code_that_is_damaged_or_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    script = """
from dcm_walking.core.compiled import prepare
from dcm_walking.estimation.odometry import turn_twist
prepare(turn_twist)
print([len(turn_twist.signatures), len(turn_twist.stats.cache_hits)])
"""
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert run(no_room + script)[0] == [1, 0]
    assert run(script)[0] == [1, 0]
    for damage in (b"", b"cdcm_walking.model.dynamics\nMovedRecord\n."):
        for path in tmp_path.rglob("*.nb?"):
            path.write_bytes(damage)
        assert run(script)[0] == [1, 0]
    assert run(script)[0] == [1, 1]


@pytest.mark.parametrize("name", MODULES)
def test_a_kernel_uses_nothing_of_another_file_whose_change_would_leave_it_stale(name):
    module = importlib.import_module(name)
    imports = [node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.ImportFrom)]
    foreign = {alias.asname or alias.name for node in imports for alias in node.names}
    own = [k for n, k in vars(module).items() if n not in foreign]
    kernels = [k.py_func for k in own if numba.extending.is_jitted(k)]
    assert kernels
    for kernel in kernels:
        used = {step.argval for step in dis.get_instructions(kernel) if step.opname == "LOAD_GLOBAL"}
        assert not foreign & used, kernel.__name__


def test_a_kernel_refuses_an_array_of_another_layout_or_type_at_any_call():
    prepare(turn_twist)
    half_turn, twist = np.array([0.0, 0.0, 1.0, 0.0]), np.ones(6)
    turn_twist(twist, half_turn, False)
    assert twist.tolist() == [-1, -1, 1, -1, -1, 1]
    for other in (np.ones(12)[::2], np.ones(6, int), np.ones((6, 1))):
        with pytest.raises(TypeError):
            turn_twist(other, half_turn, False)


def test_whole_and_real_numbers_become_what_their_fields_are():
    assert [type(value) for value in typed(StepChoice(0.5, 1, np.float32(2)))] == [complex, float, float]
