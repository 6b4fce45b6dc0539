"""The loop between a robot and the controller, and all in it that needs the wall's clock."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from time import monotonic

from dcm_walking.drivers.guard import Guard
from dcm_walking.drivers.keyboard import BUTTON_KEYS, Steering
from dcm_walking.drivers.link import Button, Link, Reading
from dcm_walking.drivers.recorder import Recorder
from dcm_walking.drivers.sequence import Sequence, Stage
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.rate_limiter import RateLimiter

RIVAL = "someone else publishes commands to the robot"
RIVAL_TIME = 0.5  # s without a command of theirs, after which they count as gone
_WAIT = 0.005  # s for a state, before the keys and the clock are looked at


class Driver:
    """A state starts a cycle once a period, by the robot's time. The command goes out before all else."""

    def __init__(self, link: Link, guard: Guard, sequence: Sequence, steering: Steering) -> None:
        self._link, self._guard, self._sequence, self._steering = link, guard, sequence, steering
        self._longest_gap = sequence.pipeline.parameters.longest_gap
        self._limiter = RateLimiter(sequence.pipeline.parameters.period)
        self._damped = self._command = link.encode(sequence.posture.damped)
        self._read_at, self._sent_at, self._rival_at = monotonic(), -math.inf, -math.inf
        self._held = ~Button.NONE  # one that is down from the beginning was not pressed
        self._pressed = Button.NONE  # since the latest reading

    def spin(self, keys: Callable[[], Iterable[str]], recorder: Recorder) -> None:
        """Waits for one state, or for a few milliseconds, and answers it."""
        sequence, link, stage = self._sequence, self._link, self._sequence.stage
        reading, now = link.receive(_WAIT), monotonic()
        self._heed(keys(), reading, now)
        is_cycle = False
        if sequence.stage is Stage.DAMPED:
            self._command = self._damped
        if reading and sequence.stage is not Stage.WAITING:
            stamp = round(reading.time * NANOSECONDS)
            if is_cycle := self._limiter.is_due(stamp) or sequence.stage is not stage:
                self._limiter.begin_cycle(stamp)
                velocity = self._steering.velocity(reading.sticks)
                self._command = link.encode(sequence.command(reading, velocity))
        # Without a cycle, the last command is repeated. Seldom, since a slow simulator would queue them.
        is_due = is_cycle or sequence.stage is not stage or now > self._sent_at + self._longest_gap / 5
        if is_due and sequence.stage is not Stage.WAITING:
            self._guard.beat()
            if trouble := self._guard.trouble():  # this cycle may be the one that was held up
                sequence.damp(trouble)
                self._command = self._damped
            link.send(self._command)
            self._sent_at = now
        if is_cycle and sequence.tick:
            recorder.add(sequence.tick, is_first=stage is not Stage.CONTROLLING)
        while sequence.messages:
            print(sequence.messages.pop(0), flush=True)

    def _heed(self, keys: Iterable[str], reading: Reading | None, now: float) -> None:
        sequence = self._sequence
        for key in keys:
            self._pressed |= BUTTON_KEYS.get(key, Button.NONE)
            self._steering.press(key)
        if sequence.stage is not Stage.CONTROLLING:
            self._steering.stop()
        if self._link.has_rival():
            self._rival_at = now
        if reading:
            self._pressed |= reading.buttons & (~self._held | Button.DAMP)
            self._held, self._read_at = reading.buttons, now
        if Button.DAMP in self._pressed:
            self._pressed = Button.NONE
            if sequence.stage is not Stage.WAITING or now > self._rival_at + RIVAL_TIME:
                sequence.damp("Select was pressed", is_fault=False)
        if reading:
            trouble = self._guard.trouble() or (RIVAL if now < self._rival_at + RIVAL_TIME else "")
            sequence.watch(reading, self._pressed, trouble)
            self._pressed = Button.NONE
        elif now > self._read_at + self._longest_gap:
            stale = f"the state is stale: for {self._longest_gap * 1000:.0f} ms, {self._link.silence}"
            sequence.damp(stale)
            if self._pressed:  # it must not act later, by surprise
                self._pressed = Button.NONE
                sequence.messages.append(f"Not starting: {stale}.")
