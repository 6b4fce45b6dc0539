"""What the soles tell of a slope."""

from types import SimpleNamespace

import pytest

from dcm_walking.core.data import FootState, Side
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.planning.dcm.felt_ground import FeltGround

SLOPE = -0.27 + 0j
POSES = PlanarPose(0.2 + 0.1j, 0.0, -0.054), PlanarPose(-0.1j, 0.0, 0.0)


@pytest.mark.parametrize(
    ("tilt", "load", "ahead"), [(-0.29, 0.8, SLOPE), (-0.29, 0.1, 0.0), (-0.12, 0.8, 0.0), (0.27, 0.8, 0.0)]
)
def test_a_loaded_sole_that_lies_as_the_other_did_confirms_the_slope_at_once(tilt, load, ahead):
    ground = FeltGround(0.66, 0.09 + 0.03j)
    ground.set_slope(Side.RIGHT, SLOPE)
    feet = FootState(POSES[0], 0.0, load, 0j, complex(tilt)), FootState(POSES[1], 0.0, 0.2, 0j, SLOPE)
    felt = ground.feel(SimpleNamespace(time=1.0, dcm=0.1 + 0j, feet=feet), POSES, Side.RIGHT, 0j)
    assert ground.slope_ahead(felt) == ahead
