"""What the map makes of a depth camera's clouds. The G1 stands still here, and is not simulated."""

import functools
import logging
import math

import numpy as np
import pytest
from closed_loop import snapshot

from dcm_walking import DcmWalkingError, WalkingController
from dcm_walking.messages.clouds import read_tiles, tiles_message
from dcm_walking.messages.factory import Stamp
from dcm_walking.scenarios.conditions import Conditions
from dcm_walking.scenarios.course import Course
from dcm_walking.scenarios.ground import Box, Ground
from dcm_walking.terrain.cloud import points_of

pytest.importorskip("mujoco", reason="the embedded simulator needs MuJoCo")
from dcm_walking.simulation.mujoco.plant import Plant

CAMERA = "d435_link"
FLOOR = Ground()
TABLE = Ground((Box((0.7, 0.0, 0.73), (0.6, 1.2, 0.04)),))
STAIRS_DOWN = Course().level(0.6).stairs(3, -0.15, 0.28).ground()


@functools.cache
def _g1():
    return WalkingController.for_robot("g1")


@functools.cache
def plant_on(ground, **conditions):
    return Plant(_g1()._pipeline.robot, Conditions(ground=ground, camera=True, **conditions))


def picture(ground, **conditions):
    return plant_on(ground, **conditions).camera()


def in_world(points):
    placement = standing()._pipeline.viewpoints.of_link(CAMERA, None).placement
    return points @ placement[:3, :3].T + placement[:3, 3]


def cycles(controller, count):
    """Of a robot that is held still, on its full weight."""
    measured = plant_on(FLOOR).measure()
    wrenches = [[0, 0, controller._pipeline.robot.weight / 2, 0, 0, 0]] * 2
    for _ in range(count):
        time = controller.signals.time + controller.period
        controller.step(type(measured)(**{**vars(measured), "time": time, "foot_wrenches": wrenches}))
    return controller


@functools.cache
def _standing():
    return cycles(snapshot(_g1()), 20)


def standing(*clouds, frame=CAMERA):
    controller = snapshot(_standing())
    for cloud in clouds:
        controller.set_terrain(cloud, frame=frame)
    return controller


def mapped(controller):
    """x, y and z of the cells that were seen."""
    return points_of(controller._pipeline.footstep_planner._ground.map.tiles).T


def plan(controller):
    controller.set_velocity(0.4, 0.0, 0.0)
    return cycles(controller, 2).signals.footsteps


def test_a_table_stays_when_the_floor_under_it_is_seen_and_goes_when_rays_pass_through_it():
    cloud = picture(TABLE)
    controller = standing(cloud)
    top = (mapped(controller)[2] > 0.7).sum()
    assert top > 0.8 * 0.6 * 1.2 / 0.02**2
    controller.set_terrain(cloud[in_world(cloud)[:, 2] < 0.1], frame=CAMERA)
    assert (mapped(controller)[2] > 0.7).sum() > 0.95 * top
    controller.set_terrain(picture(FLOOR), frame=CAMERA)
    assert (mapped(controller)[2] > 0.05).sum() < 0.1 * top  # the rest is at the rim of the picture


def test_someone_who_stood_in_the_way_is_forgotten_though_their_head_was_out_of_view():
    controller = standing(picture(Course().block(0.45, 0.0, 1.8, 0.0, 0.3, 0.5).ground()))
    assert not plan(controller) and "wall" in controller.reason
    controller.set_terrain(picture(FLOOR), frame=CAMERA)
    assert mapped(controller)[2].max() < 0.05 and plan(controller)


def test_a_thin_pole_is_kept():
    _, _, z = mapped(standing(picture(Course().block(0.8, 0.1, 1.5, 0.0, 0.02, 0.02).ground())))
    assert z.max() > 0.8


