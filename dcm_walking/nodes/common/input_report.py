"""What the state estimator's node says about its inputs, beyond what a single cycle shows."""

from __future__ import annotations

from collections.abc import Callable

from dcm_walking.core.data import Effort, Health, Status
from dcm_walking.messages.factory import NANOSECONDS
from dcm_walking.messages.rate_limiter import JUMP
from dcm_walking.messages.synchronizer import SensorSynchronizer
from dcm_walking.nodes.common.endpoint import Endpoint

_LOOK_EVERY = 1.0  # seconds of wall time, since questions about the graph are dear
_LOGGED_AFTER = 3.0  # seconds of wall time for which a wait has had the same cause
_ENOUGH = 0.7  # of the cycles that the period asks for
_PROVEN = 3.0  # seconds of walking after which a fall is not blamed on the wiring
_AIRBORNE = (
    "The feet bear no weight, so the robot is airborne and holds its posture: lower it. If it is on the "
    "ground already, check that the drives follow effort_controller/commands"
)
_EARLY_FALL = (
    "The robot fell before it had walked. Unless it was pushed, check that the drives take "
    "effort_controller/commands in the order of the robot file, the names and signs on joint_states, and {}"
)


class Wait:
    """Why a node waits. That is on /diagnostics at once, and in the log if it lasts."""

    def __init__(self, node: Endpoint) -> None:
        self.message = ""
        self._node = node
        self._subject, self._since, self._looked = "", 0.0, 0.0

    def note(self, subject: str, explain: Callable[[], str], now: float) -> None:
        if subject != self._subject:
            self._subject, self._since, self._looked = subject, now, -_LOOK_EVERY
        if now >= self._looked + _LOOK_EVERY:
            cause, self._looked = explain(), now
            self.message = f"{subject}: {cause}" if cause else subject
            if now >= self._since + _LOGGED_AFTER:  # again if the cause changes, but not for a new number
                self._node.notices.say("".join(c for c in self.message if not c.isdigit()), self.message)

    def end(self) -> None:
        self.message = self._subject = ""


class StanceReport:
    """Says what to do about a robot that hangs, or falls before it has walked. Bad wiring does both."""

    def __init__(self, node: Endpoint, period: float, has_imu: bool) -> None:
        self._notices, self._cycles_to_prove = node.notices, round(_PROVEN / period)
        self._base = "the frame_id and the signs of imu" if has_imu else "the orientation on base/odometry"

    def see(self, health: Health, answer: Effort | None) -> None:
        if answer is not None and answer.status is Status.WALKING:
            self._cycles_to_prove -= 1
        elif health is Health.AIRBORNE:
            self._notices.say("airborne", _AIRBORNE)
        elif health is Health.FALLEN and self._cycles_to_prove > 0:
            self._notices.say("early fall", _EARLY_FALL.format(self._base))


class RateReport:
    """Counts the messages and the cycles in each second of the plant's time."""

    def __init__(self, node: Endpoint, synchronizer: SensorSynchronizer) -> None:
        self._node, self._synchronizer = node, synchronizer
        self._start: tuple[int, int, int] | None = None  # stamp, messages, cycles
        self._last = 0

    def check(self) -> None:
        synchronizer = self._synchronizer
        stamp = synchronizer.rate_limiter.last
        if stamp is None or self._start is None or not 0 <= stamp - self._last < JUMP:
            self._start = None if stamp is None else (stamp, synchronizer.joints_heard, synchronizer.cycles)
        elif stamp - self._start[0] >= NANOSECONDS:
            (began, heard, cycles), self._start = self._start, None
            seconds = (stamp - began) / NANOSECONDS
            self._judge(
                (synchronizer.joints_heard - heard) / seconds, (synchronizer.cycles - cycles) / seconds
            )
        self._last = stamp or 0

    def _judge(self, heard: float, cycles: float) -> None:
        wanted = NANOSECONDS / self._synchronizer.rate_limiter.period
        if heard < _ENOUGH * wanted:
            self._node.notices.say(
                "slow joints",
                f"joint_states comes at {heard:.0f} Hz, and the period asks for {wanted:.0f} Hz: raise its "
                "rate (update_rate, in ros2_control), or the parameter period",
            )
        elif cycles < _ENOUGH * wanted:
            self._node.notices.say(
                "slow cycles",
                f"Only {cycles:.0f} of {wanted:.0f} cycles a second are run, though joint_states comes at "
                f"{heard:.0f} Hz. If the sensors' stamps differ, set state_estimator.sensors to newest. If "
                "the computer is too slow, run the nodes --composed",
            )
