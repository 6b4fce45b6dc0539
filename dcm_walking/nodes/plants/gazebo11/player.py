"""Plays a scenario in Gazebo: commands on their topics, pushes through Gazebo's service."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist

from dcm_walking.core.data import GoalStatus
from dcm_walking.messages import topics
from dcm_walking.messages.commands import goal_message, path_message, twist_message
from dcm_walking.messages.factory import Message
from dcm_walking.messages.footsteps import footsteps_message
from dcm_walking.messages.packets import EffortPacket
from dcm_walking.messages.sensors import SensorReader
from dcm_walking.messages.targets import target_message
from dcm_walking.messages.topics import Topic
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.endpoint import Endpoint
from dcm_walking.nodes.plants.gazebo11.pusher import NOTICE, Pusher
from dcm_walking.scenarios.player import ScenarioPlayer
from dcm_walking.scenarios.scenario import Scenario, TimedCommand
from dcm_walking.simulation.gazebo.truth import Truth

_REPEAT = 0.05  # seconds between the messages of a velocity, which would otherwise time out


class Player:
    """Judges by Gazebo's true state, whatever the controller estimates."""

    def __init__(self, node: Endpoint, robot: Robot, scenario: Scenario, out: Path, pusher: Pusher) -> None:
        self.player = ScenarioPlayer(scenario)
        self._node, self._robot, self._out, self._pusher = node, robot, out, pusher
        self._reader, self._truth = SensorReader(robot), Truth(robot, scenario.conditions.solid_ground)
        self._measurement: dict[Topic, Message] = {}
        self._twist: Twist | None = None
        self._repeated = 0.0
        self._commands = {t: node.publisher(t) for t in topics.USER_COMMANDS}
        node.subscribe(topics.GOAL_STATUS, self._on_goal_status)

    def _on_goal_status(self, message: Message) -> None:
        self.player.goal_status = GoalStatus(message.data)

    def is_heard(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self._commands.values())

    def measured(self, measurement: dict[Topic, Message]) -> None:
        self._measurement = measurement

    def answered(self, time: float, packet: EffortPacket, period: float) -> None:
        positions, velocities = self._reader.joints(self._measurement[topics.JOINT_STATES])
        pose, truth = self._measurement[topics.ODOMETRY].pose.pose, self._truth
        p, q, joints = pose.position, pose.orientation, np.take(positions, self._robot.to_model_order)
        truth.update(np.r_[p.x, p.y, p.z, q.x, q.y, q.z, q.w, joints])
        forces = [self._measurement[t].wrench.force for t in topics.WRENCHES if t in self._measurement]
        self.player.meter.add(
            self._robot.weight, packet.effort.torques, velocities, [(f.x, f.y, f.z) for f in forces]
        )
        self.player.observe(time, packet.progress, packet.effort.status, truth.soles, truth.has_fallen)
        for command in self.player.commands_due(time + period):
            self._give(command)
        if self._twist is not None and time >= self._repeated + _REPEAT:
            self._commands[topics.CMD_VEL].publish(self._twist)
            self._repeated = time
        for push in self.player.pushes_due(time + NOTICE):
            self._pusher.push(time, push.time, push.force, push.duration)

    def finish(self) -> int:
        """Write `summary.json`, tell of it, and give the exit status."""
        summary = self.player.summary()
        print(*summary.lines(), f"Wrote {summary.write(self._out)}", sep="\n", flush=True)
        if self._twist is not None:
            self._commands[topics.CMD_VEL].publish(Twist())
        return summary.exit_status

    def _give(self, command: TimedCommand) -> None:
        self._twist, factory = None if command.steers else self._twist, self._node.factory
        if command.target is not None:
            topic, message = target_message(factory, command.target)
            self._commands[topic].publish(message)
        elif command.velocity is not None:
            twist = twist_message(factory, *command.velocity)
            self._commands[topics.CMD_VEL].publish(twist)
            self._twist = twist if any(command.velocity) else None
        elif command.goal is not None:
            self._commands[topics.GOAL_POSE].publish(goal_message(factory, command.goal))
        elif command.footsteps is not None:
            self._commands[topics.FOOTSTEPS].publish(footsteps_message(factory, command.footsteps))
        else:
            self._commands[topics.PATH].publish(path_message(factory, command.path or ()))
