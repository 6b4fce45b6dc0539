"""The Python interface, as its page in the docs describes it."""

import cmath
import dataclasses
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from closed_loop import Loop, at_rest, changed, new_controller, snapshot, walking

import dcm_walking
from dcm_walking import DcmWalkingError, WalkingController
from dcm_walking.core.geometry import PlanarPose

ROOT = Path(__file__).parent.parent


def torques_at_rest(controller, cycles=200):
    return np.array([controller.step(at_rest(0.004 * k)) for k in range(cycles)])


def test_the_package_exports_little_and_needs_neither_ros_nor_mujoco():
    assert sorted(dcm_walking.__all__) == [
        "DcmWalkingError",
        "GoalStatus",
        "JointCommand",
        "Measurement",
        "Signals",
        "Simulation",
        "Status",
        "WalkingController",
        "load_run",
    ]
    code = (
        "import sys; sys.modules.update(rclpy=None, mujoco=None, rosbags=None); import dcm_walking;"
        "dcm_walking.WalkingController.for_robot('icub').step(None)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_a_new_controller_describes_its_robot():
    controller = WalkingController.for_robot(ROOT / "config" / "robots" / "icub.yaml", {"period": 0.002})
    assert (controller.period, controller.status, controller.reason) == (0.002, "standing", "")
    assert f"{controller.status}" == "standing"
    assert len(controller.joint_names) == 23
    knee = controller.joint_names.index("l_knee")
    controller.initial_joint_positions[knee] = 7.0
    assert -1.5 < controller.initial_joint_positions[knee] < -0.5


def test_the_example_in_the_docs_walks():
    loop = Loop()
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.S)[1]

    class Driver:
        def move_to(self, names, positions):
            assert np.array_equal(positions, loop.plant.measure().joint_positions)

        def readings(self, period):
            while loop.plant.time < 1.5:
                m = loop.plant.measure()
                yield dataclasses.astuple(m)[:8]
                loop.plant.advance(self.torques, period)

        def send(self, torques):
            self.torques = torques

    exec(example, {"robot": Driver()})
    assert loop.pose.position.real > 0.1
    assert not loop.plant.has_fallen


def test_lists_do_as_well_as_arrays_and_no_array_is_kept_or_changed():
    plain, lists, reused = new_controller(), new_controller(), new_controller()
    for k in range(5):
        m = at_rest(0.004 * k, joint_velocities=np.full(23, 0.01 * k))
        expected = plain.step(m)
        as_lists = {name: np.asarray(value).tolist() for name, value in vars(m).items()}
        assert np.array_equal(lists.step(dcm_walking.Measurement(**as_lists)), expected)
        torques = reused.step(m)
        assert np.array_equal(torques, expected)
        for name, value in list(vars(m).items())[1:-1]:  # without the time and the IMU's link
            assert value.tolist() == as_lists[name]
            value[:] = np.nan
        torques[:] = np.nan
    assert np.array_equal(reused.step(None), plain.step(None))


@pytest.mark.parametrize(
    ("frame", "start"), [(PlanarPose(-300 + 70j, 3.1, 12.0), 1.7e9), (PlanarPose(2j, -2.0, -1.0), -0.5)]
)
def test_it_walks_the_same_anywhere_facing_any_way_at_any_time(frame, start):
    turn = pin.rpy.rpyToMatrix(0.0, 0.0, frame.yaw)
    elsewhere = changed(
        time=lambda t: t + start,
        base_position=lambda p: turn @ p + [frame.position.real, frame.position.imag, frame.height],
        base_orientation=lambda q: (pin.Quaternion(turn) * pin.Quaternion(q)).coeffs(),
        base_linear_velocity=turn.dot,
        base_angular_velocity=turn.dot,
    )
    loop, goal = Loop(), PlanarPose(0.25 + 0.05j, 0.3)
    moved = frame.moved(*goal[:2])
    loop.controller.set_goal(moved.position.real, moved.position.imag, math.remainder(moved.yaw, math.tau))
    assert loop.run(1.0, elsewhere) == "walking"
    assert loop.run(2.5, elsewhere) == "standing"
    assert loop.pose.is_near(goal, 0.03, math.radians(3))


