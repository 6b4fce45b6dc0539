"""MuJoCo's viewer on a run: keys steer the robot, and the mouse pushes it."""

from __future__ import annotations

import collections
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import mujoco
import mujoco.viewer
import numpy as np

from dcm_walking.core.data import Array, Footstep, RobotState, StepProgress
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.ground import LEVEL, Ground
from dcm_walking.simulation.mujoco.world import PELVIS
from dcm_walking.simulation.view.scene import Scene
from dcm_walking.simulation.view.snapshot import PUSH_AFTERGLOW, Snapshot

# GLFW's codes: the arrows, comma and full stop. The viewer has its own use for every letter.
_KEYS = {265: (1, 0, 0), 264: (-1, 0, 0), 263: (0, 0, 1), 262: (0, 0, -1), 44: (0, 1, 0), 46: (0, -1, 0)}
_SPACE = 32
_NOTCH = (0.07, 0.04, 0.15)  # forward and left in m/s, turn in rad/s, for each press of a key
_MOST_NOTCHES = 12
_HELP = (
    "Up / Down\nLeft / Right\n, / .\nSpace\nCtrl + right drag",
    "faster / slower\nturn\nsideways\nstop\npush",
)
_FRAME = 1 / 50  # seconds
_LEASH = 0.4  # the robot's weights of force, for a drag as long as its CoM is high


class Viewer:
    """A window that follows a run in real time, and holds the run back if that is faster."""

    def __init__(self, robot: Robot, ground: Ground = LEVEL, scene: Path | None = None) -> None:
        self._robot, self._scene = robot, Scene(robot, ground, scene)
        self._keys: collections.deque[int] = collections.deque()
        self._notches = np.zeros(3)
        self._steps: dict[int, tuple[Footstep, Footstep]] = {}
        self._trail: collections.deque[complex] = collections.deque(maxlen=100)
        self._push: tuple[float, Array] | None = None
        self._shown = (-np.inf, time.monotonic())
        others = set(threading.enumerate())
        self._window = mujoco.viewer.launch_passive(
            self._scene.model,
            self._scene.data,
            key_callback=self._keys.append,
            show_left_ui=False,
            show_right_ui=False,
        )
        with self._window.lock():
            self._scene.aim(self._window.cam)
            self._window.perturb.select = PELVIS
        # Handing over a frame waits for the one being drawn, which must not hold up the run.
        self._latest: collections.deque[Snapshot] = collections.deque(maxlen=1)
        self._is_closing = False
        self._painter = threading.Thread(target=self._paint, daemon=True)
        self._threads = set(threading.enumerate()) - others
        self._painter.start()

    @property
    def is_open(self) -> bool:
        return bool(self._window.is_running())

    def close(self) -> None:
        self._is_closing = True
        self._painter.join(timeout=10.0)
        self._window.close()
        # Python crashes if it exits while the window's thread still draws.
        for thread in self._threads:
            thread.join(timeout=10.0)

    def steering(self) -> tuple[float, float, float] | None:
        """The velocity that the keys ask for, if one was pressed since the last call."""
        pressed = False
        while self._keys:
            key = self._keys.popleft()
            if key in _KEYS or key == _SPACE:
                notches = self._notches + _KEYS[key] if key in _KEYS else np.zeros(3)
                self._notches, pressed = np.clip(notches, -_MOST_NOTCHES, _MOST_NOTCHES), True
        forward, left, turn = (self._notches * _NOTCH).tolist()
        return (forward, left, turn) if pressed else None

    def steer_from(self, velocity: Sequence[float]) -> None:
        """Let the keys go on from a velocity that the scenario asked for."""
        self._notches = np.divide(velocity, _NOTCH)

    def drag(self) -> Array | None:
        """The level force with which the mouse pulls now: a spring from the robot to the pointer."""
        mouse, data = self._window.perturb, self._scene.data
        if not (mouse.select > 0 and mouse.active & int(mujoco.mjtPertBit.mjPERT_TRANSLATE)):
            return None
        grip = data.xpos[mouse.select] + data.xmat[mouse.select].reshape(3, 3) @ mouse.localpos
        stretch = (mouse.refselpos - grip) * (1, 1, 0) / self._robot.size.com_height
        force: Array = _LEASH * self._robot.weight * stretch / max(1.0, float(np.linalg.norm(stretch)) / 3)
        return force

    def mark_push(self, force: Array, end: float) -> None:
        self._push = end + PUSH_AFTERGLOW, force

    def is_due(self, now: float) -> bool:
        """Whether `show` would draw a state of this time."""
        return now - self._shown[0] >= _FRAME - 1e-9

    def show(self, state: RobotState, progress: StepProgress | None, objects: Array | None = None) -> None:
        if not self.is_due(state.time) or not np.isfinite(state.configuration).all():
            return
        if progress and progress.nominal.number:
            self._steps[progress.nominal.number] = progress.nominal, progress.adapted
            self._steps.pop(progress.nominal.number - 100, None)
        self._trail.append(state.dcm)
        push = self._push[1] if self._push and state.time < self._push[0] else None
        steps, trail = [*self._steps.values()], [*self._trail]
        self._latest.append(Snapshot(state.time, state.configuration, steps, trail, push, objects))
        due = self._shown[1] + min(state.time - self._shown[0], 2 * _FRAME)
        time.sleep(max(due - time.monotonic(), 0.0))
        self._shown = state.time, max(due, time.monotonic() - _FRAME)

    def _paint(self) -> None:
        while self.is_open and not self._is_closing:
            if not self._latest:
                time.sleep(_FRAME / 4)
                continue
            with self._window.lock():
                snapshot = self._latest.pop()
                self._scene.show(snapshot, self._window.cam)
                self._window.user_scn.ngeom = 0
                self._scene.decorate(snapshot, self._window.user_scn)
            self._caption(snapshot.time)
            self._window.sync()

    def _caption(self, now: float) -> None:
        if hasattr(self._window, "set_texts"):  # not in MuJoCo 3.3.0
            forward, left, turn = self._notches * _NOTCH
            values = f"{now:.1f} s\n{forward:.2f} m/s\n{left:.2f} m/s\n{turn:.2f} rad/s"
            font, grid = mujoco.mjtFont.mjFONT_NORMAL, mujoco.mjtGridPos
            top = (font, grid.mjGRID_TOPLEFT, "time\nforward\nleft\nturn", values)
            self._window.set_texts([top, (font, grid.mjGRID_BOTTOMLEFT, *_HELP)])
