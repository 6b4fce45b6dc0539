"""When the robot stops, and why: the one answer for a program and for the graph."""

from __future__ import annotations

from dcm_walking.core.data import BRIDGE_TIME, BodyReference, Health, RobotState, Status

_TOPPLING = 0.4  # distance of the DCM from the stance feet, over the CoM's height


class Supervisor:
    """Joins the state's health with the QP's own failures. A stop stays until `reset`."""

    def __init__(self, com_height: float, period: float) -> None:
        self._reach, self._period = _TOPPLING * com_height, period
        self.reset()

    def reset(self) -> None:
        self.fault, self._stopped = "", Status.FAULT
        self.unanswered = 0  # cycles in a row

    def note_failure(self, state: RobotState, reference: BodyReference) -> None:
        """A robot that topples stretches its legs until the tasks cannot be met. That is a fall."""
        self.unanswered += 1
        if self.unanswered * self._period > BRIDGE_TIME:
            self.fault = "the whole-body QP had no answer for over 50 ms"
            if all(abs(state.dcm - f.pose.position) > self._reach for f in reference.feet if f.in_contact):
                self.fault, self._stopped = f"the robot was toppling, and {self.fault}", Status.FALLEN

    def status(self, otherwise: Status) -> Status:
        """A fault outranks a fall."""
        return self._stopped if self.fault and otherwise is not Status.FAULT else otherwise

    def reason(self, health: Health, cause: str = "") -> str:
        """Empty unless the robot is stopped. `cause` has the details of the `health`."""
        if self.fault and not (health.status is Status.FAULT and self._stopped is Status.FALLEN):
            return self.fault
        if health is Health.CRASHED or not (cause and health.reason):
            return health.reason and (cause or health.reason)
        return f"{health.reason}: {cause}"