def test_it_follows_a_path_and_a_velocity_holds_until_changed():
    loop = walking()
    loop.controller.set_path(np.array([(0.4, 0.0, 0.0), (0.6, 0.1, 0.5)]))
    assert loop.run(4.0) == "standing"
    assert loop.pose.is_near(PlanarPose(0.6 + 0.1j, 0.5), 0.03, math.radians(3))
    loop.controller.set_velocity(0.2, 0.0, 0.0)
    assert loop.walks_on(2.0)
    assert cmath.phase(loop.pose.position - (0.6 + 0.1j)) == pytest.approx(0.5, abs=0.1)


def test_commands_that_are_not_finite_are_ignored_with_a_warning(caplog):
    told, spoilt = new_controller(), new_controller()
    for controller in (told, spoilt):
        controller.set_velocity(0.2, 0.0, 0.0)
    spoilt.set_velocity(math.nan, 0.0, 0.0)
    spoilt.set_velocity(0.0, 0.0, -math.inf)
    spoilt.set_goal(1.0, math.nan, 0.0)
    spoilt.set_path([(1.0, 0.0, 0.0), (1e300, 0.0, 0.0)])
    assert [record.levelname for record in caplog.records] == ["WARNING"] * 4
    assert np.array_equal(torques_at_rest(told, 50), torques_at_rest(spoilt, 50))
    assert spoilt.status == "walking"


@pytest.mark.parametrize("velocity", [(1e300, 0.0, 0.0), (-50.0, 50.0, -50.0)])
def test_a_velocity_that_is_too_large_is_limited(velocity):
    loop = walking()
    loop.controller.set_velocity(*velocity)
    assert loop.walks_on(3.5)


def test_a_command_that_is_not_numbers_is_an_error():
    controller = new_controller()
    with pytest.raises(DcmWalkingError, match="velocity must be three numbers"):
        controller.set_velocity("0.2", None, 0.0)
    for path in ([(1.0, 2.0)], [1.0, 2.0, 3.0]):
        with pytest.raises(DcmWalkingError, match="pose must be three numbers"):
            controller.set_path(path)


def test_parameters_change_together_or_not_at_all():
    controller, untouched = new_controller(), new_controller()
    drifting = at_rest(base_linear_velocity=[0.02, 0.0, 0.0])
    for bad, message in (
        ({"step_adapter.enable": True}, "step_adapter.enabled"),
        ({"period": 0.002}, "cannot"),
    ):
        with pytest.raises(DcmWalkingError, match=message):
            controller.set_parameters({"dcm_controller.gain": 6.0, **bad})
    assert np.array_equal(controller.step(at_rest(-0.004)), untouched.step(at_rest(-0.004)))
    assert np.array_equal(snapshot(controller).step(drifting), snapshot(untouched).step(drifting))
    controller.set_parameters({"dcm_controller.gain": 6.0})
    assert not np.allclose(controller.step(drifting), untouched.step(drifting))


@pytest.mark.parametrize("source", ["odometry", "imu"])
def test_a_reset_leaves_nothing_of_the_past(source):
    parameters = (("state_estimator.source", source),) if source == "imu" else ()
    loop, new = walking(parameters=parameters), Loop(parameters=parameters)
    loop.plant.push((0.0, 200.0, 0.0), 0.05)
    loop.run(0.2)
    loop.controller.reset()
    assert loop.controller.status == "standing"
    loop.plant = snapshot(new.plant)
    for each in (loop, new):
        assert each.run(0.1) == "standing"
        each.controller.set_velocity(0.1, 0.0, 0.2)
        each.run(0.9)
    assert np.array_equal(loop.torques, new.torques)


def test_a_command_given_after_a_reset_is_kept():
    controller = new_controller()
    torques_at_rest(controller, 10)
    controller.reset()
    controller.set_velocity(0.2, 0.0, 0.0)
    torques_at_rest(controller, 50)
    assert controller.status == "walking"
