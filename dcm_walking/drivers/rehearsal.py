"""The embedded simulator behind Unitree's topics: a robot on a rope, to rehearse with."""

from __future__ import annotations

import gc
import time

import numpy as np

from dcm_walking.core.data import FootState, JointCommand, RobotState
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.drivers import dds, unitree
from dcm_walking.drivers.link import Button
from dcm_walking.model.robot import Robot
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.simulation.mujoco.gantry import GantryPlant

INTERVAL = 0.002  # s between states
HOISTED, SLACK = 0.15, -0.15  # m: where the rope would hold the robot, from standing
_DRIVES = Conditions(joint_loop=True, rotor_inertia=0.01, dry_friction=0.2)  # as in Unitree's models
_MOST_LAG = 0.01  # s that it catches up; if it is held up for longer, it runs slow


class Rehearsal:
    """It is as strict as a robot: it ignores a command with a wrong checksum or mode, and holds the last."""

    def __init__(self, robot: Robot, interface: str, domain: int) -> None:
        if interface not in dds.LOOPBACKS:
            raise DcmWalkingError("the simulator runs on --interface lo only, lest it be taken for a robot")
        names = unitree.motors_of(robot)
        has_23 = not {names.index(name) for name in robot.joint_names} & set(unitree.NOT_IN_23)
        lacking = unitree.NOT_IN_23 if has_23 else ()
        self.robot = robot = unitree.body_of(robot.description, names, lacking).whole
        self.plant = GantryPlant(robot, _DRIVES, imu=True).rig(robot)
        self.plant.hang(HOISTED)
        self.command = JointCommand(*np.zeros((5, len(robot.joint_names))))
        self.state = unitree.STATE.new()
        self._motors = [names.index(name) for name in robot.joint_names]
        self.state["mode_machine"] = 4 if has_23 else 5
        self.state["motor_state"]["temperature"][0, self._motors] = 35
        self.network = network = dds.Network(interface, domain)
        self.states = network.writer(unitree.STATES, unitree.STATE.type)
        self._commands = network.inbox(unitree.COMMANDS, unitree.COMMAND.type)
        self._due = time.monotonic()
        gc.freeze()  # or a collection would hold it up until its state is stale

    def hold(self, buttons: Button = Button.NONE, forward: float = 0.0) -> None:
        """What the remote sends from now on."""
        keys = sum(bit for button, bit in unitree.BUTTONS.items() if button in buttons)
        self.state["wireless_remote"] = list(unitree.REMOTE.pack(keys, 0.0, 0.0, forward))

    def publish(self) -> float:
        """Returns when the state was ready to go out, by `time.perf_counter`."""
        measured, state = self.plant.measure(), self.state[0]
        motors, imu = state["motor_state"], state["imu_state"]
        motors["q"][self._motors] = measured.joint_positions
        motors["dq"][self._motors] = measured.joint_velocities
        imu["gyroscope"] = measured.imu_angular_velocity
        imu["accelerometer"] = measured.imu_linear_acceleration
        imu["quaternion"] = np.roll(np.asarray(measured.base_orientation), 1)
        state["tick"] = 1 + round(measured.time * 1000)
        state["crc"] = unitree.checksum(self.state)
        encoded, ready = unitree.STATE.encode(self.state), time.perf_counter()
        dds.send(self.states, encoded)
        return ready

    def listen(self, timeout: float = 0.0) -> list[float]:
        """Takes in the commands that have come, and returns when each was sent, by `time.time`."""
        sent = []
        for message in self._commands.take(timeout):
            record = unitree.COMMAND.decode(message.data)
            is_whole = record is not None and record["crc"] == unitree.checksum(record)
            if is_whole and not record["mode_pr"] and record["mode_machine"] == self.state["mode_machine"]:
                targets = record["motor_cmd"][0, self._motors]
                is_on = (targets["mode"] == 1).astype(float)
                self.command = JointCommand(*(targets[f] * is_on for f in unitree.TARGETS))
                sent.append(message.sample_info.source_timestamp / 1e9)
        return sent

    def advance(self, duration: float = INTERVAL) -> None:
        plant = self.plant
        plant.advance(self.command.torques, duration, self.command)
        if not plant.data.xfrc_applied[plant.body].any():  # the gantry goes along with a slack rope
            plant.anchor[:2] = plant.data.subtree_com[0, :2]

    def truth(self) -> RobotState:
        """As much of a state as a viewer draws."""
        m, foot = self.plant.measure(), FootState(PlanarPose(0j, 0.0), 0.0, 0.0)
        angles = np.asarray(m.joint_positions)[self.robot.to_model_order]
        q = np.r_[m.base_position, m.base_orientation, angles]
        return RobotState(m.time, q, 0.0 * q[1:], 0j, 0j, 0.0, 0.0, complex(*q[:2]), (foot, foot), False)

    def step(self) -> list[float]:
        """One interval, in real time. Returns what `listen` does."""
        self.publish()
        self._due = max(self._due + INTERVAL, time.monotonic() - _MOST_LAG)
        time.sleep(max(self._due - time.monotonic(), 0.0))
        sent = self.listen()
        self.advance()
        return sent
