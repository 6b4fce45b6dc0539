"""What the commands `push` and `save`, and the start of rqt, ask of a running graph."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from time import monotonic
from typing import Any

import rclpy
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace

from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.messages import topics
from dcm_walking.messages.coding.packing import Delivery, encode
from dcm_walking.messages.factory import Stamp
from dcm_walking.messages.packets import PushPacket
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.parameters.declaration import Value

_PATIENCE = 10.0  # seconds
_RESEND = 1.0  # seconds: DDS can lose the first reply to a new client


class Client:
    def __init__(self, node: Endpoint) -> None:
        self._node, self._executor = node, SingleThreadedExecutor()
        self._executor.add_node(node)

    def wait(self, has_happened: Callable[[], object], seconds: float) -> bool:
        end = monotonic() + seconds
        while not has_happened() and monotonic() < end:
            self._executor.spin_once(timeout_sec=0.05)
        return bool(has_happened())

    def wait_for_nodes(self) -> None:
        ready: list[object] = []
        self._node.subscribe(topics.READY, ready.append)
        self.wait(lambda: ready, math.inf)

    def push(self, force: tuple[float, float, float], duration: float) -> float:
        """Returns the plant's time at which the push begins."""
        node = self._node
        applied: list[Delivery] = []
        node.subscribe_packets(topics.PUSHES, applied.append)
        outlet, answers = node.publisher(topics.PUSH), node.resolve_topic_name(topics.PUSHES.name)
        if not self.wait(
            lambda: outlet.get_subscription_count() and node.count_publishers(answers), _PATIENCE
        ):
            raise self._absent("simulator")
        self.wait(lambda: False, _RESEND / 2)  # for the simulator to discover this node in turn
        outlet.publish(encode(Stamp(0, 0), PushPacket(0.0, force, duration)))

        def starts() -> list[float]:
            return [push.start for _, _, push in applied if push and push[1:] == (force, duration)]

        if not self.wait(starts, _PATIENCE):
            raise DcmWalkingError("the simulator has not confirmed the push: check that it is not paused")
        return starts()[-1]

    def parameters(self, node: str) -> dict[str, Value]:
        names = self._call(node, "list_parameters", ListParameters).result.names
        values = self._call(node, "get_parameters", GetParameters, names=names).values
        messages = (ParameterMessage(name=name, value=value) for name, value in zip(names, values))
        return {message.name: Parameter.from_parameter_msg(message).value for message in messages}

    def _call(self, node: str, service: str, kind: Any, **fields: object) -> Any:
        client = self._node.create_client(kind, f"{node}/{service}")
        for _ in range(round(_PATIENCE / _RESEND)):
            if self.wait(client.service_is_ready, _RESEND):
                reply = client.call_async(kind.Request(**fields))
                if self.wait(reply.done, _RESEND):
                    return reply.result()
        raise self._absent(node)

    def _absent(self, node: str) -> DcmWalkingError:
        return DcmWalkingError(
            f"no {node} answers in the namespace {self._node.get_namespace()} of ROS domain "
            f"{self._node.context.get_domain_id()}: start one, or check --namespace and ROS_DOMAIN_ID"
        )


@contextlib.contextmanager
def connect(namespace: str) -> Iterator[Client]:
    path = f"/{namespace.strip('/')}"
    try:
        validate_namespace(path)
    except InvalidNamespaceException:
        raise DcmWalkingError(f"--namespace must be a name such as lab/icub, not '{namespace}'") from None
    rclpy.init(args=["--ros-args", "-r", f"__ns:={path}"], signal_handler_options=SignalHandlerOptions.NO)
    node = Endpoint("_dcm_walking_client")
    try:
        yield Client(node)
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
