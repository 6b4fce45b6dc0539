"""Dynamics against finite differences, and torques against forward dynamics."""

import copy
import itertools

import numpy as np
import pinocchio as pin
import pytest
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from dcm_walking.control.contact import wrench_cone
from dcm_walking.control.dcm_controller import DcmController
from dcm_walking.control.frame_tasks import rotation_law
from dcm_walking.control.whole_body_controller import WholeBodyController
from dcm_walking.controller import Pipeline
from dcm_walking.core.data import Phase, Vrp
from dcm_walking.core.qp import UNBOUNDED, make_solver
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.simulation.mujoco.plant import Plant

ROBOT = Robot.load("icub")
MODEL = ROBOT.model
PAPER = read_overrides(["paper"]).values


@pytest.fixture(scope="module")
def cycles():
    pipeline, plant = Pipeline(ROBOT, ROBOT.parameters()), Plant(ROBOT)
    pipeline.footstep_planner.set_velocity(0.2, 0.0, 0.3)
    walk = []
    while plant.time < 1.6:
        walk.append(pipeline.step(plant.measure()))
        plant.advance(walk[-1].effort.torques, pipeline.parameters.period)
    return walk


def forward_dynamics(state, reference, torques):
    """The CoM's acceleration and the stance feet's wrenches, with those feet held fast."""
    dynamics = Dynamics(ROBOT)
    dynamics.update(state.configuration, state.velocity)
    down = [side for side, foot in enumerate(reference.feet) if foot.in_contact]
    jacobian, bias = np.vstack(dynamics.jacobians[down]), dynamics.drifts[down].ravel()
    forces = np.concatenate((np.zeros(6), torques[ROBOT.to_model_order] - ROBOT.damping * state.velocity[6:]))
    system = np.block([[dynamics.data.M, -jacobian.T], [jacobian, np.zeros((len(bias), len(bias)))]])
    solution = np.linalg.solve(system, np.concatenate((forces - dynamics.data.nle, -bias)))
    data = MODEL.createData()
    pin.centerOfMass(MODEL, data, state.configuration, state.velocity, solution[: MODEL.nv])
    return data.acom[0].copy(), solution[: MODEL.nv], solution[MODEL.nv :].reshape(-1, 6)


@pytest.mark.parametrize("frame", range(3), ids=["left", "right", "torso"])
def test_jacobians_and_bias_accelerations_match_finite_differences(frame):
    random, h = np.random.default_rng(frame), 1e-6
    q = pin.integrate(MODEL, ROBOT.standing_configuration, random.normal(0, 0.3, MODEL.nv))
    v = random.normal(0, 1, MODEL.nv)
    before, now, after = (Dynamics(ROBOT) for _ in range(3))
    for dynamics, time in ((before, -h), (now, 0.0), (after, h)):
        dynamics.update(pin.integrate(MODEL, q, v * time), v)
    start, end = before.placements[frame], after.placements[frame]
    turn = Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec()
    twist = np.concatenate((end[:3, 3] - start[:3, 3], turn)) / (2 * h)
    assert now.jacobians[frame] @ v == pytest.approx(twist, abs=1e-6)
    assert now.twists[frame] == pytest.approx(twist, abs=1e-6)
    change = (after.twists[frame] - before.twists[frame]) / (2 * h)
    assert now.drifts[frame] == pytest.approx(change, abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_rotation_law_is_the_papers(seed):
    random = np.random.default_rng(seed)
    rotation, omega = Rotation.from_rotvec(random.normal(0, 1, 3)).as_matrix(), random.normal(0, 2, 3)
    yaw, rate, acceleration = random.normal(0, 1, 3)
    error, up = rotation @ Rotation.from_euler("z", yaw).as_matrix().T, np.array([0.0, 0.0, 1.0])

    def vee(matrix):
        return (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]] / 2

    coupling = vee(pin.skew(omega) @ error - error @ pin.skew(rate * up))
    expected = acceleration * up - 8 * coupling - 8 * (omega - rate * up) - 80 * vee(error)
    assert rotation_law(rotation, omega, (yaw, rate, acceleration), 80.0, 16.0) == pytest.approx(expected)


def test_the_wrench_cone_is_what_forces_at_the_corners_can_give():
    x, y, mu = 0.08, 0.036, 0.6
    rays = [
        np.concatenate((force, np.cross((a * x, b * y, 0.0), force)))
        for a, b, c, d in itertools.product((1, -1), repeat=4)
        for force in [(c * mu, d * mu, 1.0)]
    ]
    wrenches = np.random.default_rng(0).normal((0, 0, 1, 0, 0, 0), (0.3, 0.3, 0.5, 0.02, 0.04, 0.03), (80, 6))
    possible = [linprog(np.zeros(16), A_eq=np.transpose(rays), b_eq=wrench).success for wrench in wrenches]
    assert [(wrench_cone(complex(x, y), mu) @ wrench <= 0).all() for wrench in wrenches] == possible
    assert 10 < sum(possible) < 70


@pytest.mark.parametrize("overrides", [{}, PAPER], ids=["default", "paper"])
def test_the_torques_give_the_com_the_acceleration_that_the_vrp_asks(cycles, overrides):
    ideal = {
        "momentum_share": 0.0,
        "whole_body_controller.damping_lead": 0.0,
        "whole_body_controller.stance_damping": 0.0,
    }
    controller = WholeBodyController(ROBOT, ROBOT.parameters({**overrides, **ideal}))
    errors = []
    for state, _, _, _, reference, vrp, _ in cycles[::7]:
        torques = controller.update(state, reference, vrp).torques
        acceleration, _, wrenches = forward_dynamics(state, reference, torques)
        asked = (state.com - vrp.position) / ROBOT.time_constant**2
        errors.append(abs(complex(*acceleration[:2]) - asked))
        assert wrenches[:, 2].min() > -1.0
    assert np.median(errors) < 0.01
    assert np.percentile(errors, 90) < 0.1  # the rest are cycles with the ZMP at a sole's edge


