"""What the contact estimator makes of a load that is not what it seems."""

import numpy as np
import pytest

from dcm_walking.core.data import Contact
from dcm_walking.estimation.contact import ContactEstimator
from dcm_walking.model.dynamics import Dynamics
from dcm_walking.model.robot import Robot

ROBOT, PERIOD = Robot.load("icub"), 0.004


@pytest.mark.parametrize(
    ("speed", "has_sensors", "bears"), [(0.5, False, True), (4.0, False, False), (4.0, True, True)]
)
def test_the_torques_of_a_hard_swing_are_no_landing(speed, has_sensors, bears):
    dynamics, wrenches, loads = Dynamics(ROBOT), np.zeros((2, 6)), (0.2, 0.8)
    dynamics.update(ROBOT.standing_configuration.copy(), np.zeros(ROBOT.model.nv))
    dynamics.twists[0, 1], wrenches[:, 2] = speed, np.multiply(loads, ROBOT.weight)
    contacts = ContactEstimator(ROBOT, dynamics)
    contacts.update(
        loads if has_sensors else None, loads, wrenches, PERIOD, ROBOT.parameters().state_estimator
    )
    assert [contact >= Contact.BEARING for _, contact, _ in contacts.feet] == [bears, True]
