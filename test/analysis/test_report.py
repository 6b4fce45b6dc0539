"""The report: its numbers against the run's own, and its page in a real browser."""

import html
import shutil

import numpy as np
import pytest
from recorded import CHANGE_TIME, CHANGED, NAME, PUBLIC, command, copy_bag, only, pushed_walk

from dcm_walking.analysis.report import walk as report_data
from dcm_walking.analysis.report.page import report_page
from dcm_walking.bags import bag_topics
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.messages import topics


def read(path):
    with BagReader(path) as bag:
        return report_data.read_walk(bag, read_setup(bag))


@pytest.fixture(scope="module")
def walk():
    return read(pushed_walk()[0])


@pytest.fixture(scope="module")
def public_walk(tmp_path_factory):
    return read(copy_bag(pushed_walk()[0], tmp_path_factory.mktemp("public") / "bag", only(PUBLIC)))


def test_steps_pushes_and_changes_are_those_of_the_run(walk):
    summary = pushed_walk()[1]
    assert len(summary.steps) >= 3
    assert (walk.summary.outcome, walk.summary.pushes, walk.missing) == ("stood", summary.pushes, [])
    assert [step[:5] for step in walk.summary.steps] == [step[:5] for step in summary.steps]
    assert walk.changes == [(CHANGE_TIME, CHANGED, 0.05)]


def test_the_cost_of_the_walk_is_that_of_the_run(walk):
    assert walk.summary.economy == pytest.approx(pushed_walk()[1].economy, rel=0.02)
    assert "cost of transport" in report_page(walk)


def test_the_zmp_is_under_the_stance_foot(walk):
    signals, reach = walk.signals, abs(walk.setup.robot.sole_half_size)
    for step in walk.summary.steps:
        swinging = (signals["time"] > step.lift_off + 0.05) & (signals["time"] < step.touchdown - 0.05)
        stance = step.nominal.side.other.name.lower()
        offsets = [signals[f"zmp_{axis}"] - signals[f"{stance}_{axis}"] for axis in "xy"]
        assert np.nanmax(np.hypot(*offsets)[swinging]) < reach + 0.005


def test_the_nominal_swing_is_the_adapted_one_until_the_push(walk):
    time, gap = walk.signals["time"], np.abs(walk.signals["nominal_z"] - walk.signals["adapted_z"])
    first = walk.summary.steps[0]
    assert gap[time < first.touchdown].max() < 0.002
    assert walk.signals["nominal_z"][time < first.touchdown].max() > 0.01
    assert gap[time > walk.summary.pushes[0].time].max() > 0.005


def test_public_topics_alone_give_the_motion_and_the_steps(walk, public_walk):
    for name in ("dcm_x", "dcm_y", "zmp_y", "left_z"):
        np.testing.assert_allclose(public_walk.signals[name], walk.signals[name], atol=1e-9)
    np.testing.assert_array_equal(public_walk.torques, walk.torques)
    for seen, step in zip(public_walk.summary.steps, pushed_walk()[1].steps):
        assert seen.nominal.side == step.nominal.side
        assert abs(seen.landed.position - step.landed.position) < 0.01
    assert len(public_walk.summary.steps) >= len(walk.summary.steps)
    assert {topics.VRP, topics.EFFORT, topics.PUSHES} <= set(dict(public_walk.missing))


def test_a_long_walk_is_thinned_and_keeps_its_peaks(walk, monkeypatch):
    monkeypatch.setattr(report_data, "MAX_SAMPLES", 80)
    thin = read(pushed_walk()[0])
    assert len(thin.torques) <= 81
    for name in ("time", "dcm_y", "zmp_x"):
        np.testing.assert_array_equal(thin.signals[name][:-1], walk.signals[name][:: thin.stride])
    np.testing.assert_array_equal(np.abs(thin.torques).max(axis=0), np.abs(walk.torques).max(axis=0))
    assert thin.signals["cycle_time"].max() == walk.signals["cycle_time"].max()
    assert [step[:5] for step in thin.summary.steps] == [step[:5] for step in walk.summary.steps]


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    return copy_bag(pushed_walk()[0], tmp_path_factory.mktemp("start") / "bag", lambda *r: [r] * (r[1] < 4e7))


