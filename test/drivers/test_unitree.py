"""The driver, against the embedded simulator behind Unitree's topics. All is on loopback."""

import contextlib
import dataclasses
import functools
import json
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("cyclonedds", reason="Cyclone DDS has wheels for Python 3.10 to 3.13 only")

from dcm_walking.cli.isolation import isolated_environment
from dcm_walking.cli.main import main
from dcm_walking.controller import Pipeline
from dcm_walking.core.errors import DcmWalkingError
from dcm_walking.drivers import dds, unitree
from dcm_walking.drivers.driver import Driver
from dcm_walking.drivers.guard import Guard
from dcm_walking.drivers.keyboard import Steering
from dcm_walking.drivers.link import Button
from dcm_walking.drivers.rehearsal import SLACK, Rehearsal
from dcm_walking.drivers.sequence import Sequence, Stage
from dcm_walking.drivers.step_clock import StepClock
from dcm_walking.model.robot import Robot

G1 = Robot.load("g1_29dof")
PATIENT = 0.2  # s: the longest gap, so that a busy machine fails no test


@pytest.fixture(scope="module")
def domain():
    with isolated_environment() as environment:
        yield int(environment["ROS_DOMAIN_ID"])


@pytest.fixture
def robot(domain):
    return Rehearsal(G1, "lo", domain)


def connected(robot, domain, send=None):
    link = unitree.Unitree("lo", domain)
    (send or robot.publish)()
    assert link.is_connected(5.0)
    return link


def send_as_it_is(robot):
    dds.send(robot.states, unitree.STATE.encode(robot.state))


def is_damped(command):
    return command.damping.min() > 0.5 and not np.any(
        [command.stiffness, command.velocities, command.torques]
    )


@functools.cache
def pipeline():
    return Pipeline(G1, G1.parameters({"state_estimator.source": "imu", "longest_gap": PATIENT}))


class Bench:
    """The driver's loop and the robot in one process, in lock step. There is no guard, and no recording."""

    def __init__(self, robot, domain):
        self.robot, self.link = robot, connected(robot, domain)
        self.sequence = Sequence(pipeline(), self.link.identify(None).whole)
        guard = SimpleNamespace(beat=lambda: None, trouble=lambda: "")
        self.driver = Driver(self.link, guard, self.sequence, Steering(0.5))

    def spin(self, keys=""):
        self.driver.spin(lambda: keys, SimpleNamespace(add=lambda *_, **__: None))
        return self.robot.listen()

    def run(self, duration, keys=""):
        for cycle in range(round(duration / 0.004)):
            self.robot.advance(0.004)
            self.robot.publish()
            self.spin("" if cycle else keys)
        return self.sequence.stage


@pytest.fixture
def bench(robot, domain):
    return Bench(robot, domain)


def test_the_messages_have_the_sizes_and_the_checksum_that_unitree_s_have():
    for kind, size in ((unitree.COMMAND, 1004), (unitree.STATE, 2092)):
        record = kind.new()
        assert (record.nbytes, len(kind.encode(record)) - 4) == (size, size - 4)
    command = unitree.COMMAND.new()
    targets, command["mode_machine"] = command["motor_cmd"], 5
    for field, value in {
        "mode": 1,
        "q": np.arange(35) / 8,
        "dq": -1,
        "kp": 40,
        "kd": 2,
        "tau": range(35),
    }.items():
        targets[field] = value
    assert unitree.checksum(command) == 0xBD533195  # as their SDK has it
    assert unitree.COMMAND.encode(command)[4:16] == bytes([0, 5, 1, 0, 0, 0, 0, 0, 0, 0, 0x80, 0xBF])


def test_a_simulator_s_time_follows_from_its_joints_though_states_are_repeated_or_lost():
    clock, speeds = StepClock(), np.array([0.5, -0.2])
    for step in range(10):
        clock.advance(0.002 * step * speeds, speeds)
    began = clock.time
    assert [clock.advance(0.002 * step * speeds, speeds) for step in (10, 10, 11, 14)] == [1, 0, 1, 1]
    assert clock.time - began == pytest.approx(0.010)


