"""Each fault that one process can meet, injected."""

import dataclasses
import math
import types

import numpy as np
import pytest
from closed_loop import (
    ICUB,
    IMU,
    TORQUE_LIMITS,
    Loop,
    assert_safe,
    at_rest,
    changed,
    new_controller,
    snapshot,
    walking,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dcm_walking import Measurement
from dcm_walking.control.posture_task import PostureTask
from dcm_walking.control.safety import Damper
from dcm_walking.core.data import Health
from dcm_walking.core.qp import QpSolver
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.scenarios.conditions import Conditions

PAPER = tuple(read_overrides(["paper"], []).values.items())
SPEEDS = np.linspace(-2.0, 2.1, 23)
BRIDGED_CYCLES = 12  # of 4 ms


def one_is(value):
    def spoil(vector):
        spoilt = np.array(vector)
        spoilt.flat[2] = value
        return spoilt

    return spoil


FLAWS = {
    "NaN joint": (changed(joint_positions=one_is(math.nan)), "not finite"),
    "infinite speed": (changed(base_linear_velocity=one_is(math.inf)), "not finite"),
    "NaN time": (changed(time=math.nan), "not finite"),
    "no base": (changed(base_position=None), "incomplete"),
    "short vector": (changed(joint_positions=lambda s: s[:-1]), "incomplete"),
    "lengths swapped": (changed(base_position=[0, 0, 0, 1], base_orientation=[0, 0, 1]), "incomplete"),
    "column": (changed(joint_positions=lambda s: s[:, None]), "incomplete"),
    "text": (changed(base_position=["0", "0", "1"]), "incomplete"),
    "text for time": (changed(time=str), "incomplete"),
    "huge joint": (changed(joint_positions=one_is(1e300)), "range"),
    "zero quaternion": (changed(base_orientation=np.zeros(4)), "range"),
    "base far away": (changed(base_position=one_is(30.0)), "jumped"),
    "base upside down": (changed(base_orientation=[1.0, 0.0, 0.0, 0.0]), "jumped"),
    "repeated": (changed(time=0.0), "repeated"),
    "out of order": (changed(time=lambda t: t - 0.3), "out of order"),
}
IMU_FLAWS = {
    "no IMU": (changed(imu_angular_velocity=None), "incomplete"),
    "NaN gyroscope": (changed(imu_angular_velocity=one_is(math.nan)), "not finite"),
    "wild accelerometer": (changed(imu_linear_acceleration=one_is(5000.0)), "range"),
}


def assert_damping(torques, speeds):
    assert_safe(torques, 0.5)
    assert (torques * speeds < 0).all()


@pytest.mark.parametrize("name", [*FLAWS, *IMU_FLAWS])
def test_a_flaw_is_bridged_for_50_ms_and_then_is_a_fault_until_a_reset(name):
    tamper, reason = {**FLAWS, **IMU_FLAWS}[name]
    controller = new_controller(IMU if name in IMU_FLAWS else ())
    good = controller.step(at_rest())
    twin = snapshot(controller)
    for k in range(1, BRIDGED_CYCLES + 1):
        expected = twin.step(at_rest(0.004 * k))
        assert controller.step(tamper(at_rest(0.004 * k))) == pytest.approx(expected, abs=1e-3)
        assert controller.status == "standing"
    assert_damping(controller.step(tamper(at_rest(0.052, joint_velocities=SPEEDS))), SPEEDS)
    assert_damping(controller.step(at_rest(0.056, joint_velocities=-100 * SPEEDS)), -SPEEDS)
    assert controller.status == "fault"
    assert reason in controller.reason
    controller.reset()
    assert np.array_equal(controller.step(at_rest(0.06)), good)
    assert (controller.status, controller.reason) == ("standing", "")


@pytest.mark.parametrize("parameters", [(), IMU])
def test_it_walks_through_outages_at_every_moment_of_a_step(parameters):
    loop, undisturbed = walking(parameters=parameters), walking(parameters=parameters)
    for tamper in (lambda _: None, changed(joint_velocities=one_is(math.nan)), changed(time=math.inf)) * 2:
        assert loop.walks_on(0.048, tamper)
        assert loop.walks_on(0.112)
    assert loop.controller._pipeline.state_estimator.bridged == 6 * BRIDGED_CYCLES
    assert loop.walks_on(0.6)
    undisturbed.run(loop.plant.time - undisturbed.plant.time)
    assert loop.pose.is_near(undisturbed.pose, 0.05, 0.05)


def test_bad_data_from_the_very_start_holds_the_posture_and_keeps_the_command():
    loop = Loop()
    loop.controller.set_velocity(0.2, 0.0, 0.0)
    height = loop.plant.measure().base_position[2]
    assert loop.run(0.048, changed(base_position=None)) == "standing"
    assert loop.plant.measure().base_position[2] == pytest.approx(height, abs=0.001)
    assert snapshot(loop).run(0.004, changed(base_position=None)) == "fault"
    assert loop.walks_on(0.3)


def test_a_quaternion_is_normalised_and_its_sign_does_not_matter():
    plain, scaled = new_controller(), new_controller()
    for k, factor in enumerate((1.0, -1.0, 1.001, -2.0, 0.5)):
        m = at_rest(0.004 * k)
        torques = scaled.step(dataclasses.replace(m, base_orientation=factor * m.base_orientation))
        assert torques == pytest.approx(plain.step(m), abs=1e-6)
        assert scaled._pipeline.cycle.state.health is Health.OK


@pytest.mark.parametrize("parameters", [(), IMU])
def test_it_walks_on_when_foot_wrenches_come_and_go_or_are_all_zero(parameters):
    loop, dice = walking(parameters=parameters), np.random.default_rng(0)
    assert loop.walks_on(1.0, changed(foot_wrenches=lambda w: (w, None, 0 * w)[dice.integers(3)]))
    assert loop.walks_on(1.0, changed(foot_wrenches=np.zeros((2, 6))))
    assert loop.walks_on(1.5, changed(foot_wrenches=lambda w: dice.normal(0, 1, (2, 6))))
    assert not loop.state.has_foot_forces
    assert abs(loop.state.com - complex(*loop.plant.data.subtree_com[1, :2])) < 0.02


@pytest.mark.parametrize(
    ("jump", "status"),
    [(0.048, "walking"), (-0.04, "walking"), (0.056, "fault"), (1e6, "fault"), (-0.4, "fault")],
)
def test_a_small_jump_of_the_clock_is_walked_through_and_a_large_one_is_a_fault(jump, status):
    loop = walking()
    assert loop.run(1.2 if status == "walking" else 0.06, changed(time=lambda t: t + jump)) == status
    assert not loop.plant.has_fallen


@pytest.mark.parametrize(
    ("error", "cycles"), [(1e9, 1), (-2.0, 1), (0.2, 1), (2.0, 12), (-2.0, 12), (-0.2, 5)]
)
def test_a_few_wrong_stamps_are_bridged(error, cycles):
    loop = walking()
    assert loop.walks_on(0.004 * cycles, changed(time=lambda t: t + error))
    assert loop.walks_on(0.3)
    assert (loop.state.epoch, loop.controller._pipeline.state_estimator.bridged) == (0, cycles)


def test_wrong_stamps_do_not_clear_a_fault():
    loop = walking()
    assert loop.run(0.06, lambda _: None) == "fault"
    for error, duration in ((-2.0, 0.004), (-2.0, 0.04), (2.0, 0.04), (0.0, 0.02)):
        assert loop.run(0.004) == loop.run(duration, changed(time=lambda t, e=error: t + e)) == "fault"


def test_a_simulator_that_is_reset_restarts_the_controller_at_its_second_step():
    controller, new = walking().controller, new_controller()
    controller.step(at_rest(100.0))
    controller.step(at_rest(100.004))
    assert controller.status == "fault"
    controller = walking().controller
    controller.step(at_rest(0.0))
    controller.set_velocity(0.0, 0.1, 0.0)
    for k in range(1, 70):
        assert np.array_equal(controller.step(at_rest(0.004 * k)), new.step(at_rest(0.004 * k)))
        if k == 1:
            new.set_velocity(0.0, 0.1, 0.0)
    assert controller.status == "walking"


def test_a_clock_that_stays_back_for_50_ms_is_a_reset_which_clears_a_fault():
    controller = new_controller()
    for k in range(20):
        controller.step(at_rest(100.0) if k == 0 else None)
    statuses = []
    for k in range(14):
        controller.step(at_rest(0.004 * k))
        statuses.append(controller.status)
    assert statuses == ["fault"] * BRIDGED_CYCLES + ["standing"] * 2


def test_a_frozen_reading_is_not_damped_for_ever():
    controller = new_controller()
    torques = [controller.step(at_rest(joint_velocities=SPEEDS)) for _ in range(20)]
    assert controller.status == "fault"
    assert not torques[-1].any()


@pytest.mark.parametrize("parameters", [(), PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("answer", [None, math.nan])
def test_a_qp_without_an_answer_repeats_the_torques_and_then_is_a_fault(parameters, answer, monkeypatch):
    controller = new_controller(parameters)
    good = controller.step(at_rest())
    expected = snapshot(controller).step(at_rest(0.052))
    if answer is None:
        monkeypatch.setattr(QpSolver, "solve", lambda *_: None)
    else:
        rows = PostureTask.update
        monkeypatch.setattr(
            PostureTask, "update", lambda *given: rows(*given)._replace(target=SPEEDS * answer)
        )
    for k in range(1, BRIDGED_CYCLES + 1):
        assert np.array_equal(controller.step(at_rest(0.004 * k, joint_velocities=SPEEDS / 100)), good)
    assert (controller.status, controller._pipeline.whole_body_controller.failures) == ("standing", 12)
    recovered = snapshot(controller)
    assert_damping(controller.step(at_rest(0.052, joint_velocities=SPEEDS)), SPEEDS)
    monkeypatch.undo()
    controller.step(at_rest(0.056))
    assert controller.status == "fault"
    assert "QP" in controller.reason
    assert recovered.step(at_rest(0.052)) == pytest.approx(expected, abs=1e-3)
    assert recovered.status == "standing"


def test_a_qp_that_fails_while_the_robot_topples_is_a_fall(monkeypatch):
    controller = new_controller()
    monkeypatch.setattr(QpSolver, "solve", lambda *_: None)
    for k in range(20):
        controller.step(at_rest(0.004 * k, base_linear_velocity=[3.0, 0.0, 0.0]))
    assert controller.status == "fallen"
    assert "QP" in controller.reason
    for _ in range(20):
        controller.step(None)
    assert controller.status == "fault"
    assert "incomplete" in controller.reason


def test_a_block_that_raises_is_a_fault_and_is_logged_once(caplog):
    controller = new_controller()
    controller._pipeline.dcm_planner.update = lambda *_: 1 / 0
    for k in range(3):
        assert_damping(controller.step(at_rest(0.004 * k, joint_velocities=SPEEDS)), SPEEDS)
    assert controller.status == "fault"
    assert caplog.text.count("ZeroDivisionError") == 1


@pytest.mark.parametrize(
    ("parameters", "force"), [((), (0, 2500, 0)), (IMU, (-2500, 0, 0)), (PAPER, (1500, 900, 0))]
)
def test_a_fall_is_detected_and_damped_and_a_fault_outranks_it(parameters, force):
    loop = walking(parameters=parameters)
    loop.plant.push(force, 0.05)
    while not loop.plant.has_fallen and loop.plant.time < 5.0:
        loop.run(0.004)
    assert loop.run(0.06) == "fallen"
    loop.controller.set_velocity(0.2, 0.0, 0.0)
    assert loop.run(1.0) == "fallen"
    speeds = loop.plant.measure().joint_velocities
    assert_damping(loop.controller.step(loop.plant.sense()), speeds)
    assert loop.run(0.06, lambda _: None) == "fault"
    loop.controller.reset()
    assert loop.run(0.3) == "fallen"


def test_a_deep_crouch_with_a_tilted_body_is_no_fall():
    controller = new_controller()
    posture = dict(zip(controller.joint_names, controller.initial_joint_positions), torso_pitch=0.8)
    for side in "lr":
        posture.update({f"{side}_hip_pitch": 1.0, f"{side}_knee": -1.7, f"{side}_ankle_pitch": -0.6})
    half_turn = [math.sin(0.2), 0.0, math.cos(0.2), 0.0]
    controller.step(at_rest(joint_positions=list(posture.values()), base_orientation=half_turn))
    state = controller._pipeline.cycle.state
    assert state.com_height - state.feet[0].pose.height < 0.78 * ICUB.size.com_height
    assert state.health is Health.OK


@pytest.mark.parametrize("period", [0.001, 0.008])
def test_damping_calms_the_joints_despite_a_delay(period):
    plant, damper = Loop(Conditions(delay=0.008)).plant, Damper(ICUB, period)
    plant.data.qpos[2] += 20.0
    plant.data.qvel[6:] = SPEEDS
    for _ in range(round(0.8 / period)):
        speeds = plant.measure().joint_velocities
        plant.advance(damper.torques(speeds[ICUB.to_model_order])[ICUB.to_file_order], period)
    assert np.abs(speeds).max() < 0.05


JUNK = st.one_of(
    st.none(),
    st.text(max_size=4),
    st.binary(max_size=4),
    st.floats(),
    st.complex_numbers(),
    st.sampled_from([10**400, object(), {"x": 1}, [[1.0], [2.0, 3.0]], np.ma.masked_all(3), np.eye(6)]),
    st.lists(st.none() | st.floats(), max_size=5),
)


@st.composite
def measurements(draw):
    fields = vars(at_rest(draw(st.floats(-1.0, 1.0) | st.just(math.pi)))).copy()
    for name in draw(st.sets(st.sampled_from(sorted(fields)), max_size=3)):
        fields[name] = draw(JUNK | arrays(float, np.shape(fields[name])))
    return draw(
        st.sampled_from([Measurement(**fields)] * 4 + [types.SimpleNamespace(**fields), fields]) | JUNK
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("parameters", [(), IMU])
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(measurements(), max_size=16))
def test_any_junk_gets_finite_torques_within_the_limits(parameters, sequence):
    controller = new_controller(parameters)
    for measurement in sequence:
        assert_safe(controller.step(measurement))
        assert "exception" not in controller.reason


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("parameters", [(), IMU, PAPER], ids=["default", "imu", "paper"])
def test_wild_states_that_pass_the_checks_get_finite_torques_within_the_limits(parameters):
    controller, dice, saturated = new_controller(parameters), np.random.default_rng(1), 0
    for _ in range(12):
        controller.reset()
        controller.set_velocity(*dice.normal(0, 0.5, 3))
        scales, time = 10.0 ** dice.uniform(-3, 0, 9) * [1, 50, 0.03, 0.1, 10, 30, 500, 5, 50], 0.0
        for _ in range(40):
            time += dice.choice([1e-9, 0.004, 0.004, 0.05])
            fields = list(vars(at_rest()).values())[1:]
            noisy = [value + scale * dice.normal(size=value.shape) for value, scale in zip(fields, scales)]
            torques = controller.step(Measurement(time, *noisy))
            assert_safe(torques)
            assert "exception" not in controller.reason
            saturated += (np.abs(torques) > 0.99 * TORQUE_LIMITS).any()
    assert saturated > 20