@pytest.mark.parametrize(
    "lost",
    [
        topics.JOINT_STATES,
        topics.ODOMETRY,
        topics.LEFT_WRENCH,
        topics.EFFORT_COMMANDS,
        topics.VRP,
        topics.EFFORT,
    ],
    ids=lambda topic: topic.name,
)
def test_a_missing_topic_is_named_and_the_rest_is_shown(lost, start, tmp_path, capsys):
    kept = {f"/{topic.name}" for topic in bag_topics.KNOWN if topic is not lost}
    status, output, _ = command(capsys, "report", copy_bag(start, tmp_path / "less", only(kept)))
    page = (tmp_path / "less.html").read_text(encoding="utf-8")
    assert (status, f"No {lost.name} in the bag" in output) == (0, True)
    assert f"<code>{lost.name}</code>" in page
    assert '"dcm_x":' in page
    assert '"torque_0":' in page


def test_another_file_in_the_way_is_kept(start, tmp_path, capsys):
    (tmp_path / "page.html").write_text("mine")
    for _ in range(2):
        assert command(capsys, "report", start, "--out", tmp_path / "page.html")[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["page-earlier.html", "page.html"]
    assert (tmp_path / "page-earlier.html").read_text() == "mine"


def test_html_in_a_name_stays_text(walk):
    page = report_page(walk)
    assert "<img src=x" not in page
    assert html.escape(NAME) in page


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the package playwright")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a walk's page. Any error, dialog or request for more than the page fails the test."""
    page, problems = browser.new_page(reduced_motion="reduce", offline=True), []
    page.set_default_timeout(120_000)
    page.on("pageerror", problems.append)
    page.on("dialog", lambda dialog: problems.append(dialog.message) or dialog.dismiss())
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda request: request.url.startswith("http") and problems.append(request.url))

    def load(walk):
        (tmp_path / "report.html").write_text(report_page(walk), encoding="utf-8")
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield load
    page.close()
    assert not problems


def test_the_page_plays_zooms_and_saves_in_a_browser(show, walk):
    page = show(walk)
    assert page.inner_text(".subject").startswith(NAME)
    assert page.locator("section[hidden]").count() == 0
    assert page.locator("#steps tbody tr").count() == len(walk.summary.steps)
    assert {"nominal", "adapted", "unchanged", "push"} <= set(
        page.locator("#footprints .legendtext").all_text_contents()
    )

    picture = "document.querySelector('canvas').toDataURL()"
    before = page.evaluate(picture)
    page.click("#play")
    page.locator("#clock", has_not_text="0.00").wait_for()
    page.click("#play")
    assert page.evaluate(picture) != before

    swing = page.locator("#swing .nsewdrag")
    swing.scroll_into_view_if_needed()
    box = swing.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50, steps=2)
    page.mouse.up()
    page.locator("#balance .xtick", has_text="0.7").first.wait_for()
    shown = page.evaluate("document.querySelector('#balance .js-plotly-plot').layout.xaxis.range")
    assert shown == pytest.approx([0.5, 1.0], abs=0.01)

    with page.expect_download() as saved:
        page.locator("#footprints").get_by_text("Save SVG").click()
    assert "x (m)" in saved.value.path().read_text(encoding="utf-8")


def test_pages_of_poorer_bags_load_in_a_browser(show, public_walk, start, tmp_path):
    assert show(public_walk).locator("section[hidden]").evaluate_all("all => all.map(s => s.id)") == [
        "cycles"
    ]
    page = show(
        read(copy_bag(start, tmp_path / "joints", only(["/joint_states", "/effort_controller/commands"])))
    )
    assert "does not show" in page.inner_text("h1")
    assert page.locator("#torques .js-plotly-plot").count() == 2
