"""The words and tables of the report, as HTML. Whatever comes from a bag is escaped here."""

from __future__ import annotations

import math
from collections.abc import Iterable
from html import escape

import numpy as np

from dcm_walking.analysis.report.targets import target_rows
from dcm_walking.analysis.report.walk import Walk
from dcm_walking.core.data import Array, GoalStatus
from dcm_walking.core.geometry import PlanarPose, wrap
from dcm_walking.messages import topics
from dcm_walking.parameters.declaration import Declaration
from dcm_walking.parameters.parameter_set import declaration_of
from dcm_walking.scenarios.summary import AppliedPush, LoggedStep

_GOALS = {
    GoalStatus.ACTIVE: "had not yet reached its goal",
    GoalStatus.REACHED: "reached its goal",
    GoalStatus.BLOCKED: "found the way to its goal blocked",
}
_UNKNOWN = Declaration("", "Of a plug-in or a version that is not installed here.")

_join = "".join


def verdict(walk: Walk) -> str:
    """What happened, as a headline."""
    summary = walk.summary
    if cause := walk.setup.about.get("cause"):
        return f"The run ended at {walk.ending:.2f} s, since {cause}"
    if summary.has_plant_failed:  # a simulator, or the link to a real robot
        return f"A fault outside the controller ended the run at {walk.ending:.2f} s"
    if summary.outcome == "fault":
        return f"The controller faulted at {walk.ending:.2f} s{': ' * bool(walk.reason)}{walk.reason}"
    steps = _counted(len(summary.steps), "step", "steps")
    if summary.outcome == "fell":
        pushes = [push for push in summary.pushes if push.time < walk.ending]
        before = [steps] * bool(summary.steps) + [f"a push of {strength(push)}" for push in pushes[-1:]]
        if len(pushes) > 1:
            before[-1] = f"{len(pushes)} pushes, the last of {strength(pushes[-1])}"
        return f"The robot fell at {walk.ending:.2f} s{', after ' * bool(before)}{' and '.join(before)}"
    if summary.outcome != "stood":
        return "The bag does not show whether the robot stayed up"
    deeds = [f"stood still for {summary.duration:.1f} s"]
    if summary.steps:
        has_feet = "left_x" in walk.signals
        deeds = [f"walked {summary.distance:.2f} m in {steps}" if has_feet else f"took {steps}"]
    deeds += [f"withstood {_counted(len(summary.pushes), 'push', 'pushes')}"] * bool(summary.pushes)
    *first, last = filter(None, [*deeds, _GOALS.get(summary.goal_status)])
    return f"The robot {', '.join(first)}{' and ' * bool(first)}{last}"


def strength(push: AppliedPush) -> str:
    """The page's scripts are given this text, since they would round a half the other way."""
    return f"{math.hypot(*push.force):.0f} N"


def _counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def peak_torques(walk: Walk) -> Array | None:
    known = walk.torques[np.isfinite(walk.torques).all(axis=1)]
    return np.abs(known).max(axis=0) if len(known) else None


def sections(walk: Walk) -> dict[str, str]:
    """The texts that `page.html` asks for."""
    summary, setup = walk.summary, walk.setup
    subject = filter(None, (summary.scenario, setup.robot.description.name, setup.about.get("mode")))
    missing = _join(
        f"<li>No <code>{t.name}</code> in the bag: {escape(loss)}.</li>" for t, loss in walk.missing
    )
    thinned = f"The plots hold one cycle in {walk.stride}; torques and cycle times hold the largest of them."
    return {
        "title": escape(f"{summary.scenario}: {verdict(walk)}"),
        "subject": escape(" · ".join(subject)),
        "outcome": escape(summary.outcome),
        "verdict": escape(verdict(walk)),
        "tiles": _join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in _tiles(walk).items()),
        "missing": missing and f'<ul class="missing">{missing}</ul>',
        "pushes": _pushes(walk),
        "targets": _targets(walk),
        "map": _map(walk),
        "steps": _steps(walk),
        "parameters": _parameters(walk),
        "resolution": thinned if walk.stride > 1 else "",
    }


def _map(walk: Walk) -> str:
    if walk.map is None:
        return ""
    remark = walk.map.remark and f"<p>The footstep planner says: {escape(walk.map.remark)}.</p>"
    return (
        f'<section id="map"><h2>Map</h2>{remark}<p class="hint">The heights that the controller knew at the '
        "end. Grey ground was hidden behind an edge, and white was not seen.</p></section>"
    )


