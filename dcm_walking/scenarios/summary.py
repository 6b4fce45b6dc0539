"""What came of a run: `summary.json`, and the same in a few lines."""

from __future__ import annotations

import json
import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from dcm_walking.core.data import Footstep, GoalStatus
from dcm_walking.core.geometry import PlanarPose, wrap
from dcm_walking.files.results_folder import writing
from dcm_walking.scenarios.economy import Economy

FORMAT_VERSION = 1
_RECOVERY = 1.0  # seconds after a push in which a step's change is put down to it
_MAX_PUSH_LINES = 12
_TOLERANCE, _LEAST_MISS = 0.15, 0.02  # of a speed that is held: a share of the command, and m/s
_STEPS_TO_SPEED = 2
_GOAL_LINES = {
    GoalStatus.ACTIVE: "It did not reach its goal before the run ended.",
    GoalStatus.REACHED: "It reached its goal.",
    GoalStatus.BLOCKED: "It did not reach its goal: the way is blocked.",
}


def is_adapted(nominal: Footstep, adapted: Footstep) -> bool:
    """Whether the step moved by more than 5 mm or 10 ms."""
    moved = abs(adapted.pose.position - nominal.pose.position)
    return moved > 0.005 or abs(adapted.duration - nominal.duration) > 0.01


class AppliedPush(NamedTuple):
    time: float
    force: tuple[float, ...]
    duration: float


class LoggedStep(NamedTuple):
    """The plan at lift-off and at touchdown, and where the plant's foot came to stand."""

    number: int
    lift_off: float
    touchdown: float
    nominal: Footstep
    adapted: Footstep
    landed: PlanarPose

    @property
    def shift(self) -> complex:
        """How far the adapter moved the step: forwards, and outwards as the imaginary part."""
        shift = self.nominal.pose.to_local(self.adapted.pose.position)
        return complex(shift.real, self.nominal.side.sign * shift.imag)

    @property
    def delay(self) -> float:
        return self.adapted.duration - self.nominal.duration

    @property
    def is_adapted(self) -> bool:
        return is_adapted(self.nominal, self.adapted)


def distance_walked(soles: list[complex], steps: Iterable[LoggedStep]) -> float:
    """By the point between the soles, from where these stood: half of each foot's way."""
    distance, soles = 0.0, soles.copy()
    for step in steps:
        distance += abs(step.landed.position - soles[step.nominal.side]) / 2
        soles[step.nominal.side] = step.landed.position
    return distance


class HeldSpeed(NamedTuple):
    """In m/s, over the time for which one velocity was commanded."""

    told: float
    held: float

    @property
    def is_far(self) -> bool:
        return abs(self.held - self.told) > max(_TOLERANCE * self.told, _LEAST_MISS)

    def __str__(self) -> str:
        return f"held {self.held:.2f} m/s where it was told {self.told:.2f} m/s"


def _speed_between_feet(a: LoggedStep, b: LoggedStep, c: LoggedStep, d: LoggedStep) -> float:
    """Of the point between the feet, from two steps to the next two."""
    way = c.landed.position + d.landed.position - a.landed.position - b.landed.position
    return abs(way) / (c.touchdown + d.touchdown - a.touchdown - b.touchdown)


