"""`Simulation` and `load_run`, as a script uses them."""

import copy
import json
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
from recorded import PUBLIC, command, copy_bag, only, pushed_walk

from dcm_walking import DcmWalkingError, Signals, Simulation, load_run

ROOM = """<mujoco><worldbody>
<body name="ball" pos="1 1 0.5"><freejoint/><geom size="0.05"/></body>
</worldbody></mujoco>"""


def walk(sim, seconds=0.6):
    sim.controller.set_velocity(0.28, 0, 0)
    sim.run(seconds)
    sim.push([0, 150, 0], 0.05)
    sim.run(0.02)
    return sim


def test_a_script_gives_the_results_of_the_same_scenario(tmp_path, capsys):
    scenario = tmp_path / "same.yaml"
    scenario.write_text(
        "{duration: 1.6, commands: [{at: 0, velocity: [0.28, 0, 0]}],"
        " pushes: [{at: 0.6, force: [0, 150, 0], duration: 0.05}]}"
    )
    options = "--in-process", "--conditions", "realistic", "--set", "dcm_controller.gain=4"
    assert command(capsys, "run", scenario, *options, "--out", tmp_path / "run")[0] == 0
    with Simulation("icub", {"dcm_controller.gain": 4}, conditions="realistic", out=tmp_path / "sim") as sim:
        walk(sim).run(0.98)
    ran, scripted = (json.loads((tmp_path / name / "summary.json").read_text()) for name in ("run", "sim"))
    assert scripted["steps"] and scripted == {**ran, "scenario": "simulation"}
    assert "withstood 1 push<" in (tmp_path / "sim" / "report.html").read_text()
    assert np.array_equal(load_run(tmp_path / "sim")["torques"], load_run(tmp_path / "run")["torques"][:-1])
    with pytest.raises(DcmWalkingError, match="closed"):
        sim.step()


@pytest.mark.parametrize(
    "conditions", [{"like": "realistic", "pull_y": 20, "pull_start": 0}, {"foot_sensors": False}]
)
def test_a_loaded_run_has_the_controllers_signals_in_every_cycle_through_a_fall(tmp_path, conditions):
    signals = []
    with Simulation(conditions=conditions, out=tmp_path) as sim:
        sim.controller.set_velocity(0.28, 0, 0.3)
        for cycle in range(600):
            if cycle == 350:
                sim.push([3000, 0, 0], 0.1)
            sim.step()
            signals.append(sim.controller.signals)
    run = load_run(tmp_path)
    assert sim.controller.status == "fallen"
    for name in set(Signals._fields) - {"footsteps"}:
        expected = np.array([getattr(each, name) for each in signals], float)
        np.testing.assert_allclose(run[name], expected, atol=1e-9, err_msg=name)


def test_every_command_of_a_script_replays(tmp_path, capsys):
    floor = np.mgrid[-1:1:0.02, -1:1:0.02, 0:1].reshape(3, -1).T
    with Simulation(out=tmp_path) as sim:
        controller = sim.controller
        for give in (
            lambda: (controller.set_velocity(0.2, 0, 0), controller.reset()),
            lambda: controller.set_terrain(np.add(floor, [1.2, 0, 0.02])),
            lambda: controller.set_goal(1, 0, 0),
            lambda: controller.set_parameters({"dcm_controller.gain": 5}),
            lambda: controller.set_footsteps([]),
            lambda: controller.set_velocity(0.1, 0, 0.2),
        ):
            sim.run(0.1)
            give()
        sim.run(0.4)
    assert command(capsys, "replay", tmp_path, "--tolerance", 0)[0] == 0


def test_a_reset_repeats_the_walk_with_the_same_objects_and_keeps_the_earlier_results(tmp_path):
    with Simulation(conditions={"like": "realistic", "seed": 3}, out=tmp_path) as sim:
        objects, first = (sim.controller, sim.model, sim.data), walk(sim).data.qpos.copy()
        sim.reset()
        assert sim.time == 0 and objects == (sim.controller, sim.model, sim.data)
        assert np.array_equal(walk(sim).data.qpos, first)
    assert np.array_equal(load_run(tmp_path)["dcm"], load_run(tmp_path / "earlier")["dcm"])