def test_with_the_angular_momentum_in_the_dcm_the_zmp_is_where_the_vrp_puts_it(cycles):
    ideal = {"whole_body_controller.damping_lead": 0.0, "whole_body_controller.stance_damping": 0.0}
    errors = {}
    for share in (0.0, 1.0):
        controller, errors[share] = (
            WholeBodyController(ROBOT, ROBOT.parameters({**ideal, "momentum_share": share})),
            [],
        )
        for state, _, gait, _, reference, vrp, _ in cycles[::7]:
            if gait.phase is Phase.SINGLE_SUPPORT:
                ((*_, fz, mx, my, _),) = forward_dynamics(
                    state, reference, controller.update(state, reference, vrp).torques
                )[2]
                sole = state.feet[gait.stride.step.side.other].pose.position
                lean = (vrp.position - state.com) / (state.com_height - vrp.height + ROBOT.size.com_height)
                errors[share].append(abs(sole + complex(-my, mx) / fz - state.com - state.com_height * lean))
    assert np.median(errors[1.0]) < 0.002 < 0.005 < np.median(errors[0.0])


def test_the_dcm_has_the_angular_momentum_about_the_com(cycles):
    data = MODEL.createData()
    for state, *_ in cycles[::40]:
        x, y, _ = pin.computeCentroidalMomentum(MODEL, data, state.configuration, state.velocity).angular
        velocity = state.com_velocity + complex(y, -x) / (ROBOT.mass * ROBOT.size.com_height)
        assert state.dcm == pytest.approx(state.leaning_com + ROBOT.time_constant * velocity, abs=1e-9)


def test_a_vrp_out_of_reach_is_answered_within_the_limits_of_soles_and_motors(cycles):
    controller = WholeBodyController(ROBOT, ROBOT.parameters({"whole_body_controller.damping_lead": 0.0}))
    state, _, _, _, reference, vrp, _ = [c for c in cycles if c.gait.phase is Phase.SINGLE_SUPPORT][40]
    torques = controller.update(state, reference, Vrp(vrp.position + 0.6j, vrp.height - 1.5)).torques
    assert np.isclose(np.abs(torques), ROBOT.torque_limits[ROBOT.to_file_order]).any()
    # Torques clipped after the QP would tip the foot.
    (wrench,) = forward_dynamics(state, reference, torques)[2]
    assert abs(wrench[3]) < 1.1 * ROBOT.sole_half_size.imag * wrench[2]


def test_a_joint_is_braked_before_its_stop(cycles):
    state, _, _, _, reference, vrp, _ = cycles[0]
    elbow = ROBOT.to_file_order[ROBOT.joint_names.index("l_elbow")]
    state = copy.deepcopy(state)
    state.configuration[7 + elbow], state.velocity[6 + elbow] = ROBOT.upper_limits[elbow] - 0.05, 3.0
    limp = {
        f"whole_body_controller.{name}": 0.0
        for name in ("posture_stiffness", "posture_damping", "damping_lead")
    }
    torques = WholeBodyController(ROBOT, ROBOT.parameters(limp)).update(state, reference, vrp).torques
    assert forward_dynamics(state, reference, torques)[1][6 + elbow] < -(3.0**2) / (2 * 0.05)


def test_the_dcm_error_decays_at_the_rate_of_the_papers_law(cycles):
    parameters = ROBOT.parameters(PAPER)
    state, reference, error = cycles[150].state, cycles[150].reference, 0.03 - 0.2j
    vrp = DcmController(ROBOT, parameters).update(state._replace(dcm=reference.dcm + error), reference)
    rate = (reference.dcm + error - vrp.position) / ROBOT.time_constant - reference.dcm_velocity
    assert rate == pytest.approx((1 - parameters.dcm_controller.gain) / ROBOT.time_constant * error)


@pytest.mark.parametrize("name", ["daqp", "osqp"])
def test_a_solver_meets_the_optimality_conditions_and_survives_bad_problems(name):
    random, solver = np.random.default_rng(1), make_solver(name)
    lower, upper = np.array([-1.0] * 4 + [-UNBOUNDED] * 4), np.ones(8)
    for _ in range(20):
        root, gradient, rows = random.normal(size=(9, 6)), random.normal(0, 8, 6), random.normal(size=(5, 6))
        hessian, normals = root.T @ root, np.vstack((np.eye(3, 6), rows))
        x = solver.solve(hessian, gradient, rows, lower, upper)
        values = normals @ x
        assert (values > lower - 1e-4).all() and (values < upper + 1e-4).all()
        pressing = np.vstack((normals[values > upper - 1e-4], -normals[values < lower + 1e-4], np.zeros(6)))
        multipliers = np.linalg.lstsq(pressing.T, -(hessian @ x + gradient), rcond=None)[0]
        assert pressing.T @ multipliers == pytest.approx(-(hessian @ x + gradient), abs=1e-3)
        assert multipliers.min() > -1e-3

    contradiction = (
        np.vstack((np.eye(1, 6), rows[1:])),
        np.where(np.arange(8) == 3, 5.0, lower),
        upper + 9 * np.eye(8)[3],
    )
    assert solver.solve(hessian, gradient, *contradiction) is None
    assert solver.solve(hessian, gradient * np.nan, rows, lower, upper) is None
    assert solver.failures == 2
    assert solver.solve(hessian, gradient, rows, lower, upper) == pytest.approx(x, abs=1e-4)
