"""Clouds, the height map, and the footsteps that are planned on it. No robot is simulated here."""

import contextlib
import math
import struct

import numpy as np
import pytest
from closed_loop import ICUB, at_rest, new_controller

from dcm_walking import DcmWalkingError
from dcm_walking.bags.metadata import typestore
from dcm_walking.core.data import Side
from dcm_walking.core.errors import FileError
from dcm_walking.messages import clouds, topics
from dcm_walking.messages.factory import RosbagsFactory, Stamp
from dcm_walking.messages.footsteps import footsteps_command, footsteps_message
from dcm_walking.messages.user_commands import rigid
from dcm_walking.planning.footsteps.given_steps import GivenStep
from dcm_walking.scenarios.course import Course
from dcm_walking.scenarios.ground_markers import ground_message, read_ground_message
from dcm_walking.scenarios.scenario import load_scenario
from dcm_walking.terrain.cloud import MAX_POINTS, MAX_TILES, points_of
from dcm_walking.terrain.height_map import HeightMap

FACTORY = RosbagsFactory(typestore())
HALF = ICUB.sole_half_size
STAIRS = Course().level(0.3).stairs(4, 0.06, 0.25).ground()


def planned(*given, speed=0.28):
    """The controller, and its first plan after these clouds."""
    controller = new_controller((("footstep_planner.horizon", 8),))
    for cloud in given:
        controller.set_terrain(cloud)
    controller.set_velocity(speed, 0.0, 0.0)
    controller.step(at_rest())
    return controller, controller._pipeline.cycle.plan.steps


def tiles_of(points):
    return new_controller()._pipeline.map_cloud(points, None, None)


def seen(ground, seed=0):
    return ground.cloud(1 + 0j, 1.5, seed)


def under(ground, step):
    """The ground's height at each corner of the sole."""
    corners = (complex(x * HALF.real, y * HALF.imag) for x in (-1, 1) for y in (-1, 1))
    return [ground.height_at(step.pose.to_world(corner)) for corner in corners]


@pytest.mark.parametrize("speed", [0.05, 0.28, 0.7])
@pytest.mark.parametrize("rise", [0.1, -0.08])
@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_every_sole_is_on_one_stair_though_the_map_is_off(speed, rise, error):
    ground = Course().level(0.15).stairs(4, rise, 0.25).ground()
    _, steps = planned(seen(ground) + error, speed=speed)
    assert steps[-1].pose.height / rise > 0.9
    for step in steps:
        assert under(ground, step) == pytest.approx([step.pose.height] * 4, abs=0.005)


def test_a_sole_lies_on_a_ramp_whichever_way_that_rises():
    points = seen(Course().ground())
    points[:, 2] += 0.2 * points[:, 0] - 0.1 * points[:, 1]
    for step in planned(points)[1]:
        assert step.slope == pytest.approx(0.2 - 0.1j, abs=0.02)


@pytest.mark.parametrize("spacing", [1, 2])
def test_a_gap_is_stepped_over(spacing):
    ground = Course().level(0.3).gap(0.07, 0.5).ground()
    _, steps = planned(seen(ground).reshape(150, 150, 3)[::spacing, ::spacing].reshape(-1, 3))
    assert steps[-1].pose.position.real > 0.6
    assert [height for step in steps for height in under(ground, step)] == pytest.approx(
        [0.0] * 4 * len(steps)
    )


def test_a_foot_is_lifted_over_a_bar():
    _, steps = planned(seen(Course().block(0.3, 0.0, 0.06, 0.0, 0.04, 2.0).ground()))
    assert sorted(round(step.crest, 2) for step in steps)[-3:] == pytest.approx([0.0, 0.06, 0.06], abs=0.011)


@pytest.mark.parametrize(("rise", "word"), [(0.5, "a wall of 0.5"), (-0.5, "a drop of 0.5")])
def test_the_robot_stands_before_a_wall_or_a_drop_until_the_map_changes(rise, word):
    controller, steps = planned(seen(Course().level(0.13).step(rise).ground()))
    assert (steps, controller.status) == ((), "standing")
    assert word in controller.reason
    controller.set_terrain(seen(Course().ground(), seed=1))
    controller.step(at_rest(0.004))
    assert controller._pipeline.cycle.plan.steps
    assert controller.reason == ""


def test_without_points_or_with_stray_ones_the_steps_are_those_without_a_map():
    level, elsewhere = seen(Course().ground()), seen(STAIRS) + np.array([0.0, 5.0, 0.0])
    holed = level[np.abs(level[:, 0] - 0.5) > 0.2]
    strays = level.copy()
    strays[::97, 2] += 0.3
    plain = [(step.pose.position, step.duration) for step in planned()[1]]
    for given in ([elsewhere], [holed], [strays], [seen(STAIRS), None], [seen(STAIRS), []]):
        assert [(step.pose.position, step.duration) for step in planned(*given)[1]] == plain