@pytest.mark.parametrize("frame", [None, CAMERA])
@pytest.mark.parametrize(
    ("height", "length", "walks"), [(2.6, 4.0, True), (2.05, 0.12, True), (1.15, 0.12, False)]
)
def test_what_is_overhead_is_left_out_and_what_would_strike_the_head_is_kept(frame, height, length, walks):
    above = FLOOR.cloud(0.3 + 0j, 2.0, seed=1) + np.array([0.0, 0.0, height])
    cloud = np.vstack((FLOOR.cloud(0j, 1.5), above[np.abs(above[:, 0] - 0.3) < length / 2]))
    if frame:
        placement = standing()._pipeline.viewpoints.of_link(CAMERA, None).placement
        cloud = (cloud - placement[:3, 3]) @ placement[:3, :3]
    controller = standing(cloud, frame=frame)
    assert (len(plan(controller)) == len(plan(standing()))) == walks
    assert bool(controller.reason) != walks


def test_a_tall_wall_and_a_landing_upstairs_are_not_overhead_in_a_cloud_from_above():
    ground = Course().block(0.0, 0.8, 2.0, 0.3, 2.0, 0.06).level(0.5).stairs(10, 0.17, 0.28).ground()
    x, _, z = mapped(standing(ground.cloud(1.5 + 0j, 2.0), frame=None))
    assert (z[x < 0.4] > 1.9).sum() > 100 and z[x > 3.2].max() == pytest.approx(1.7, abs=0.02)


def test_the_robot_s_own_arms_and_knees_are_left_out():
    plant, controller = Plant(_g1()._pipeline.robot, Conditions(camera=True)), snapshot(_g1())
    for joint, angle in {
        "hip_pitch": -1.4,
        "knee": 1.0,
        "shoulder_pitch": -1.0,
        "shoulder_roll": 0.0,
    }.items():
        plant.data.joint(f"left_{joint}_joint").qpos = angle
    pytest.importorskip("mujoco").mj_forward(plant.model, plant.data)
    cloud = plant.camera()
    assert (in_world(cloud)[:, 2] > 0.1).sum() > 1000
    controller.set_terrain(cloud, frame=CAMERA, time=0.0)  # before the first measurement, so it has to wait
    controller.step(plant.measure())
    z = mapped(controller)[2]
    assert len(z) > 5000 and z.max() < 0.05


@pytest.mark.parametrize("tilt", [-0.05, 0.0, 0.05])
def test_stairs_are_mapped_where_they_are_through_a_faulty_camera_that_is_mounted_askew(tilt):
    cloud = picture(STAIRS_DOWN, camera_faults=0.1, camera_tilt=tilt)
    cloud[::50], cloud[1::500] = 0.0, math.inf
    x, y, z = mapped(standing(cloud))
    near = (x < 1.5) & (np.abs(y) < 0.5) & (np.abs(x[:, None] - [0.6, 0.88, 1.16]).min(axis=1) > 0.03)
    errors = np.abs(z - STAIRS_DOWN.heights(x, y))[near]
    assert len(errors) > 1500 and np.percentile(errors, 95) < 0.01


@pytest.mark.parametrize("depth", [0.4, 3.0])
def test_no_foot_is_planned_into_the_shadow_of_a_ledge(depth):
    steps = plan(standing(picture(Course().level(0.6).step(-depth).ground())))
    assert 0.4 < max(step[1] for step in steps) < 0.6 - 0.085


def test_a_foot_is_put_on_the_seen_part_of_a_stair_whose_edge_is_too_near_to_see():
    steps = plan(standing(picture(Course().level(0.25).step(0.1).ground())))
    assert min(x for _, x, _, z, _ in steps if z > 0.05) > 0.25 + 0.085


def test_a_dark_patch_of_floor_is_no_ledge():
    cloud = picture(FLOOR)
    x = in_world(cloud)[:, 0]
    assert np.allclose(
        [s[1] for s in plan(standing(cloud[np.abs(x - 0.6) > 0.2]))], [s[1] for s in plan(standing())]
    )


