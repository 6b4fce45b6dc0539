"""The path of a foot that crosses an edge."""

import numpy as np
import pytest

from dcm_walking.core.geometry import PlanarPose
from dcm_walking.planning.adaptation.edge_swing import EdgeSwing, Timing

CLEARANCE = 0.04


@pytest.mark.parametrize("distance", [0.25, 0.56])
@pytest.mark.parametrize("depth", [0.06, 0.15])
def test_a_heel_sinks_past_an_edge_only_within_5_mm_of_its_landing(distance, depth):
    timing, rest = Timing.of(0.0, distance, depth, CLEARANCE, 20.0), PlanarPose(0j, 0.0)
    swing = EdgeSwing(0.0, rest, rest, CLEARANCE, timing)
    swing.aim(0.0, PlanarPose(distance + 0j, 0.0, -depth), timing.lands, 0.0)
    poses = [swing.at(time)[0] for time in np.linspace(0.0, timing.lands, 500)]
    assert min(pose.position.real for pose in poses if pose.height < -1e-6) > distance - 0.0051
