"""Someone else's plant, which knows the controller's nodes only by their public topics and services."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import signal
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest

from dcm_walking.cli.isolation import isolated_environment
from dcm_walking.messages import topics
from dcm_walking.messages.commands import twist_message
from dcm_walking.messages.factory import GeneratedFactory, seconds
from dcm_walking.messages.sensors import SensorWriter
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.settings import PARENT_VARIABLE
from dcm_walking.simulation.mujoco.plant import Plant

rclpy = pytest.importorskip("rclpy", reason="rclpy has no wheel for this platform or Python")

PERIOD = 0.004
DEADLINE = 120.0  # seconds after which what never happens fails the test, however busy the machine
FACTORY = GeneratedFactory()
PATIENT = {"node_timeout": 60.0, "state_estimator.sensor_wait": 2.0}  # for a busy machine


@contextlib.contextmanager
def ros_network():
    """A domain of its own, on loopback, for this process and its children."""
    with isolated_environment() as environment, mock.patch.dict(os.environ, environment, clear=True):
        yield


@contextlib.contextmanager
def python(*arguments, **options):
    """A child that gets Ctrl-C at the end."""
    environment = {**os.environ, PARENT_VARIABLE: str(os.getpid())}
    with subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **options) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(DEADLINE)
            finally:
                process.kill()


class Rig:
    def __init__(self, namespace="", imu=False, reliable=True, cmd_vel=topics.CMD_VEL, period=PERIOD):
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.qos import QoSProfile, ReliabilityPolicy

        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node("rig", namespace=namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.robot, self.imu, self.period = Robot.load("icub"), imu, period
        self.writer = SensorWriter(self.robot)
        self.efforts, self.diagnostics, self.clients = [], {}, {}
        self.offset, self.plant = 0.0, Plant(self.robot, imu=imu)
        way = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self.qos = QoSProfile(depth=100, reliability=way)
        self.listen(topics.EFFORT_COMMANDS, lambda message: self.efforts.append(np.array(message.data)))
        self.listen(topics.DIAGNOSTICS, self._on_diagnostics)
        self.outlets = {
            topic: self.node.create_publisher(FACTORY.message_class(topic.type), topic.name, self.qos)
            for topic in (
                *topics.SENSORS,
                cmd_vel,
                topics.GOAL_POSE,
                topics.PATH,
                topics.CLOCK,
                topics.TERRAIN,
                topics.FOOTSTEPS,
                *topics.TARGETS,
            )
        }
        self.received = self.listen(topics.COMMAND_RECEIVED)

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()

    def listen(self, topic, callback=None):
        heard = []
        kind = FACTORY.message_class(topic.type)
        self.node.create_subscription(kind, topic.name, callback or heard.append, self.qos)
        return heard

    def _on_diagnostics(self, message):
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            namespace, _, node = status.name.rpartition("/")
            if namespace == self.node.get_namespace().strip("/"):
                self.diagnostics[node] = {"message": status.message, **values}

    def until(self, condition, again=None):
        """Spin until `condition()`, calling `again` five times a second."""
        end, next_call = time.monotonic() + DEADLINE, 0.0
        while not condition():
            assert time.monotonic() < end, f"it never happened; the nodes say {self.diagnostics}"
            if again and time.monotonic() > next_call:
                again()
                next_call = time.monotonic() + 0.2
            self.executor.spin_once(timeout_sec=0.05)

    def idle(self, duration):
        end = time.monotonic() + duration
        self.until(lambda: time.monotonic() > end)

    def expect(self, text, node="whole_body_controller", key="message"):
        """Wait for a new report of `node` that holds `text`."""
        self.diagnostics.pop(node, None)
        self.until(lambda: text in self.diagnostics.get(node, {}).get(key, ""))
        return self.diagnostics[node]

    @property
    def time(self):
        return round(self.offset + self.plant.time, 9)

    def messages(self):
        """The joints come reversed, and with one too many."""
        from rclpy.serialization import deserialize_message

        self.measurement = dataclasses.replace(self.plant.sense(), time=self.time)
        messages = {
            topic: deserialize_message(data, FACTORY.message_class(topic.type))
            for topic, data in self.writer.serialized(self.measurement).items()
        }
        joints = messages[topics.JOINT_STATES]
        joints.name = ["neck_yaw", *joints.name[::-1]]
        joints.position, joints.velocity = [0.1, *joints.position[::-1]], [0.0, *joints.velocity[::-1]]
        assert seconds(joints.header.stamp) == self.time
        return messages

    def send(self, messages):
        """A topic may have a list of messages. The joints go first, so that the others are awaited."""
        for topic, given in reversed(messages.items()):
            for message in given if isinstance(given, list) else [given]:
                self.outlets[topic].publish(message)

    def cycle(self, messages=None, again=False):
        """One measurement, its answer, and a period of the plant."""
        messages, count = messages or self.messages(), len(self.efforts)
        self.send(messages)
        self.until(lambda: len(self.efforts) > count, (lambda: self.send(messages)) if again else None)
        self.plant.advance(self.efforts[-1], self.period)
        return self.efforts[-1]

    def run(self, duration, velocity=None, tamper=None):
        """`tamper` changes each cycle's messages in place."""
        for index in range(round(duration / self.period)):
            if velocity and index % 25 == 0:
                self.steer(*velocity)
            messages = self.messages()
            if tamper:
                tamper(messages)
            self.cycle(messages)

    def command(self, topic, message):
        """Returns once the footstep planner has it."""
        count = len(self.received)
        self.until(lambda: len(self.received) > count, lambda: self.outlets[topic].publish(message))

    def steer(self, *velocity):
        twist = twist_message(FACTORY, *velocity)
        if topics.CMD_VEL in self.outlets:
            self.command(topics.CMD_VEL, twist)
        else:
            self.command(topics.CMD_VEL_STAMPED, FACTORY.make(topics.CMD_VEL_STAMPED.type, twist=twist))

    def call(self, kind, name, **fields):
        if name not in self.clients:
            self.clients[name] = self.node.create_client(kind, name)
            self.until(self.clients[name].service_is_ready)
            self.idle(0.2)  # for the server to discover the client in turn
        future = self.clients[name].call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def set_parameter(self, node, name, value):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]

    def reset(self):
        """A new plant, whose time goes on, and a controller that starts afresh."""
        from std_srvs.srv import Trigger

        self.offset, self.plant = self.time + self.period, Plant(self.robot, imu=self.imu)
        assert self.call(Trigger, "reset").success
        self.efforts.clear()

    def assert_damps(self):
        torques = self.cycle()
        speeds, limits = self.measurement.joint_velocities, self.robot.torque_limits[self.robot.to_file_order]
        assert np.all(torques * speeds <= 0.0) and np.any(torques) and np.all(np.abs(torques) <= limits / 2)