def test_an_empty_cloud_clears_the_map_but_a_camera_gets_back_the_ground_that_it_cannot_see_again():
    cloud = picture(Course().level(0.35).step(-0.4).ground())
    controller = standing(cloud, [])
    assert not len(mapped(controller)[0])
    controller.set_terrain(cloud[in_world(cloud)[:, 0] > 1.0], frame=CAMERA)
    assert max(step[1] for step in plan(controller)) < 0.35


def test_a_cloud_is_placed_by_its_time_and_a_time_on_another_clock_is_named(caplog):
    controller, measured = standing(), plant_on(FLOOR).measure()
    taken, cloud = controller.signals.time, picture(Course().level(1.0).step(0.3).ground())
    for cycle in range(1, 51):
        moved = {
            "time": taken + 0.004 * cycle,
            "base_position": np.add(measured.base_position, [0.002 * cycle, 0, 0]),
        }
        controller.step(type(measured)(**{**vars(measured), **moved}))
    for time, edge, words in ((taken, 1.0, ""), (1234.5, 1.1, "1234.500 s")):
        with caplog.at_level(logging.WARNING):
            controller.set_terrain(None)
            controller.set_terrain(cloud, frame=CAMERA, time=time)
        x, _, z = mapped(controller)
        assert x[z > 0.1].min() == pytest.approx(edge, abs=0.021)
        assert ("stamp" in caplog.text, words in caplog.text) == (bool(words), True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"frame": "d435"}, "d435_link"), ({"frame": 3}, "no link"), ({"time": math.nan}, "time")],
)
def test_a_bad_frame_or_time_is_refused(arguments, words):
    with pytest.raises(DcmWalkingError, match=words):
        standing().set_terrain(picture(FLOOR), **arguments)


def test_hidden_cells_come_back_from_their_message():
    tiles = standing()._pipeline.map_cloud(picture(STAIRS_DOWN), CAMERA, None)
    again = read_tiles(tiles_message(Stamp(1, 0), "odom", tiles))
    assert sum(tile.hidden.sum() for tile in again.values()) > 100
    assert all(np.array_equal(again[place].hidden, tile.hidden) for place, tile in tiles.items())


def way_to(goal, ground, radius=3.0):
    controller = standing(ground.cloud(1.4 + 0j, radius), frame=None)
    controller.set_goal(*goal, 0.0)
    route = cycles(controller, 30)._pipeline.footstep_planner._command
    return np.array([route.at(progress).position for progress in np.linspace(0, route.length, 100)])


def test_a_way_keeps_its_distance_from_a_pit_and_takes_stairs_straight():
    way = way_to((2.8, 0.0), Course(1.0).level(1.0).gap(0.8, 0.5).ground())
    assert (way == 2.8).all()  # a bridge with a gap has no way, so the goal stays as it was given
    assert (way_to((2.8, 0.0), Course().level(1.0).stairs(3, 0.2, 0.28).ground()) == 2.8).all()
    course = Course(20.0).level(1.0).block(1.4, 1.5, 0.0, 0.0, 0.8, 1.0).gap(0.8, 0.5)
    way = way_to((2.8, 0.0), course.ground())
    assert np.abs(way.imag[np.abs(way.real - 1.4) < 0.4] - 1.5).max() < 0.2


def test_a_way_to_a_far_goal_leads_around_what_is_near():
    way = way_to((500.0, 0.0), Course().block(1.4, 0.1, 0.5, 0.0, 0.5, 0.7).ground())
    assert way[0] == pytest.approx(0.0, abs=0.01) and way[-1] == 500.0


def test_without_a_camera_a_way_does_not_leave_the_map():
    wall = Course().block(1.4, 0.0, 0.5, 0.0, 0.2, 20.0).ground()
    assert (way_to((2.8, 0.0), wall, radius=2.0) == 2.8).all()