def test_a_newer_cloud_changes_only_what_it_covers():
    level = seen(Course().ground(), seed=1)
    heights = [step.pose.height for step in planned(seen(STAIRS), level[level[:, 0] < 0.55])[1]]
    assert {round(height, 2) for height in heights} >= {0.0, 0.12}
    assert not any(0.01 < height < 0.11 for height in heights)


@pytest.mark.parametrize(
    ("cloud", "words"),
    [
        (np.zeros((5, 2)), "N × 3"),
        ("points", "N × 3"),
        ([[0, 0, 0], [1, 1]], "N × 3"),
        (np.broadcast_to(0.0, (MAX_POINTS + 1, 3)), "over the limit"),
        (np.arange(6000.0).reshape(-1, 3), "only the part around the robot"),
    ],
)
def test_a_bad_cloud_is_refused_and_the_map_is_kept(cloud, words):
    controller, steps = planned(seen(STAIRS))
    with pytest.raises(DcmWalkingError, match=words):
        controller.set_terrain(cloud)
    controller.set_parameters({"footstep_planner.horizon": 7})
    controller.step(at_rest(0.004))
    assert controller._pipeline.cycle.plan.steps[:6] == steps[:6]


def test_the_map_forgets_what_is_furthest_behind():
    terrain = HeightMap()
    for x in range(0, 3000, 500):
        terrain.update(tiles_of([[x + 1.3 * n, 0.0, 1.0] for n in range(380)]), complex(x))
    assert len(terrain.tiles) == MAX_TILES
    assert [np.isfinite(terrain.window(complex(x), 1.0).heights).any() for x in (0, 2500)] == [False, True]


@pytest.mark.parametrize(
    ("third", "words"),
    [
        (("left", 0.9, 0.075, 0.0, 0.0), "0.70 m long"),
        (("left", 0.3, 0.075, 0.4, 0.0), "0.40 m above"),
        (("left", 0.3, -0.1, 0.0, 0.0), "crosses"),
        (("left", 0.3, 0.6, 0.0, 0.0), "to the side"),
        (("left", 0.3, 0.075, 0.0, 1.5), "turns"),
        (("left", 0.3, 0.075, 0.0, 0.0, 0.9, 0.0), "tilted"),
        (("right", 0.3, -0.075, 0.0, 0.0), "twice"),
        (("left", math.nan, 0.075, 0.0, 0.0), "finite"),
        (("middle", 0.3, 0.075, 0.0, 0.0), "'left' or 'right'"),
    ],
)
def test_a_footstep_that_cannot_be_reached_is_refused_by_its_number(third, words):
    with pytest.raises(DcmWalkingError, match=f"footstep 3 .*{words}"):
        new_controller().set_footsteps([("left", 0.1, 0.075, 0, 0), ("right", 0.2, -0.075, 0, 0), third])


@pytest.mark.parametrize(("start", "is_taken"), [(0.12, True), (0.02, False)])
def test_a_narrow_footstep_is_taken_if_the_foot_can_pass_the_other(start, is_taken):
    steps = [("left", 0.0, start, 0, 0), ("right", 0.2, -0.075, 0, 0), ("left", 0.45, -0.005, 0, 0)]
    with contextlib.nullcontext() if is_taken else pytest.raises(DcmWalkingError, match=r"3 .* touches"):
        new_controller().set_footsteps(steps)


def test_the_first_footstep_is_judged_once_the_feet_are_known():
    controller, far = new_controller(), [("left", 2.0, 0.075, 0.0, 0.0)]
    controller.set_footsteps(far)
    controller.step(at_rest())
    assert controller.status == "standing"
    assert controller.reason.startswith("footstep 1 cannot be reached")
    with pytest.raises(DcmWalkingError, match="footstep 1"):
        controller.set_footsteps(far)