@dataclass(frozen=True)
class Summary:
    """Times are seconds since the scenario began."""

    scenario: str
    robot: str
    outcome: str  # "stood", "fell" or "fault"
    duration: float
    final_position: PlanarPose
    steps: tuple[LoggedStep, ...]
    pushes: tuple[AppliedPush, ...]
    pushes_not_given: int = 0
    commanded_speeds: tuple[tuple[float, float], ...] = ()  # each change's time and speed; 0 for a route
    goal_status: GoalStatus = GoalStatus.NONE  # at the end
    distance: float = 0.0
    economy: Economy = Economy()
    has_plant_failed: bool = False  # a fault was then not the controller's

    @property
    def exit_status(self) -> int:
        return 0 if self.outcome == "stood" else 1

    @property
    def speed(self) -> float:
        """The median over all strides, from one landing of a foot to its next, in m/s."""
        speeds = [
            abs(b.landed.position - a.landed.position) / (b.touchdown - a.touchdown)
            for a, b in zip(self.steps, self.steps[2:])
            if a.nominal.side == b.nominal.side and b.touchdown > a.touchdown
        ]
        return statistics.median(speeds) if speeds else 0.0

    @property
    def missed_speed(self) -> HeldSpeed | None:
        """Of the speeds that were held far from their commands, the furthest."""
        missed, commands = [], self.commanded_speeds
        for (start, told), (end, _) in zip(commands, [*commands[1:], (math.inf, 0.0)]):
            own = [step for step in self.steps if start < step.touchdown <= end][_STEPS_TO_SPEED:]
            if told and len(own) > 3:
                speeds = map(_speed_between_feet, own, own[1:], own[2:], own[3:])
                if (speed := HeldSpeed(told, statistics.median(speeds))).is_far:
                    missed.append(speed)
        return max(missed, key=lambda speed: abs(speed.held - speed.told), default=None)

    def step_after(self, push: AppliedPush) -> LoggedStep | None:
        """Of the next two steps to land after a push, the first that was adapted, or else the first."""
        end = push.time + push.duration + _RECOVERY
        steps = [step for step in self.steps if step.touchdown > push.time and step.lift_off < end][:2]
        return next((step for step in steps if step.is_adapted), steps[0] if steps else None)

    def as_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "scenario": self.scenario,
            "robot": self.robot,
            "outcome": self.outcome,
            "goal_status": self.goal_status.value,
            **_rounded(duration=self.duration, speed=self.speed, **self.economy._asdict()),
            "final_position": _place(self.final_position),
            "steps": [
                {
                    "number": step.number,
                    "foot": step.nominal.side.name.lower(),
                    **_rounded(lift_off=step.lift_off, touchdown=step.touchdown),
                    "nominal": _footstep(step.nominal),
                    "adapted": _footstep(step.adapted),
                    "landed": _place(step.landed, z=step.landed.height),
                }
                for step in self.steps
            ],
            "pushes": [
                {
                    **_rounded(at=push.time, duration=push.duration),
                    "force": list(push.force),
                    "step": step.number if (step := self.step_after(push)) else None,
                }
                for push in self.pushes
            ],
        }

    def write(self, directory: Path) -> Path:
        """Write `summary.json` into `directory`, which is made if need be."""
        path = directory / "summary.json"
        with writing(path):
            directory.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(self.as_dict(), indent=2) + "\n", encoding="utf-8")
        return path

    def lines(self) -> list[str]:
        """Stood or fell, the speed, the goal, and what each push did to the step."""
        fault = "The simulator failed at" if self.has_plant_failed else "The controller faulted at"
        ending = {"stood": "The robot stood for", "fell": "The robot fell at"}.get(self.outcome, fault)
        place = self.final_position.position
        pose = place.real, place.imag, wrap(self.final_position.yaw)
        x, y, yaw = (round(value, 2) + 0.0 for value in pose)  # no -0.00
        pace = f" at a median of {self.speed:.2f} m/s" if len(self.steps) > 2 else ""
        lines = [
            f"{ending} {self.duration:.2f} s.",
            f"It took {len(self.steps)} step{'s' * (len(self.steps) != 1)}{pace} and ended at "
            f"x {x:.2f} m, y {y:.2f} m, yaw {yaw:.2f} rad.",
        ]
        if self.goal_status in _GOAL_LINES:
            lines.append(_GOAL_LINES[self.goal_status])
        if figures := ", ".join(f"{name} {text}" for name, text in self.economy.in_words().items()):
            lines.append(f"{figures[0].upper()}{figures[1:]}.")
        if missed := self.missed_speed:
            lines.append(f"Warning: it {missed}.")
        lines += map(self.push_line, self.pushes[:_MAX_PUSH_LINES])
        if len(self.pushes) > _MAX_PUSH_LINES:
            lines.append(f"The other {len(self.pushes) - _MAX_PUSH_LINES} pushes are in summary.json.")
        if self.pushes_not_given:
            lines.append(f"The run ended before the time or step of {self.pushes_not_given} of its pushes.")
        return lines

    def push_line(self, push: AppliedPush) -> str:
        cause = f"Push of {math.hypot(*push.force):.0f} N for {push.duration:g} s at {push.time:.2f} s"
        step = self.step_after(push)
        if step is None:
            return f"{cause}: no step landed after it."
        name = f"step {step.number} ({step.nominal.side.name.lower()})"
        if not step.is_adapted:
            return f"{cause}: {name} landed as planned."
        shift = 100 * step.shift
        ways = (shift.imag, "wider", "narrower"), (shift.real, "further", "back")
        moves = [f"{abs(cm):.1f} cm {more if cm > 0 else less}" for cm, more, less in ways if round(cm, 1)]
        later = "later" if step.delay > 0 else "sooner"
        when = f"{abs(step.delay):.2f} s {later} than {step.nominal.duration:.2f} s"
        changes = [" and ".join(moves), when if round(step.delay, 2) else "on time"]
        return f"{cause}: {name} landed {', '.join(filter(None, changes))}."


def _rounded(**values: float) -> dict[str, float | None]:
    return {name: round(float(v), 6) + 0.0 if math.isfinite(v) else None for name, v in values.items()}


def _place(pose: PlanarPose, **more: float) -> dict[str, float | None]:
    yaw = wrap(pose.yaw) if math.isfinite(pose.yaw) else math.nan
    return _rounded(x=pose.position.real, y=pose.position.imag, yaw=yaw, **more)


def _footstep(step: Footstep) -> dict[str, float | None]:
    return _place(step.pose, duration=step.duration, z=step.pose.height)
