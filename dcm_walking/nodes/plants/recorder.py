"""Records the graph from inside the simulator's node. What the others publish is never deserialized."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from dcm_walking.bags.bag_topics import is_probe, nanoseconds_of
from dcm_walking.bags.metadata import typestore
from dcm_walking.bags.pipes import PipeWriter
from dcm_walking.bags.writer import BagWriter
from dcm_walking.messages import topics
from dcm_walking.messages.factory import NANOSECONDS, Message
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.parameters.parameter_set import NODES
from dcm_walking.simulation.recording import Recording

_DEPTH = 1000  # messages


class GraphRecorder(Recording):
    """Given a pipe, it leaves the nodes' outputs to their own pipes, as under `dcm-walking run`.

    Otherwise it subscribes to them, and calls `on_output` after each. The simulator then holds its next cycle
    back until this one `is_whole`, so that no queue can overflow.
    """

    def __init__(
        self,
        node: Endpoint,
        bag: BagWriter | PipeWriter,
        robot: Robot,
        scenario: str,
        on_output: Callable[[], None],
    ) -> None:
        super().__init__(bag, robot, scenario, "on the node graph")
        outputs = (topics.EFFORT,) if isinstance(bag, PipeWriter) else topics.OUTPUTS
        self._stamps = dict.fromkeys(outputs, -1)
        self._echoes = dict.fromkeys(topics.USER_COMMANDS, 0)  # own commands that have yet to come back
        self._on_output = on_output
        self._unheard = set(NODES)
        for topic in (*outputs, *topics.APPLIED):
            if topic is not topics.EFFORT:  # the simulator hands that one over
                node.subscribe(topic, partial(self.received, topic), _DEPTH, raw=True)
        for topic in topics.USER_COMMANDS:
            node.subscribe(topic, partial(self._on_command, topic), _DEPTH, raw=True)
        node.subscribe(topics.DIAGNOSTICS, self._on_diagnostics, _DEPTH, raw=True)

    @property
    def is_connected(self) -> bool:
        """Subscriptions become known in the order of their making, and that to the diagnostics was last."""
        return not self._unheard

    @property
    def is_whole(self) -> bool:
        return min(self._stamps.values()) >= round(self.time * NANOSECONDS)

    def sent(self, topic: Topic, data: bytes, is_repeat: bool) -> None:
        if not is_repeat:
            self.write(topic, data)
        if topic in self._echoes:
            self._echoes[topic] += 1

    def received(self, topic: Topic, data: bytes) -> None:
        if not is_probe(topic, data):
            stamp = nanoseconds_of(data)
            self.write(topic, data, stamp)
            if topic in self._stamps:
                self._stamps[topic] = stamp
                self._on_output()

    def _on_command(self, topic: Topic, data: bytes) -> None:
        if self._echoes[topic]:
            self._echoes[topic] -= 1
        else:
            self.write(topic, data)

    def _on_diagnostics(self, data: bytes) -> None:
        self.write(topics.DIAGNOSTICS, data)
        if self._unheard:
            message: Message = typestore().deserialize_cdr(data, topics.DIAGNOSTICS.type)
            self._unheard -= {status.name.rpartition("/")[2] for status in message.status}
