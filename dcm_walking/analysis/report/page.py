"""One HTML page about a walk, which needs no network. Its scripts and style are in `static`."""

from __future__ import annotations

import base64
import json
import math
import string
from pathlib import Path
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from dcm_walking.analysis.report import text as report_text
from dcm_walking.analysis.report.motion import stick_figure
from dcm_walking.analysis.report.terrain import MapPicture
from dcm_walking.analysis.report.walk import Walk, read_walk
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.core.data import Array
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.files.results_folder import write_result
from dcm_walking.messages import topics

_PAGE = Path(__file__).with_name("static")


def report_run(folder: Path) -> Walk | None:
    """Write `report.html` beside the bag in `folder`, unless the run ended before it began."""
    if not (folder / "bag" / "metadata.yaml").is_file():
        return None
    with BagReader(folder / "bag") as bag:
        if not bag.count(topics.JOINT_STATES):
            return None
        walk = read_walk(bag, read_setup(bag))
    write_result(folder / "report.html", report_page(walk))
    return walk


def report_page(walk: Walk) -> str:
    def part(name: str) -> str:
        return (_PAGE / name).read_text(encoding="utf-8")

    # With no "<" in it, no text from a bag can end the script element.
    data = json.dumps(_finite(_data(walk)), separators=(",", ":")).replace("<", "\\u003c")
    return string.Template(part("page.html")).substitute(
        report_text.sections(walk),
        data=data,
        style=part("style.css"),
        walk_script=part("walk.js"),
        plots_script=part("plots.js"),
        plotly=get_plotlyjs(),
    )


def _data(walk: Walk) -> dict[str, Any]:
    robot, peaks = walk.setup.robot, report_text.peak_torques(walk)
    series = {name: values for name, values in walk.signals.items() if not name.endswith("_yaw")}
    joints = []
    if peaks is not None:
        series.update({f"torque_{index}": column for index, column in enumerate(walk.torques.T)})
        limits = robot.torque_limits[robot.to_file_order].tolist()
        joints = [
            {"name": n, "limit": m, "peak": p} for n, m, p in zip(robot.joint_names, limits, peaks.tolist())
        ]
    steps = [
        {
            "number": step.number,
            "liftOff": step.lift_off,
            "changed": step.is_adapted,
            "nominal": _place(step.nominal.pose),
            "adapted": _place(step.adapted.pose),
            "z": round(step.landed.height, 4),
        }
        for step in walk.summary.steps
    ]
    return {
        "size": robot.size.com_height,
        "halfSole": [robot.sole_half_size.real, robot.sole_half_size.imag],
        "period": walk.setup.parameters.period,
        "hasPlan": walk.has_plan,
        "series": {name: _floats(values) for name, values in series.items()},
        "joints": joints,
        "steps": steps,
        "pushes": [{**push._asdict(), "label": report_text.strength(push)} for push in walk.summary.pushes],
        "figure": _figure(walk),
        "floor": walk.ground.floor,
        "boxes": _boxes(walk),
        "map": walk.map and _map(walk.map),
        "cycles": _histogram(1e3 * walk.cycle_times) if len(walk.cycle_times) else None,
    }


def _boxes(walk: Walk) -> list[list[list[float]]]:
    """The corners of the ground's boxes around the walk, the lowest box first."""
    places = walk.configurations[np.isfinite(walk.configurations).all(axis=1), :3]
    margin = 2.5 * walk.setup.robot.size.com_height
    parts = (box.cut_to(places, margin) for box in walk.ground.boxes if len(places))
    corners = (np.maximum(part.corners, [-np.inf, -np.inf, walk.ground.floor]) for part in parts if part)
    return [each.round(4).tolist() for each in sorted(corners, key=lambda each: each[1::2, 2].mean())]


def _map(picture: MapPicture) -> dict[str, Any]:
    place = {"x": picture.corner.real, "y": picture.corner.imag, "pixel": picture.pixel}
    layers = {"heights": _floats(picture.heights), "hidden": _floats(picture.hidden)}
    return {**place, "columns": picture.heights.shape[1], **layers}


def _figure(walk: Walk) -> dict[str, Any] | None:
    figure = stick_figure(walk)
    if figure is None:
        return None
    toe, heel = figure.points[0, figure.soles[0][:2]]
    return {
        "time": _floats(figure.time),
        "points": _floats(figure.points),
        "bones": figure.bones,
        "soles": figure.soles,
        "heading": math.atan2(toe[1] - heel[1], toe[0] - heel[0]),
    }


def _histogram(values: Array) -> dict[str, list[float]]:
    counts, edges = np.histogram(values, np.geomspace(0.9 * values.min(), 1.1 * values.max(), 61))
    return {"edges": edges.tolist(), "counts": counts.tolist()}


def _place(pose: PlanarPose) -> list[float]:
    return [round(value, 4) for value in (pose.position.real, pose.position.imag, pose.yaw)]


def _floats(values: Array) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _finite(value: Any) -> Any:
    """JSON has no NaN, and a browser refuses the whole text for one."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
