"""The user's own MJCF scene."""

import numpy as np
import pytest
from recorded import command

from dcm_walking import Simulation
from dcm_walking.analysis.report.motion import snapshots, with_objects
from dcm_walking.analysis.report.walk import read_walk
from dcm_walking.bags.recorded_setup import read_setup
from dcm_walking.bags.storage import BagReader
from dcm_walking.cli.processes import has_ros

TETRAHEDRON = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
ROOM = """<mujoco>
<compiler meshdir="assets"/><option timestep="0.005" gravity="0 0 -3"/>
<default><joint damping="500"/><default class="loose"><geom density="100"/></default></default>
<asset><mesh file="stone.obj"/></asset>
<worldbody>
  <camera name="corner" pos="0 -3 1" euler="90 0 0"/>
  <geom name="table" type="box" size=".2 .2 .2" pos="2 0 .2" euler="0 0 90"/>
  <geom name="ghost" size=".3" contype="0" conaffinity="0"/>
  <geom name="other_kind" size=".3" contype="2" conaffinity="4"/>
  <body name="stone" pos="2 0 .45"><freejoint/><geom class="loose" type="mesh" mesh="stone"/></body>
  <body name="box" pos=".25 0 .1"><freejoint/><geom class="loose" type="box" size=".05 .2 .05"/></body>
  <body pos="1 2 .5"><joint name="door"/><geom size=".1"/></body>
</worldbody>
<actuator><motor joint="door"/></actuator><keyframe><key name="home"/></keyframe>
</mujoco>"""


def scene(folder, text):
    path = folder / "room.xml"
    path.write_text(text if "<mujoco" in text or "<robot" in text else f"<mujoco>{text}</mujoco>")
    return path


@pytest.fixture
def room(tmp_path):
    (tmp_path / "assets").mkdir()
    (tmp_path / "assets" / "stone.obj").write_text(TETRAHEDRON)
    return scene(tmp_path, ROOM)


def test_loose_objects_rest_on_what_is_under_them_and_the_robot_kicks_them(room, caplog, capfd):
    sim, bare = Simulation(scene=room), Simulation()
    assert "gravity is left out" in caplog.text and capfd.readouterr() == ("", "")
    for each in (sim, bare):
        each.run(0.5)
    assert sim.data.qpos[: bare.model.nq] == pytest.approx(bare.data.qpos, abs=1e-3)
    assert np.array_equal(sim.model.body_inertia[: bare.model.nbody], bare.model.body_inertia)
    assert sim.model.body("box").mass == pytest.approx(0.4)
    assert sim.data.body("box").xpos == pytest.approx([0.25, 0, 0.05], abs=2e-3)
    assert sim.data.body("stone").xpos == pytest.approx([2, 0, 0.4], abs=0.03)
    sim.controller.set_velocity(0.28, 0, 0)
    sim.run(2.0)
    assert sim.data.body("box").xpos[0] > 0.4 and not sim.has_fallen
    sim.reset()
    assert sim.data.body("box").xpos == pytest.approx([0.25, 0, 0.1])


def test_a_plane_of_the_scene_is_the_floor_and_its_friction_holds_unless_the_conditions_give_one(tmp_path):
    text = """<worldbody><geom name="floor" type="plane" size="0 0 1" pos="0 0 -1"/>
    <geom type="box" size="1 1 .1" pos="0 0 -.1" friction="0.3"/>
    <body name="ball" pos="2 0 -0.5"><freejoint/><geom size=".1"/></body></worldbody>"""
    sim = Simulation(scene=scene(tmp_path, text), conditions={"friction": 0.7})
    sim.run(0.8)
    assert sim.data.body("ball").xpos[2] == pytest.approx(-0.9, abs=0.01)
    assert sim.model.geom("floor").friction[0] == 0.7
    assert sorted(set(sim.data.contact.friction[:, 0])) == [0.3, 1.0]
    assert not sim.has_fallen


def test_a_scene_of_another_ending_finds_its_meshes(room):
    assert Simulation(scene=room.rename(room.with_suffix(".mjcf"))).model.mesh("stone").vertnum == 4


def test_a_scene_may_include_the_robot_itself(tmp_path):
    bare = Simulation()
    names = bare.controller.joint_names
    robot = "".join(f'<body><joint name="{name}"/><geom size=".1"/>' for name in names) + "</body>" * len(
        names
    )
    (tmp_path / "robot.xml").write_text(
        f'<mujoco><worldbody>{robot}</worldbody><actuator><motor joint="l_knee"/></actuator></mujoco>'
    )
    text = '<include file="robot.xml"/><worldbody><geom name="post" size=".1" pos="1 0 0"/></worldbody>'
    model = Simulation(scene=scene(tmp_path, text)).model
    assert (model.nq, model.nu, model.geom("post").pos[0]) == (bare.model.nq, 0, 1)


REPEAT = '<replicate count="9999">'
BALL = '<body pos="5 0 1"><freejoint/><geom size=".1"/></body>'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "there is no scene file"),
        ("<mujoco><worldbody>", "not valid XML"),
        ("<robot/>", "no MJCF scene"),
        ('<worldbody><geom tpye="box"/></worldbody>', "tpye"),
        ('<include file="gone.xml"/>', "gone.xml"),
        ('<include file="room.xml"/>', "includes itself"),
        (
            '<asset><mesh file="gone.stl"/></asset><worldbody><geom type="mesh" mesh="gone"/></worldbody>',
            "gone",
        ),
        ('<worldbody><body name="l_foot"/></worldbody>', "l_foot"),
        (
            '<worldbody><geom name="pillar" size=".3"/></worldbody>',
            "'pillar' has a shape where the robot starts",
        ),
        (
            f"<worldbody>{REPEAT * 2}{BALL}</replicate></replicate></worldbody>",
            "too large",
        ),
        (f"<worldbody>{BALL * 501}</worldbody>", "3,006 degrees of freedom"),
        ('<asset><hfield name="h" nrow="40000" ncol="40000" size="1 1 1 1"/></asset>', "too large"),
        (" " * 33_000_000, "larger than the limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_scene_gets_one_line_before_anything_is_written(tmp_path, capfd, text, words):
    path = scene(tmp_path, text) if text else tmp_path / "room.xml"
    status, _, error = command(capfd, "run", "--in-process", "--scene", path, "--out", tmp_path / "out")
    assert (status, error.count("\n"), (tmp_path / "out").exists()) == (2, 1, False)
    assert words in error


@pytest.mark.parametrize("where", ["--in-process", "--composed"])
def test_a_run_records_where_the_objects_went(room, tmp_path, capfd, where):
    if where == "--composed" and not has_ros():
        pytest.skip("the node graph needs rclpy")
    (tmp_path / "short.yaml").write_text("duration: 0.4")
    assert command(capfd, "run", tmp_path / "short.yaml", where, "--scene", room, "--out", tmp_path)[0] == 0
    with BagReader(tmp_path) as bag:
        setup = read_setup(bag)
        heights = [frame.objects[9] for frame in with_objects(snapshots(read_walk(bag, setup), 25), bag)]
    assert setup.about["scene"] == str(room)
    assert np.array(heights)[[0, 2, -1]] == pytest.approx([0.1, 0.1 - 9.81 * 0.08**2 / 2, 0.05], abs=2e-3)