def cloud_of(kind, rows=1, padding=0, **changes):
    """Six points as a camera's driver lays them out, through rosbags's own serializer."""
    records = np.zeros(6, kind)
    records["x"], records["y"], records["z"] = np.arange(18).reshape(3, 6)
    data = b"".join(row.tobytes() + bytes(padding) for row in records.reshape(rows, -1))
    fields = [
        FACTORY.make("sensor_msgs/msg/PointField", name=n, offset=at, datatype=6 + t.itemsize // 4, count=1)
        for n, (t, at) in records.dtype.fields.items()
    ]
    parts = {
        "header": FACTORY.header(1.5, "camera"),
        "height": rows,
        "width": 6 // rows,
        "fields": fields,
        "is_bigendian": records.dtype["x"].byteorder == ">",
        "point_step": records.itemsize,
        "row_step": len(data) // rows,
        "data": np.frombuffer(data, np.uint8),
    }
    message = FACTORY.make(topics.TERRAIN.type, **{**parts, **changes})
    return bytes(typestore().serialize_cdr(message, topics.TERRAIN.type))


XYZ = [(name, "<f4") for name in "xyz"]


@pytest.mark.parametrize(
    "message",
    [
        cloud_of([*XYZ, ("rgb", "<f4")]),
        cloud_of([(name, ">f8") for name in "xyz"], rows=2, padding=5),
        cloud_of([("z", "<f8"), ("intensity", "<f4"), *XYZ[:2]], rows=3),
        clouds.cloud_message(Stamp.of(1.5), "camera", np.arange(18).reshape(3, 6).T),
    ],
    ids=["coloured", "big-endian rows", "mixed", "ours"],
)
def test_a_cloud_is_read_in_any_layout(message):
    assert typestore().deserialize_cdr(message, topics.TERRAIN.type).header.frame_id == "camera"
    stamp, frame, points = clouds.read_cloud(message)
    assert (stamp, frame, points.T.ravel().tolist()) == (Stamp.of(1.5), "camera", list(range(18)))
    assert len(points_of(tiles_of(points))) == 6


def test_a_malformed_cloud_is_refused_and_never_read_past_its_end():
    whole = cloud_of(XYZ)
    bad = [
        cloud_of(XYZ, width=7),
        cloud_of(XYZ, point_step=8),
        cloud_of(XYZ, fields=[]),
        cloud_of(XYZ, height=0),
    ]
    bad += [whole[:end] for end in range(len(whole) - 1)] + [whole[:12] + struct.pack("<I", 2**31)]
    for message in bad:
        with pytest.raises(DcmWalkingError):
            clouds.read_cloud(message)


def test_tiles_come_back_from_their_message_unchanged():
    tiles = tiles_of(seen(STAIRS) - 40_000.0)
    again = clouds.read_tiles(clouds.tiles_message(Stamp(1, 0), "odom", tiles))
    assert list(again) == list(tiles)
    assert np.array_equal(points_of(again), points_of(tiles))
    assert clouds.read_tiles(clouds.tiles_message(Stamp(1, 0), "odom", None)) is None


def test_footsteps_are_read_in_each_layout_and_placed_in_the_world():
    steps = [GivenStep(Side(n % 2), 0.1 * n, 0.2, 0.3, 0.4, 0.1, -0.2) for n in range(4)]
    message = footsteps_message(FACTORY, steps)
    transforms = [point.transforms[0] for point in message.points]
    raised = rigid(
        FACTORY.make("geometry_msgs/msg/Point", z=1.0), FACTORY.make("geometry_msgs/msg/Quaternion", w=1.0)
    )
    for names, groups in (
        (message.joint_names, [[each] for each in transforms]),
        (message.joint_names, [transforms]),
        (["l_sole", "r_sole"], [[each] for each in transforms]),
        (["left_foot", "right_foot"], [transforms[:2], [transforms[2], transforms[1]], transforms[2:]]),
    ):
        message.joint_names = names
        message.points = [FACTORY.make(message.points[0].__msgtype__, transforms=group) for group in groups]
        read = footsteps_command(message, lambda _: raised, None).steps
        assert np.allclose(read, [step._replace(z=1.3) for step in steps])


def test_a_course_is_laid_out_piece_after_piece_and_survives_its_markers(tmp_path):
    course = "[level: {length: 1}, stairs: {steps: 2, rise: -0.1, tread: 0.5}, ramp: {length: 1, angle: 0.3}]"
    (tmp_path / "walk.yaml").write_text(f"duration: 1\nground: {{course: {course}}}")
    ground = load_scenario(tmp_path / "walk.yaml").conditions.solid_ground
    heights = [0.0, -0.1, -0.2, -0.2 + math.tan(0.3) / 2, -0.2 + math.tan(0.3)]
    for each in (ground, read_ground_message(ground_message(FACTORY, ground))):
        assert [each.height_at(x) for x in (0.9, 1.1, 1.9, 2.5, 5.0)] == pytest.approx(heights)


@pytest.mark.parametrize(
    ("piece", "words"),
    [
        ("stares: {}", "did you mean 'stairs'"),
        ("ramp: {length: 1}", "'angle' is missing"),
        ("step: {rise: 0.1}", "begin with"),
    ],
)
def test_a_bad_course_is_refused_in_one_line(tmp_path, piece, words):
    (tmp_path / "walk.yaml").write_text(f"duration: 1\nground: {{course: [{{{piece}}}]}}")
    with pytest.raises(FileError, match=words):
        load_scenario(tmp_path / "walk.yaml")
