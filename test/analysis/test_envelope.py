import itertools
import json

import pytest

from dcm_walking import DcmWalkingError
from dcm_walking.analysis.envelope.fingerprint import code_fingerprint
from dcm_walking.analysis.envelope.push_trial import PushTrials
from dcm_walking.analysis.envelope.sweep import Cell, Envelope, Sweep, largest_survived, measure_cell
from dcm_walking.cli.main import main
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.scenarios.conditions import Conditions

ONE_CELL = ["envelope", "--standing", "--directions", "1", "--resolution", "300"]


@pytest.mark.parametrize("limit", [0, 19, 20, 333, 320, 2999])
def test_bisection_finds_the_last_rung_below_the_limit(limit):
    assert largest_survived(lambda force, hurry: force <= limit, 20) == (limit // 20 * 20, [])


def test_a_fall_at_a_weaker_push_lowers_the_figure_and_is_reported():
    def survives(force, hurry):
        return force <= 800 and not 590 <= force <= 610

    assert largest_survived(survives, 20) == (580, [600])


def test_a_late_fall_that_the_hurried_search_missed_lowers_the_figure():
    assert largest_survived(lambda force, hurry: force <= (500 if hurry else 450), 20)[0] == 440


def test_the_default_grid_has_48_cells_and_reaches_the_papers_double_support():
    sweep = Sweep("icub", tuple(read_overrides(["paper"]).values.items()), 0.28, 8, 6, 20.0)
    ratio = Envelope.begin(sweep).settings["parameters"]["footstep_planner.double_support_ratio"]
    assert len(set(sweep.grid())) == 48
    assert max(phase for _, phase in sweep.grid()) > 1 - ratio


def test_an_interrupted_sweep_resumes_with_the_missing_cells_only(tmp_path, capsys):
    begun = Envelope.begin(Sweep("icub", (), 0.0, 2, 6, 300.0))
    begun.cells.append(Cell(0.0, 0.0, 12345.0, []))
    begun.save(tmp_path / "envelope.json")

    assert main([*ONE_CELL, "--directions", "2", "--jobs", "1", "--out", str(tmp_path)]) == 0

    forwards, backwards = json.loads((tmp_path / "envelope.json").read_text())["cells"]
    assert forwards["force"] == 12345.0
    assert 300 <= backwards["force"] <= 1500
    assert backwards["speed_change"] == pytest.approx(backwards["force"] * 0.05 / 33.06, rel=1e-3)
    assert (tmp_path / "envelope.png").read_bytes().startswith(b"\x89PNG")
    assert "[2/2]" in capsys.readouterr().out


def test_envelopes_of_the_same_name_are_all_plotted(tmp_path, monkeypatch):
    begun, plotted = Envelope.begin(Sweep("icub", (), 0.0, 1, 6, 300.0)), {}
    new, old = tmp_path / "new/icub", tmp_path / "old/icub"
    for folder, force in ((new, 600.0), (old, 300.0)):
        folder.mkdir(parents=True)
        Envelope(begun.settings, [Cell(0.0, 0.0, force, [])], begun.code).save(folder / "envelope.json")
    monkeypatch.setattr("dcm_walking.cli.envelope.plot_envelopes", lambda given, _: plotted.update(given))
    assert main([*ONE_CELL, "--out", str(new), "--compare", str(old)]) == 0
    assert {label: each.cells[0].force for label, each in plotted.items()} == {str(new): 600, str(old): 300}


def test_results_of_other_settings_are_kept_and_refused(tmp_path, capsys):
    other = Envelope.begin(Sweep("icub", (("step_adapter.enabled", False),), 0.0, 1, 6, 300.0))
    other.cells.append(Cell(0.0, 0.0, 100.0, []))
    other.save(tmp_path / "envelope.json")
    assert main([*ONE_CELL, "--out", str(tmp_path)]) == 2
    assert "other settings" in capsys.readouterr().err
    assert Envelope.load(tmp_path / "envelope.json") == other


def test_cells_that_other_code_measured_are_set_aside_and_the_imu_gives_an_envelope(tmp_path, capsys):
    begun = Envelope.begin(Sweep("icub", (("state_estimator.source", "imu"),), 0.0, 1, 6, 300.0))
    Envelope(begun.settings, [Cell(0.0, 0.0, 12345.0, [])], "older").save(tmp_path / "envelope.json")
    flags = ["--set", "state_estimator.source=imu", "--jobs", "1", "--out", str(tmp_path)]
    assert main([*ONE_CELL, *flags]) == 0
    assert "The code has changed" in capsys.readouterr().out
    assert 300 <= Envelope.load(tmp_path / "envelope.json").cells[0].force <= 1500
    assert Envelope.load(tmp_path / "envelope-1.json").cells[0].force == 12345.0


def test_a_change_to_a_plug_in_counts_as_other_code_where_it_is_used(tmp_path, monkeypatch):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text("[dcm_walking.step_adapters]\nmine = mine:A")
    monkeypatch.syspath_prepend(tmp_path)
    used, unused = set(), set()
    for gain in (1, 2):
        (tmp_path / "mine.py").write_text(f"GAIN = {gain}")
        used.add(code_fingerprint({"step_adapter.method": "mine"}))
        unused.add(code_fingerprint({"step_adapter.method": "search"}))
    assert (len(used), len(unused)) == (2, 1)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_another_version_of_a_solver_counts_as_other_code(solver, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "1")
    before = code_fingerprint({})
    monkeypatch.setattr("importlib.metadata.version", lambda name: "2" if name == solver else "1")
    assert code_fingerprint({}) != before


def test_a_worker_with_other_code_measures_nothing():
    with pytest.raises(DcmWalkingError, match="other code"):
        measure_cell(Sweep("icub", (), 0.0, 1, 6, 300.0), 0.0, 0.0, "older")


@pytest.mark.parametrize(
    ("speed", "held"), [("-1", "at -0.671 m/s"), ("3", "walk at "), ("1e-5", "at 0 m/s")]
)
def test_a_speed_that_the_planner_would_not_hold_is_refused(speed, held, capsys):
    assert main(["envelope", "--speed", speed]) == 2
    assert held in capsys.readouterr().err


def test_trials_are_under_the_conditions_and_wait_for_a_slow_start():
    robot = Robot.load("icub")
    parameters = robot.parameters({"footstep_planner.max_acceleration": 0.08})
    trials = PushTrials(robot, parameters, 0.28, Conditions(message_loss=0.1))
    cycles = [cycle for cycle, _ in itertools.islice(trials.run(0.0, 0.0, 0.0), 100)]
    assert cycles[0].progress.nominal.number > 8
    assert 70 < len({cycle.state.time for cycle in cycles}) < 100


@pytest.mark.parametrize("flags", [["--moments", "0"], ["--speed", "nan"], ["--compare", __file__]])
def test_bad_arguments_give_one_line(flags, capsys):
    assert main(["envelope", *flags]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_dask_cluster_does_the_work(tmp_path):
    distributed = pytest.importorskip("distributed", reason="the `dask` extra is not installed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert main([*ONE_CELL, "--scheduler", cluster.scheduler_address, "--out", str(tmp_path)]) == 0
        assert cluster.scheduler.n_tasks > 0
    assert json.loads((tmp_path / "envelope.json").read_text())["worst"] >= 300