def test_the_time_goes_on_when_the_tick_starts_again(bench):
    times, link = [], bench.link
    for tick in (2**32 - 4, 2**32 - 2, 0, 2):
        bench.robot.state["tick"], bench.robot.state["crc"] = tick, 0
        send_as_it_is(bench.robot)
        times.append(link.receive(1.0).time)
    assert np.diff(times) == pytest.approx([0.002] * 3)


@pytest.mark.parametrize(
    ("mode", "asked", "name", "joints", "motors"),
    [(4, None, "g1_23dof", 23, 23), (6, None, "g1_29dof", 27, 27), (5, "g1", "g1", 23, 29)],
)
def test_the_state_tells_which_g1_it_is(robot, domain, mode, asked, name, joints, motors):
    robot.state["mode_machine"] = mode
    link = connected(robot, domain)
    body = link.identify(asked and Robot.load(asked))
    assert (body.robot.description.name, body.robot.description.imu) == (name, "imu_in_pelvis")
    assert (len(body.robot.joint_names), len(body.whole.joint_names)) == (joints, motors)
    sent = unitree.COMMAND.decode(link.encode(np.ones((5, motors))))[0]
    assert (sent["mode_machine"], sent["motor_cmd"]["mode"].sum()) == (mode, motors)
    assert sent["motor_cmd"]["kp"][[12, 13, 19, 20]].tolist() == [1, mode == 5, 1, mode != 4]


def test_a_simulator_that_tells_nothing_is_known_by_its_motors_and_has_its_imu_at_the_pelvis(robot, domain):
    robot.state["mode_machine"], robot.state["motor_state"]["q"][0, :13] = 0, 0.1
    description = connected(robot, domain, lambda: send_as_it_is(robot)).identify(None).robot.description
    assert (description.name, description.imu) == ("g1_23dof", None)


def test_a_simulator_whose_types_have_uint8_is_answered_in_kind(domain):
    network, link = dds.Network("lo", domain), unitree.Unitree("lo", domain)
    states = network.writer(unitree.STATES, unitree.STATE.newer_type)
    commands = network.inbox(unitree.COMMANDS, unitree.COMMAND.newer_type)
    link.is_connected(0.0)
    dds.send(states, unitree.STATE.encode(unitree.STATE.new()))
    assert link.is_connected(5.0)
    link.send(unitree.COMMAND.encode(unitree.COMMAND.new()))
    assert commands.take(5.0)


def test_another_robot_is_not_taken_for_a_g1(robot, domain):
    robot.state["mode_machine"] = 99
    with pytest.raises(DcmWalkingError, match="no G1's: name it with --robot"):
        connected(robot, domain).identify(None)
    robot.state["mode_machine"], robot.state["motor_state"]["temperature"][0, 27:] = 6, 0
    with pytest.raises(DcmWalkingError, match=r"motor 27 .* does not answer"):
        connected(robot, domain).identify(None)


def test_the_motors_of_a_robot_with_another_leg_are_not_numbered_as_a_g1_s():
    def swapped(text):
        return text.replace("hip_pitch_j", "?").replace("hip_yaw_j", "hip_pitch_j").replace("?", "hip_yaw_j")

    other = Robot.from_text(swapped(G1.description.as_yaml()), swapped(G1.urdf))
    assert unitree.motors_of(other)[0] == "left_hip_yaw_joint"
    unordered = dataclasses.replace(G1.description, posture=dict(sorted(G1.description.posture.items())))
    assert tuple(unitree.motors_of(Robot(unordered))) == G1.joint_names


def test_the_robot_s_own_controller_is_released_only_when_asked(robot, domain):
    asking, answer = unitree.service_types()
    requests = robot.network.inbox(unitree.SWITCHER + "request", asking)
    responses = robot.network.writer(unitree.SWITCHER + "response", answer)
    calls, done = [], threading.Event()

    def serve():
        while not done.is_set():
            for request in requests.take(0.02):
                calls.append(request.header.identity.api_id)
                header = unitree.Answering(request.header.identity, unitree.Status(0))
                responses.write(answer(header, json.dumps({"name": "" if 1003 in calls else "ai"}), []))

    threading.Thread(target=serve, daemon=True).start()
    link = connected(robot, domain)
    try:
        with pytest.raises(DcmWalkingError, match=r"own controller runs \('ai'\).*--release"):
            link.take_control(may_release=False)
        assert 1003 not in calls
        link.take_control(may_release=True)
        assert calls[-2:] == [1003, 1001]
    finally:
        done.set()


