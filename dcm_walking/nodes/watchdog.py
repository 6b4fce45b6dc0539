"""The node that damps the joints when the controller falls silent. It runs in a process of its own."""

from __future__ import annotations

from time import monotonic

from std_msgs.msg import Empty

from dcm_walking.control.safety import Damper
from dcm_walking.core.data import Effort, Status
from dcm_walking.messages import topics
from dcm_walking.messages.coding.samples import Sample
from dcm_walking.messages.rate_limiter import RateLimiter
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.diagnostics import ERROR, OK, Condition, Diagnostics
from dcm_walking.nodes.common.drives import DriveOutlet, JointMonitor, WindDown
from dcm_walking.nodes.common.endpoint import Endpoint, drain
from dcm_walking.nodes.common.process import spin
from dcm_walking.nodes.common.settings import read_given

_TRIPPED = (
    "Damping the joints: joint_states went on too long with no answer on whole_body_controller/effort. "
    "A node has died, or the computer is too slow. Start the node again if need be, and call reset"
)
_STILL_ALIVE = 0.2  # seconds of wall time since the controller's last effort


class Watchdog(Endpoint):
    """Counts the plant's time, by the stamps of `joint_states`. So a plant that waits never sets it off.

    It is armed by the controller's first effort, and gives way as soon as another one comes.
    """

    def __init__(self) -> None:
        super().__init__("watchdog")
        given = read_given("watchdog", self.given)
        self._robot = robot = Robot.load(given.robot or "icub")
        parameters = robot.parameters(given.values)
        self._damper, self._joints = Damper(robot, parameters.period), JointMonitor(robot)
        self._rate_limiter = RateLimiter(parameters.period, parameters.longest_gap)
        self._is_damping, self._trips = False, 0
        self._answered_at: float | None = None  # wall time
        self._wind_down = WindDown()
        self._diagnostics = Diagnostics(self, robot.description.name)
        self._drives = DriveOutlet(self, robot.joint_names)
        self._tripped = self.publisher(topics.WATCHDOG_TRIPPED)
        # Best effort, so that the controller never waits for it.
        self._efforts = self.subscribe(topics.EFFORT, self._on_effort, raw=True, may_be_lost=True)
        self.subscribe_joints(self._on_joints, self._after_joints)

    def watch(self) -> None:
        if self._is_damping and not self.is_ending:
            self._tripped.publish(Empty())  # again, for an estimator that had not found this node yet
        readiness = "waiting for the first effort" if self._answered_at is None else "armed"
        level, message = (ERROR, _TRIPPED) if self._is_damping else (OK, readiness)
        self._diagnostics.report(Condition(level, message, {"trips": self._trips}))

    def is_winding_down(self, elapsed: float) -> bool:
        return self._answered_at is not None and self._wind_down.goes_on(elapsed)

    def close(self) -> None:
        answered_at = self._answered_at
        if answered_at is not None and (self._is_damping or monotonic() > answered_at + _STILL_ALIVE):
            self._drives.leave_zero(self._joints.stamp)

    def _on_effort(self, _: bytes) -> None:
        self._is_damping, self._answered_at = False, monotonic()
        self._rate_limiter.begin_cycle(self._joints.newest.stamp)

    def _on_joints(self, sample: Sample) -> None:
        if self._joints.add(sample):
            self._rate_limiter.see(sample.stamp)

    def _after_joints(self) -> None:
        limiter = self._rate_limiter
        if not self._is_damping and limiter.lag > limiter.longest_gap:
            drain(self._efforts)  # it may be this process that was held up
            if limiter.lag > limiter.longest_gap:
                self._trip()
        if self._is_damping and limiter.is_due(self._joints.newest.stamp):
            limiter.begin_cycle(self._joints.newest.stamp)
            velocities, robot = self._joints.velocities(), self._robot
            torques = self._damper.torques(velocities[robot.to_model_order])[robot.to_file_order]
            self._drives.send(self._joints.stamp, Effort(torques, Status.FAULT))
            if self.is_ending:
                self._wind_down.damped(self._joints.stamp, velocities)

    def _trip(self) -> None:
        self._is_damping, self._trips = True, self._trips + 1
        if not self.is_ending:
            self._tripped.publish(Empty())
            self.notices.say("tripped", _TRIPPED)


def main() -> int:
    return spin(Watchdog)


if __name__ == "__main__":
    raise SystemExit(main())