class ControlledRig(Rig):
    """A rig with `dcm-walking control --composed` in its namespace, which is its tf prefix too."""

    def __init__(self, stack, folder, namespace, settings, **options):
        super().__init__(namespace, **options)
        stack.callback(self.close)
        self.writer, self._log = SensorWriter(self.robot, f"{namespace}/"), folder / f"{namespace}.log"
        settings = {**PATIENT, "state_estimator.sensor_wait": 0.5, **settings}
        words = [f"--set={name}={value}" for name, value in settings.items()]
        words += "--ros-args", "-r", f"__ns:=/{namespace}", "-p", f"frame_prefix:={namespace}"
        log = stack.enter_context(self._log.open("w"))
        self.control = stack.enter_context(
            python("-m", "dcm_walking", "control", "--composed", *words, stderr=log)
        )

    def logged(self, text):
        """In how many lines of the log the text is."""
        return sum(text in line for line in self._log.read_text().splitlines())

    def says(self, text, again=None, node="state_estimator"):
        """Wait until `text` is on /diagnostics and in the log, which it must not flood."""
        self.diagnostics.pop(node, None)
        self.until(lambda: text in self.diagnostics.get(node, {}).get("message", ""), again)
        self.until(lambda: self.logged(text), again)
        assert self.logged(text) <= 2  # a notice is logged anew if a busy machine stalls for 10 s

    def run_freely(self, until):
        """As a plant that holds its last command and waits for none. Returns each new one with its speeds."""
        answers, end = [], time.monotonic() + DEADLINE
        while not until():
            assert time.monotonic() < end
            count, patience = len(self.efforts), time.monotonic() + 0.05
            self.send(self.messages())
            self.until(lambda count=count, end=patience: len(self.efforts) > count or time.monotonic() > end)
            answers += [(torques, self.measurement.joint_velocities) for torques in self.efforts[count:]]
            self.plant.advance(self.efforts[-1], self.period)
        self.idle(0.1)
        return answers
