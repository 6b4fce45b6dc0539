"""The first start, with no kernel compiled yet, and the end of a command whose output nobody reads."""

import os
import subprocess
import sys

import pytest
from recorded import pushed_walk

ONE_KERNEL = """
from dcm_walking.core.compiled import prepare
from dcm_walking.estimation.odometry import turn_twist
from dcm_walking.files.terminal import terminal_output
print("ready", flush=True)
input()
with terminal_output():
    prepare(turn_twist)
print("loaded" if turn_twist.stats.cache_hits else "compiled")
"""


def test_of_processes_that_start_together_one_compiles_and_says_so_and_the_others_load(tmp_path):
    options = {"env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen([sys.executable, "-c", ONE_KERNEL], **pipes, **options) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    first, *others = sorted(process.communicate()[0] for process in processes)
    assert (first.startswith("Compiling kernels"), first.endswith("\ncompiled\n")) == (True, True)
    assert others == ["loaded\n", "loaded\n"]


@pytest.mark.parametrize(
    "words",
    [
        ["--help"],
        ["replay", "BAG", "--set", "dcm_controller.gain=4"],
        ["run", "--in-process", "--out", "out"],
    ],
    ids=lambda words: words[0],
)
def test_a_command_whose_reader_has_gone_ends_quietly(words, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    words = [sys.executable, "-m", "dcm_walking", *(pushed_walk()[0] if w == "BAG" else w for w in words)]
    done = subprocess.run(words, stdout=writing, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
    os.close(writing)
    assert done.stderr == ""
    assert done.returncode == 141 or (done.returncode == 0 and "--help" in words)


@pytest.mark.parametrize(
    ("module", "function", "status"), [("nodes.executables", "dcm_planner", 0), ("cli.main", "main", 130)]
)
def test_ctrl_c_while_a_program_loads_leaves_no_traceback(module, function, status):
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, what: event == "import" and what[0] == "numpy" and signal.raise_signal(2))
from dcm_walking.{module} import {function}
sys.exit({function}())
"""
    ended = subprocess.run([sys.executable, "-c", script, "compile"], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (status, "")