def test_nothing_is_sent_before_start_nor_for_a_start_that_was_held_down_all_along(bench, capsys):
    bench.robot.hold(Button.START, 1.0)
    assert bench.run(0.1, "a") is Stage.WAITING
    assert not np.any(bench.robot.command)
    assert "Not handing over" in capsys.readouterr().out


def _set(field, index, value):
    def change(bench):
        bench.robot.state["motor_state"][field][(0, *index)] = value

    return change


def _rival(bench):
    bench.rival = bench.robot.network.writer(unitree.COMMANDS, unitree.COMMAND.type)
    dds.send(bench.rival, unitree.COMMAND.encode(unitree.COMMAND.new()))


def _topple(bench):
    bench.robot.plant.data.qpos[2:7] = 2.0, 0.7, 0.0, 0.71, 0.0


@pytest.mark.parametrize(
    ("harm", "reason"),
    [
        (_set("temperature", (3, 0), 86), "motor 3 (left_knee_joint) is too hot, at 86 °C in its casing"),
        (_set("temperature", (9, 1), 121), "motor 9 (right_knee_joint) is too hot, at 121 °C in its winding"),
        (_set("motorstate", (28,), 0x40), "motor 28 (right_wrist_yaw_joint) reports the fault 0x40"),
        (_rival, "someone else publishes commands"),
        (_topple, "the robot has fallen"),
    ],
)
def test_trouble_damps_at_once_with_its_reason_and_start_is_refused(bench, capsys, harm, reason):
    assert bench.run(0.02, "s") is Stage.MOVING
    harm(bench)
    assert bench.run(0.004) is bench.run(0.004, "s") is Stage.DAMPED
    assert is_damped(bench.robot.command)
    said = capsys.readouterr().out
    assert f"Damped: {reason}" in said
    assert f"Not starting: {reason}" in said


@pytest.mark.parametrize(
    ("tick", "crc", "angle", "reason"),
    [
        (0, 0, 0, "stays the same"),
        (4, 1, 0, "wrong checksum"),
        (4, 0, np.nan, "motor 2 (left_hip_yaw_joint)"),
    ],
)
def test_states_that_cannot_be_used_go_stale(bench, tick, crc, angle, reason):
    bench.run(0.02, "s")
    state, deadline = bench.robot.state, time.monotonic() + 5.0
    while bench.sequence.stage is Stage.MOVING and time.monotonic() < deadline:
        state["tick"], state["crc"], state["motor_state"]["q"][0, 2] = state["tick"] + tick, crc, angle
        send_as_it_is(bench.robot)
        bench.spin()
        time.sleep(0.004)
    assert is_damped(bench.robot.command)
    assert "stale" in bench.sequence.fault
    assert reason in bench.sequence.fault


def test_select_damps_and_start_begins_again(bench):
    bench.run(0.02, "s")
    bench.robot.hold(Button.DAMP)
    assert bench.run(0.004) is bench.run(0.004, "s") is Stage.DAMPED
    assert is_damped(bench.robot.command)
    bench.robot.hold()
    assert (bench.run(0.004, "s"), bench.sequence.fault) == (Stage.MOVING, "")


def test_the_posture_stands_by_itself_and_a_waits_until_the_feet_bear_the_weight(bench):
    assert bench.run(2.1, "s") is Stage.HOLDING
    bench.robot.plant.move(SLACK, 1.5)
    bench.run(1.5)
    bench.robot.plant.release()
    bench.robot.plant.push((60.0, 0.0, 0.0), 0.05)
    assert bench.run(2.0) is Stage.HOLDING
    assert bench.robot.plant.measure().joint_positions == pytest.approx(
        bench.sequence.posture.angles, abs=0.02
    )
    bench.robot.plant.move(0.1, 0.3)
    bench.run(0.8)
    assert bench.run(0.1, "a") is Stage.LANDING
    bench.robot.plant.move(SLACK, 1.0)
    assert bench.run(1.5) is Stage.CONTROLLING