def test_a_script_goes_on_after_a_fall_and_the_summary_has_its_time(tmp_path):
    with Simulation(parameters="paper", out=tmp_path) as sim:
        sim.push([3000, 0, 0], 0.1)
        sim.run(1.2)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (sim.has_fallen, sim.time, summary["outcome"]) == (True, 1.2, "fell")
    assert summary["duration"] < 1.0
    assert "a push of 3000 N<" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("parameters", "conditions"), [(None, {"like": "realistic", "message_loss": 0.05}), ("paper", None)]
)
def test_copies_and_pickles_go_on_alike_from_the_middle_of_a_push(tmp_path, parameters, conditions):
    (tmp_path / "room.xml").write_text(ROOM)
    with Simulation("icub", parameters, tmp_path / "room.xml", conditions, tmp_path) as sim:
        walk(sim, 0.9)
        branches = [copy.deepcopy(sim), pickle.loads(pickle.dumps(sim)), copy.copy(sim)]
        branches.pop().model.opt.gravity[2] = 0.0
        for each in (sim, *branches):
            each.run(0.5)
    for branch in branches:
        assert branch.data.qpos == pytest.approx(sim.data.qpos, abs=1e-3 if parameters else 0, rel=0)
    assert load_run(tmp_path)["time"][-1] < sim.time


def test_a_pickled_controller_answers_alike_in_another_process(tmp_path):
    sim, measurements = walk(Simulation(conditions="realistic"), 0.9), []
    plant, controller = sim._plant, sim.controller
    saved, copied, torques = pickle.dumps(controller), copy.deepcopy(controller), []
    for _ in range(100):
        measurements.append(plant.sense())
        torques.append(controller.step(measurements[-1]))
        plant.advance(torques[-1], controller.period)
    assert np.array_equal([copied.step(each) for each in measurements], torques)
    script = (
        "import pickle, sys; saved, given = pickle.load(sys.stdin.buffer); c = pickle.loads(saved);"
        "pickle.dump([c.step(each) for each in given], sys.stdout.buffer)"
    )
    answer = subprocess.check_output(
        [sys.executable, "-c", script], input=pickle.dumps((saved, measurements))
    )
    assert np.array_equal(pickle.loads(answer), torques)


def test_bad_input_gets_one_line():
    sim = Simulation()
    for call, words in (
        (lambda: Simulation(conditions={"frction": 1}), "did you mean 'friction'"),
        (lambda: Simulation(conditions="realistc"), "did you mean 'realistic'"),
        (lambda: Simulation(parameters={"gain": 1}), "dcm_controller.gain"),
        (lambda: sim.push([1, 2], 0.1), "three numbers"),
        (lambda: sim.push([0, np.nan, 0], 0.1), "force"),
        (lambda: sim.push([0, 1, 0], -1), "duration"),
        (lambda: sim.run(np.inf), "seconds"),
        (lambda: load_run("no/such/run"), "no/such/run"),
    ):
        with pytest.raises(DcmWalkingError, match=words) as error:
            call()
        assert "\n" not in str(error.value)


def test_a_bag_of_sensors_alone_gives_the_same_state_and_no_reference(tmp_path):
    whole = load_run(pushed_walk()[0])
    bare = load_run(copy_bag(pushed_walk()[0], tmp_path / "bag", only(PUBLIC)))
    for name in ("time", "dcm", "zmp", "joint_positions", "torques"):
        assert bare[name][1:] == pytest.approx(whole[name][1:], abs=1e-9), name
    assert np.isnan(bare["dcm_reference"]).all() and np.isfinite(whole["dcm_reference"]).all()
    columns, knee = whole.columns(), whole.joint_names.index("l_knee")
    assert np.array_equal(columns["torques_l_knee"], whole["torques"][:, knee])
    assert columns["joint_positions_l_knee"][0] == Simulation().controller.initial_joint_positions[knee]
    assert {column.shape for column in columns.values()} == {(501,)}


@pytest.mark.parametrize(
    "stored", sorted((Path(__file__).parents[1] / "stored").glob("run_*")), ids=lambda p: p.name
)
def test_a_run_of_an_earlier_release_loads(tmp_path, stored):
    with tarfile.open(stored) as archive:
        archive.extractall(tmp_path)
    [summary] = tmp_path.rglob("summary.json")
    run = load_run(summary.parent)
    assert run["time"][-1] == pytest.approx(json.loads(summary.read_text())["duration"])
    assert all(np.isfinite(array[1:]).all() for array in run.values())
    assert run["contacts"].any(axis=1).mean() > 0.95 and not run["contacts"][1:].all()
