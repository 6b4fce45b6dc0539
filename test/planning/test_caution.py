"""How the limits of a step follow what the steps before it have shown."""

import pytest

from dcm_walking.core.data import Targets
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.estimation.state_estimator import StateEstimator
from dcm_walking.model.robot import Robot
from dcm_walking.planning.footsteps.caution import Caution

ROBOT = Robot.load("icub")
LIMITS = ROBOT.parameters().footstep_planner
STANDING = StateEstimator(ROBOT, ROBOT.parameters()).standing_state
PLANNED = PlanarPose(0j, 0.0)


def share_after(*landings, state=STANDING):
    caution = Caution(ROBOT)
    for landed in [PLANNED] * 10 + list(landings):
        caution.learn(PLANNED, landed, 0.3)
    return caution.limits(LIMITS, state).max_step_length / LIMITS.max_step_length


def test_a_tile_shortens_the_steps_and_the_drift_of_an_estimate_does_not():
    assert share_after(PlanarPose(0.01j, 0.0, 0.006)) == 1.0
    assert share_after(PlanarPose(0j, 0.0, 0.025)) < 0.6


def test_the_steps_that_failed_are_not_tried_again_for_a_while():
    stumble = PlanarPose(0.25 + 0j, 0.0)
    assert share_after(stumble) < share_after(stumble, *[PLANNED] * 10) < 0.85
    assert share_after(stumble, *[PLANNED] * 40) == 1.0


def test_the_deeper_the_squat_the_shorter_the_steps():
    shares = [share_after(state=STANDING._replace(targets=Targets(height=h))) for h in (0.8, 0.5, 0.4)]
    assert shares[0] == pytest.approx(0.55, abs=0.01) and shares[0] > shares[1] > shares[2]