def test_keys_set_a_velocity_until_a_stick_takes_over():
    steering = Steering(0.5)
    for key in ["up"] * 4 + [",", "right"]:
        steering.press(key)
    assert steering.velocity((0.05, 0.0, float("nan"))) == pytest.approx((0.4, 0.04, -0.12))
    assert steering.velocity((-7.0, 0.0, 0.0)) == (-0.5, 0.0, 0.0)
    assert steering.velocity((0.0, 0.0, 0.0)) == (0.0, 0.0, 0.0)


def until(robot, condition):
    """The robot's time stands still meanwhile."""
    deadline = time.monotonic() + 60.0
    while not condition():
        assert time.monotonic() < deadline
        robot.publish()
        robot.listen(0.01)
        time.sleep(0.01)


def test_the_guard_damps_for_a_driver_that_hangs_and_never_gives_way(bench, domain):
    damped = bench.link.encode(bench.sequence.posture.damped)
    with contextlib.closing(Guard(functools.partial(unitree.Unitree, "lo", domain), damped, 0.05)) as guard:
        waiting = threading.Thread(target=guard.wait_until_ready)
        waiting.start()
        until(bench.robot, lambda: not waiting.is_alive())
        assert not bench.robot.listen(0.2)
        guard.beat()
        until(bench.robot, lambda: is_damped(bench.robot.command))
        guard.beat()
        assert "held up" in guard.trouble()
        assert all(bench.robot.listen(5.0) for _ in range(5))


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "--interface"),
        ("--interface no_such --simulator", "lo only"),
        ("--interface no_such", "no network interface"),
        ("--interface lo --domain -1", "232"),
    ],
)
def test_there_is_no_default_interface(capsys, words, complaint):
    assert main(["unitree", *words.split()]) == 2
    assert complaint in capsys.readouterr().err


def test_from_hanging_to_a_walk_and_a_push_and_a_killed_driver_leaves_it_damped(
    robot, domain, tmp_path, capsys
):
    """The robot waits for each answer, and so runs as fast as the machine lets it."""

    def run(duration, button=Button.NONE, stick=0.0):
        robot.hold(button, stick)
        for _ in range(round(duration / 0.004)):
            robot.advance(0.004)
            robot.publish()
            robot.listen(1.0)

    words = f"unitree --interface lo --domain {domain} --out {tmp_path} --set longest_gap={PATIENT}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    driver = subprocess.Popen([sys.executable, "-m", "dcm_walking", *words.split()], text=True, **pipes)
    said = []
    threading.Thread(target=lambda: said.extend(driver.stdout), daemon=True).start()
    plant = robot.plant
    try:
        until(robot, lambda: driver.poll() is not None or "Nothing is driven" in "".join(said))
        assert not np.any(robot.command)
        print("s", file=driver.stdin, flush=True)
        run(2.1)
        plant.move(SLACK, 1.5)
        run(1.7)
        plant.release()
        run(0.3, Button.HAND_OVER)
        run(2.0, stick=0.8)
        start = plant.data.qpos[0]
        run(1.5, stick=0.8)
        assert (plant.data.qpos[0] - start) / 1.5 == pytest.approx(0.4, abs=0.04), said
        plant.push((0.0, 300.0, 0.0), 0.05)
        run(2.0, stick=0.8)
        assert not plant.has_fallen
        assert robot.command.torques.any(), said
    finally:
        driver.send_signal(signal.SIGKILL)
    until(robot, lambda: is_damped(robot.command) and "Damped by the guard" in "".join(said))
    while robot.listen(0.5):
        assert is_damped(robot.command)
    assert main(["report", str(tmp_path)]) == 0
    assert "walked" in capsys.readouterr().out
