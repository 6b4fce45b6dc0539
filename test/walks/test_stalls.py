"""Long paths and gaps. benchmarks/stalls.py has the times."""

import gc

import numpy as np
import pinocchio as pin
import pytest
from closed_loop import at_rest, new_controller

from dcm_walking import DcmWalkingError
from dcm_walking.bags.metadata import typestore
from dcm_walking.core.geometry import PlanarPose
from dcm_walking.messages import topics
from dcm_walking.messages.commands import path_message
from dcm_walking.messages.factory import RosbagsFactory
from dcm_walking.messages.user_commands import path_command
from dcm_walking.planning.footsteps.route import Route, read_poses

LONG = [(0.05 * k, 0.0, 0.0) for k in range(10_000)]


@pytest.mark.parametrize(("longest", "status"), [(0.05, "fault"), (0.1, "standing")])
def test_the_gap_that_is_a_fault_is_a_parameter(longest, status):
    controller = new_controller((("longest_gap", longest),))
    for time in (0.0, 0.004, 0.088, 0.092, 0.096):
        controller.step(at_rest(time))
    assert controller.status == status


def test_a_long_path_leaves_the_collector_nothing_to_go_through():
    controller = new_controller()
    before = len(gc.get_objects())
    controller.set_path(LONG)
    assert len(gc.get_objects()) < before + 100
    assert gc.get_freeze_count() > 50_000


def test_a_long_path_is_joined_where_the_robot_is():
    assert Route(read_poses(LONG)).entry(PlanarPose(321.0 + 0.1j, 0.0)) == pytest.approx(321.0, abs=0.03)


@pytest.mark.parametrize("pose", [(1, 2), (1, 2, "3"), None, (1, 2, 10**400)])
def test_the_pose_that_is_not_three_numbers_is_shown(pose):
    with pytest.raises(DcmWalkingError, match=r"three numbers, not (\(1, 2|blank)"):
        read_poses([(0, 0, 0), pose, (4, 5, 6)])


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize(
    "frames", [[], [""] * 2100, ["map", "map", "", "/map", "a_long_name", "map", "odom"]]
)
def test_a_serialized_path_gives_its_poses_in_the_world(frames, little_endian):
    poses = np.random.default_rng(0).uniform(-2.0, 2.0, (len(frames), 3))
    message = path_message(RosbagsFactory(typestore()), poses, "map")
    for pose, frame in zip(message.poses, frames):
        pose.header.frame_id = frame
    data = bytes(typestore().serialize_cdr(message, topics.PATH.type, little_endian=little_endian))

    def place(frame):
        return pin.SE3(np.eye(3), np.array([len(frame), 0.0, 0.0]))

    poses[:, 0] += [len(frame.lstrip("/") or "map") for frame in frames]
    np.testing.assert_allclose(np.reshape(path_command(data, place, True).poses, (-1, 3)), poses, atol=1e-12)
    with pytest.raises(DcmWalkingError, match="cut short"):
        path_command(data[:-1], place, True)
