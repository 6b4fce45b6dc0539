"""Sliders, and the parameter files that rqt and `ros2 param dump` write."""

import math
import random

import pytest
import yaml

from dcm_walking.core.errors import FileError
from dcm_walking.messages.applied import values_of
from dcm_walking.model.robot import Robot
from dcm_walking.nodes.common.sliders import slider_range
from dcm_walking.nodes.display.rqt import write_perspective
from dcm_walking.parameters.overrides import read_overrides
from dcm_walking.parameters.parameter_set import DECLARATIONS, NODES

ICUB = Robot.load("icub")
OF_ROS = {"use_sim_time": False, "start_type_description_service": True, "qos_overrides./clock.depth": 1}


def notches(bottom, top):
    """As rqt_reconfigure 1.6.2 places them."""
    scale = 100 / (top - bottom)
    return [notch / scale for notch in range(round(bottom * scale), round(top * scale) + 1)]


def read(folder, content, name="saved.yaml"):
    (folder / name).write_text(yaml.dump(content))
    return read_overrides([folder / name]).values


def test_every_notch_is_valid_and_at_most_a_tenth_of_the_value():
    dice = random.Random(1)
    numbers = [d for d in DECLARATIONS.values() if type(d.default) is float and math.isfinite(d.high - d.low)]
    assert numbers
    for d in numbers:
        default = d.default_for(ICUB.size)
        for value in (default, d.low, d.high, dice.uniform(d.low, d.high)):
            values = notches(*slider_range(d.low, d.high, value, default))
            assert d.low <= values[0] < values[-1] <= d.high
            if size := max(abs(value), abs(default)):
                assert values[1] - values[0] <= 0.1001 * size
            reach = 0.1 * (values[-1] - values[0])
            assert values[0] - reach <= value <= values[-1] + reach


def test_a_small_weight_in_a_wide_range_gets_a_slider_around_itself():
    assert slider_range(0.001, 100.0, 0.02, 0.02) == (0.002, 0.202)
    assert slider_range(-math.inf, math.inf, 0.0, 0.0) is None


@pytest.mark.parametrize("node", NODES)
def test_what_rqt_saves_of_a_node_loads(node, tmp_path):
    values = values_of(node, ICUB.parameters())
    loaded = read(tmp_path, {**values, **OF_ROS, "robot": "icub"})
    assert loaded == {key if key in DECLARATIONS else f"{node}.{key}": value for key, value in values.items()}


def test_a_file_s_name_settles_keys_that_two_nodes_have(tmp_path):
    assert read(tmp_path, {"method": "paper"}, "my_step_adapter.yaml")["step_adapter.method"] == "paper"
    assert read(tmp_path, {"gain": 4.5}, "step_adapter.yaml") == {"dcm_controller.gain": 4.5}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"method": "paper"}, "keys fit .*step_adapter.*whole_body_controller.*name the file after one"),
        ({"gain": 4.5, "friction": 0.5}, "'gain' of dcm_controller but 'friction' of whole_body_controller"),
        ({"gian": 4.5}, "did you mean 'gain'"),
        ({"gain": 4.5, "vertical_gian": 4.0}, "did you mean 'dcm_controller.vertical_gain'"),
        ({"controller_manager": {"ros__parameters": {"update_rate": 1}}}, "unknown node"),
        (
            {"/**": {"ros__parameters": {}}, "/dcm_controler": {"ros__parameters": {"gain": 4.0}}},
            "did you mean 'dcm_controller'",
        ),
    ],
)
def test_a_file_that_is_ambiguous_or_misspelt_is_refused_with_the_cause(content, words, tmp_path):
    with pytest.raises(FileError, match=words):
        read(tmp_path, content)


def test_the_sections_of_other_nodes_are_passed_over_in_one_warning(tmp_path, caplog):
    sections = {
        "dcm_controller": {"gain": 4.5},
        "arm_controller": {"gain": 9},
        "controller_manager": {"a": 1},
    }
    content = {f"/{node}": {"ros__parameters": values} for node, values in sections.items()}
    assert read(tmp_path, content) == {"dcm_controller.gain": 4.5}
    assert len(caplog.messages) == 1 and "controller_manager" in caplog.text


def test_a_file_that_weakens_the_watchdog_says_so(tmp_path, caplog):
    read(tmp_path, {"gain": 4.5, "node_timeout": 1.0})
    assert not caplog.messages
    assert read(tmp_path, {"gain": 4.5, "node_timeout": 10.0})["node_timeout"] == 10.0
    assert "raises node_timeout from 1 s to 10 s" in caplog.text


def test_the_perspective_follows_a_namespace(tmp_path):
    text = write_perspective("/lab/icub", tmp_path).read_text()
    assert "'/lab/icub/dcm_reference/point/y'" in text and "'/lab/icub/dcm_controller'" in text
    assert "'/dcm" not in text
