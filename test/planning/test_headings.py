"""Paths from planners on a grid, whose yaws mean nothing, and paths whose yaws are meant."""

import math

import numpy as np
import pinocchio as pin
import pytest
from closed_loop import Loop

from dcm_walking.bags.storage import typestore
from dcm_walking.messages.commands import path_message
from dcm_walking.messages.factory import RosbagsFactory
from dcm_walking.messages.user_commands import path_command
from dcm_walking.planning.footsteps.headings import face_along

QUARTER = math.pi / 2


def along_y(yaw, last, length=2.0, spacing=0.025):
    return [*((0.0, y, yaw) for y in np.arange(0.0, length, spacing)), (0.0, length, last)]


@pytest.mark.parametrize(("faces", "yaw"), [(True, QUARTER), (False, 0.0)])
def test_the_robot_faces_along_a_path_from_a_grid_planner(faces, yaw):
    loop = Loop(parameters=() if faces else (("footstep_planner.face_path", False),))
    loop.controller.set_path(along_y(0.0, QUARTER))
    assert loop.walks_on(5.0 if faces else 2.0)
    assert loop.pose.yaw == pytest.approx(yaw, abs=0.15)
    assert loop.pose.position.imag > 0.1


@pytest.mark.parametrize(
    "poses",
    [
        along_y(0.0, 0.0),
        along_y(0.3, QUARTER),
        along_y(0.0, QUARTER, spacing=0.5),
        [(-x, 0.0, 0.0) for x in np.arange(0.0, 1.0, 0.05)],
        [(math.sin(a), 1 - math.cos(a), 0.0) for a in np.linspace(0.0, math.tau, 100)],
    ],
    ids=["sideways", "crabwise", "waypoints", "backwards", "a circle without turning"],
)
def test_yaws_that_were_meant_are_kept(poses):
    np.testing.assert_array_equal(face_along(poses), poses)


def test_a_staircase_of_cells_gives_one_heading_and_the_goal_keeps_its_own():
    cells = [(0.05 * ((k + 1) // 2), 0.05 * (k // 2), 0.0) for k in range(40)]
    facing = face_along([(0.0, 0.0, 0.4), *cells, cells[-1], (1.0, 1.0, -2.0)])
    assert [yaw for *_, yaw in facing[:-1]] == pytest.approx([math.pi / 4] * 42, abs=0.02)
    assert tuple(facing[-1]) == (1.0, 1.0, -2.0)


def test_a_path_round_a_corner_to_a_goal_of_yaw_zero_is_faced_along():
    poses = [*along_y(0.0, 0.0, 1.0), *((x, 1.0, 0.0) for x in np.arange(0.025, 1.0, 0.025))]
    assert (face_along(poses)[10][2], face_along(poses)[-10][2]) == pytest.approx((QUARTER, 0.0))


def test_the_yaws_are_filled_in_in_the_frame_of_the_planner():
    message = path_message(RosbagsFactory(typestore()), along_y(0.0, QUARTER), "map")
    turned = pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, 0.7), np.zeros(3))
    yaws = [yaw for *_, yaw in path_command(message, lambda _: turned, faces_along=True).poses]
    assert yaws == pytest.approx([QUARTER + 0.7] * len(yaws))