def _tiles(walk: Walk) -> dict[str, str]:
    summary, robot, peaks = walk.summary, walk.setup.robot, peak_torques(walk)
    tiles = {}
    if walk.has_plan:
        adapted = sum(step.is_adapted for step in summary.steps)
        tiles["steps"] = f"{len(summary.steps)}, {adapted} adapted"
    elif "com_x" in walk.signals:
        tiles["steps"] = str(len(summary.steps))
    if len(summary.steps) > 2 and "com_x" in walk.signals:
        tiles["median speed"] = f"{summary.speed:.2f} m/s"
    if summary.pushes:
        tiles["strongest push"] = strength(max(summary.pushes, key=lambda push: math.hypot(*push.force)))
    if peaks is not None:
        tiles["peak torque"] = f"{(peaks / robot.torque_limits[robot.to_file_order]).max():.0%} of limit"
    tiles.update(summary.economy.in_words())
    if len(walk.cycle_times):
        median, slow = np.percentile(1e3 * walk.cycle_times, [50, 99])
        tiles["cycle time: median, p99"] = f"{median:.2f}, {slow:.2f} ms"
    return tiles


def _pushes(walk: Walk) -> str:
    items = ""
    for push in walk.summary.pushes:
        line = walk.summary.push_line(push)
        text = line if walk.has_plan else line.partition(":")[0]
        items += f'<li data-time="{push.time:.3f}">{escape(text)}</li>'
    return items and _section("Pushes", "Click a push or a step to watch it.", f"<ul>{items}</ul>")


def _targets(walk: Walk) -> str:
    head = _join(f"<th>{name}</th>" for name in ("from (s)", "to (s)", "of", "target", "off at the end"))
    rows = _join(
        f'<tr data-time="{start:.3f}">{_cells([f"{start:.2f}", f"{end:.2f}", *texts])}</tr>'
        for start, end, *texts in target_rows(walk)
    )
    hint = "A target that was streamed has one row, with its last value."
    return rows and _section("Targets", hint, _table(head, rows))


def _steps(walk: Walk) -> str:
    groups = {"": ["step", "foot", "lift-off (s)"]}
    hint = "Found from the heights of the feet."
    if walk.has_plan:
        plan = ["x (m)", "y (m)", "time (s)"]
        groups.update(nominal=plan, adapted=plan, change=["forward (cm)", "outward (cm)", "time (s)"])
        hint = "Nominal is the plan at lift-off, adapted at touchdown. Green: changed by over 5 mm or 10 ms."
    groups["landed"] = ["x (m)", "y (m)", "yaw (rad)"]
    head = _join(f'<th colspan="{len(names)}">{group}</th>' for group, names in groups.items())
    head += "</tr><tr>" + _join(f"<th>{name}</th>" for names in groups.values() for name in names)
    rows = _join(_step_row(step, walk) for step in walk.summary.steps)
    return rows and _section("Steps", hint, _table(head, rows))


def _step_row(step: LoggedStep, walk: Walk) -> str:
    def number(value: float, digits: int = 3) -> str:
        return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−")

    def place(pose: PlanarPose, third: float) -> list[str]:
        return [number(value) for value in (pose.position.real, pose.position.imag, third)]

    cells = [str(step.number), step.nominal.side.name.lower(), number(step.lift_off, 2)]
    if walk.has_plan:
        for planned in (step.nominal, step.adapted):
            cells += place(planned.pose, planned.duration)
        cells += [number(100 * step.shift.real, 1), number(100 * step.shift.imag, 1), number(step.delay)]
    cells += place(step.landed, wrap(step.landed.yaw)) if "left_x" in walk.signals else ["–"] * 3
    style = ' class="adapted"' if step.is_adapted else ""
    return f'<tr data-time="{step.lift_off:.3f}"{style}>{_cells(cells)}</tr>'


def _parameters(walk: Walk) -> str:
    if topics.APPLIED_PARAMETERS in dict(walk.missing):
        return ""
    defaults, rows = walk.setup.robot.parameters().as_dict(), []
    for name, first in {**walk.setup.parameters.as_dict(), **walk.setup.left_out}.items():
        later = [f"{_shown(value)} from {time:.3f} s" for time, key, value in walk.changes if key == name]
        declared = _UNKNOWN if name in walk.setup.left_out else declaration_of(name)
        cells = _cells([name, ", ".join([_shown(first), *later]), declared.unit, declared.meaning])
        rows.append((not later and first == defaults.get(name, declared.default), cells))
    rows.sort(key=lambda row: row[0])
    body = _join(
        f"<tr>{cells}</tr>" if is_default else f'<tr class="adapted">{cells}</tr>'
        for is_default, cells in rows
    )
    table = _table("<th>name</th><th>value</th><th>unit</th><th>meaning</th>", body)
    own = sum(not is_default for is_default, _ in rows)
    title = f'<h2>Parameters</h2> <span class="hint">{own or "none"} changed from the defaults</span>'
    return f'<section id="parameters"><details><summary>{title}</summary>{table}</details></section>'


def _shown(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _section(title: str, hint: str, body: str) -> str:
    return f'<section id="{title.lower()}"><h2>{title}</h2><p class="hint">{hint}</p>{body}</section>'


def _table(head: str, rows: str) -> str:
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>'


def _cells(texts: Iterable[str]) -> str:
    return _join(f"<td>{escape(text)}</td>" for text in texts)
