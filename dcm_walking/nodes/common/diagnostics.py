"""A node's entry on /diagnostics."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Mapping
from time import monotonic
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from dcm_walking.messages import topics
from dcm_walking.nodes.common.endpoint import Endpoint

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_INTERVAL = 0.5  # seconds of wall time


class Condition(NamedTuple):
    level: bytes
    message: str
    values: Mapping[str, object] = {}

    @classmethod
    def of(cls, *troubles: str, **values: object) -> Condition:
        """A warning of the troubles that are not empty, if there are any."""
        said = " | ".join(dict.fromkeys(filter(None, troubles)))
        return cls(WARN, said, values) if said else cls(OK, "running", values)


class Diagnostics:
    """Publishes twice a second, and whenever the level or the message changes."""

    def __init__(self, node: Endpoint, robot: str) -> None:
        self.cycle_times: deque[float] = deque(maxlen=250)
        self._node, self._robot = node, robot
        self._publisher = node.publisher(topics.DIAGNOSTICS)
        self._shown: tuple = ()
        self._next = 0.0

    def report(self, condition: Condition) -> None:
        if condition[:2] == self._shown and monotonic() < self._next:
            return
        self._shown, self._next = condition[:2], monotonic() + _INTERVAL
        values = dict(condition.values)
        if self.cycle_times:
            values["cycle_time"] = f"{statistics.median(self.cycle_times):.6f}"
            values["cycle_time_max"] = f"{max(self.cycle_times):.6f}"
        node = self._node
        status = DiagnosticStatus(
            level=condition.level,
            name=f"{node.get_namespace()}/{node.get_name()}".lstrip("/"),
            message=condition.message,
            hardware_id=self._robot,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        header = node.factory.header(node.get_clock().now().to_msg())
        self._publisher.publish(DiagnosticArray(header=header, status=[status]))
