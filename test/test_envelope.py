import json

import pytest

from dcm_walking.analysis.envelope.sweep import Cell, Envelope, Sweep, largest_survived
from dcm_walking.cli.main import main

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


def test_the_default_grid_has_48_cells_and_reaches_double_support():
    sweep = Sweep("icub", (), 0.28, 8, 6, 20.0)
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


def test_results_of_other_settings_are_kept_and_refused(tmp_path, capsys):
    other = Envelope.begin(Sweep("icub", (("step_adapter.enabled", False),), 0.0, 1, 6, 300.0))
    other.cells.append(Cell(0.0, 0.0, 100.0, []))
    other.save(tmp_path / "envelope.json")
    assert main([*ONE_CELL, "--out", str(tmp_path)]) == 2
    assert "other settings" in capsys.readouterr().err
    assert Envelope.load(tmp_path / "envelope.json") == other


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
