"""Scenario, parameter and robot files, as people save and misspell them."""

import contextlib
import runpy
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcm_walking.core.errors import DcmWalkingError, FileError, ParameterError
from dcm_walking.files.text import MAX_FILE_BYTES, shipped_files
from dcm_walking.files.yaml_reader import parse_yaml
from dcm_walking.messages.applied import values_of
from dcm_walking.model.description import load_description
from dcm_walking.model.robot import Robot
from dcm_walking.parameters.overrides import Overrides, read_overrides
from dcm_walking.parameters.parameter_set import NODES, Parameters
from dcm_walking.scenarios.scenario import Push, TimedCommand, load_scenario

SCENARIO = """\
# Marche à 0,28 m/s – café
robot: icub
duration: 12.0
commands:
  - {at: 1.0, velocity: [0.28, 0.0, 0.0]}
  - {at: 6.0, path: [[2.0, 0.0, 0.0], [2.5, 0.2, 0.5]]}
  - {at: 8.0, goal: [2.5, 0.5, 0.0]}
pushes:
  - {at: 4.2, force: [0, 150, 0], duration: 0.05}
  - {step: 9, phase: 0.3, force: [0, -150, 0], duration: 0.05}
parameters: {step_adapter.enabled: false}
conditions: {delay: 0.004}
"""
PARAMETERS = "# réglé\nstep_adapter:\n  ros__parameters:\n    enabled: false\n"
ROBOT = "# pieds d’acier\n" + shipped_files("robots")["icub"].read_text(encoding="utf-8")


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8", name="file.yaml"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def refusal(read, path):
    with pytest.raises(FileError) as caught:
        read(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ") and "\n" not in message and len(message) < 500
    return message


def read_parameter_file(path):
    return read_overrides([path])


def test_a_scenario_file_is_read_whole(save):
    scenario = load_scenario(save(SCENARIO))
    assert (scenario.name, scenario.robot, scenario.duration) == ("file", "icub", 12.0)
    assert scenario.commands == (
        TimedCommand(1.0, velocity=(0.28, 0.0, 0.0)),
        TimedCommand(6.0, path=((2.0, 0.0, 0.0), (2.5, 0.2, 0.5))),
        TimedCommand(8.0, goal=(2.5, 0.5, 0.0)),
    )
    assert scenario.pushes == (Push((0, 150, 0), 0.05, at=4.2), Push((0, -150, 0), 0.05, step=9, phase=0.3))
    assert scenario.parameters == {"step_adapter.enabled": False}
    assert scenario.conditions.delay == 0.004


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encoding_and_line_ends_change_nothing(save, encoding, line_end):
    for read, text in (
        (load_scenario, SCENARIO),
        (read_parameter_file, PARAMETERS),
        (load_description, ROBOT),
    ):
        assert read(save(text.replace("\n", line_end), encoding)) == read(save(text))


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.004", "4e-3"),
        ("12.0", "12"),
        ("12.0", "012"),
        ("12.0", "1.2E1"),
        ("0.28, 0.0", ".28, +0"),
        ("step: 9", "step: 9.0"),
        ("icub", "iCub"),
        ("false", "False"),
        ("false", "off"),
        ("[0, 150, 0]", "[0,150,0]"),
        ("-150", "\u2212150"),
        ("  - ", "\u00a0\u00a0- "),
        ("{step_adapter.enabled: false}", "{step_adapter: {enabled: false}, dcm_planner: }"),
        ("robot: icub", "---\nrobot: icub"),
        ("robot: icub", "robot:"),
    ],
)
def test_other_spellings_mean_the_same(save, clean, typed):
    assert load_scenario(save(SCENARIO.replace(clean, typed))) == load_scenario(save(SCENARIO))


@pytest.mark.parametrize("empty", ["", "[]", "{}", "~"])
def test_a_list_may_be_empty_or_blank(save, empty):
    keys = "".join(f"{key}: {empty}\n" for key in ("commands", "pushes", "parameters", "conditions"))
    assert load_scenario(save("duration: 1\n" + keys)) == load_scenario(save("duration: 1"))


def test_anchors_and_merges_work(save):
    text = "duration: 3\npushes:\n- &p {at: 1, force: [1, 2, 3], duration: 0.1}\n- {<<: *p, at: 2}"
    assert load_scenario(save(text)).pushes[1] == Push((1, 2, 3), 0.1, at=2.0)


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("duration: 12", "duraton: 12", "'duraton': did you mean 'duration'"),
        ("velocity", "Velocity", "commands[0]: unknown key 'Velocity': did you mean 'velocity'"),
        ("enabled", "enable", "did you mean 'step_adapter.enabled'"),
        ("delay", "dealy", "did you mean 'delay'"),
        ("icub", "icup", "robot: unknown robot 'icup': did you mean 'icub'"),
        ("robot: icub", "duration: 3", "line 3: the key 'duration' is repeated"),
        ("false}", "false, step_adapter: {enabled: true}}", "'step_adapter.enabled' is repeated"),
        ("duration: 12.0", "", "'duration' is missing"),
        ("12.0", "12,5", "duration must be a number, not '12,5' (write the decimal comma as a point: 12.5)"),
        ("at: 4.2", "at: 4,2", "pushes.at: '4,2' looks like a decimal comma"),
        ("0.28, 0.0, 0.0", "0,28, 0.0", "commands.velocity: '0,28' looks like a decimal comma"),
        ("0.28, 0.0, 0.0", "0.28, 0.0", "commands[0].velocity: must be 3 numbers [forward, left, turn]"),
        ("0.28, 0.0, 0.0", ".nan, 0, 0", "commands[0].velocity[0] must be from"),
        ("12.0", "NaN", "duration must be a number"),
        ("12.0", ".inf", "duration must be from"),
        ("12.0", "1" * 5000, "duration must be from"),
        ("12.0", "-1", "duration must be from 0.001 to 86400 s"),
        ("12.0", "1:30", "duration must be a number"),
        ("12.0", "true", "duration must be a number"),
        ("12.0", "'twelve'", "duration must be a number, not 'twelve'"),
        ("false", "0", "step_adapter.enabled must be true or false"),
        ("step: 9", "step: 1.5", "pushes[1].step must be a whole number"),
        ("step: 9", "at: 1, step: 9", "either 'at', or 'step' and 'phase'"),
        ("phase: 0.3", "phase: 30", "pushes[1].phase must be from 0 to 1"),
        ("goal:", "path: [], goal:", "exactly one of"),
        ("  - {at: 8", "\t- {at: 8", "not tabs"),
        ("pushes:", "---\npushes:", "a second document"),
        ("12.0", "!!python/object/apply:os.getcwd []", "is not allowed"),
        ("12.0", "&a [*a]", "no whole anchor"),
        ("12.0", "\x01", "control characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_file_and_key(save, clean, typed, words):
    assert words in refusal(load_scenario, save(SCENARIO.replace(clean, typed)))


def _chain(link, count):
    return "a0: &a0 1\n" + "".join(
        f"a{i + 1}: &a{i + 1} {link.replace('X', f'*a{i}')}\n" for i in range(count)
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: "#" * (MAX_FILE_BYTES + 1), "limit of 8 MB"),
        (lambda: "[" * 100_000, "nest"),
        (lambda: "[" * 40 + "]" * 40, "limit of 32 levels"),
        (lambda: _chain("{k: X}", 100), "limit of 32 levels"),
        (lambda: _chain("[X, X, X, X, X, X, X, X, X]", 12), "limit of 500000 values"),
        (lambda: "- &a 1\n" + "- *a\n" * 1001, "limit of 1000 aliases"),
        (lambda: "duration: 1\ncommands: [{at: 0, path: [" + "0, " * 100_001 + "]}]", "limit of 100000"),
    ],
)
def test_a_file_beyond_a_limit_is_refused(save, make, words):
    assert words in refusal(load_scenario, save(make()))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.integers(0, len(SCENARIO)), st.integers(0, 12), st.text("[]{}:,-&*!?'\"#<|\n 01e.ab", max_size=5))
def test_no_slip_of_the_hand_gives_a_traceback(tmp_path_factory, at, length, typed):
    path = tmp_path_factory.getbasetemp() / "slip.yaml"
    path.write_text(SCENARIO[:at] + typed + SCENARIO[at + length :], encoding="utf-8")
    with contextlib.suppress(DcmWalkingError):
        assert load_scenario(path).duration > 0.0


def test_keys_are_always_text():
    assert parse_yaml("{on: 1, 010: no}", Path()) == {"on": 1, "010": False}


@pytest.mark.parametrize(
    ("name", "words"),
    [("straigt", "did you mean 'straight'"), ("gone.yaml", "no scenario file gone.yaml"), (".", "a folder")],
)
def test_a_scenario_that_is_not_there_is_named(name, words):
    with pytest.raises(FileError, match=words):
        load_scenario(name)


def test_a_robot_file_is_found_beside_its_scenario(save):
    robot = save(ROBOT, name="mine.yaml")
    assert Path(load_scenario(save("robot: mine.yaml\nduration: 1")).robot) == robot.resolve()


@pytest.mark.parametrize(
    "text",
    [
        "/step_adapter: {ros__parameters: {enabled: false}}",
        "/lab/icub/step_adapter: {ros__parameters: {enabled: false}}",
        "lab: {icub: {step_adapter: {ros__parameters: {enabled: false}}}}",
        "/**/step_adapter: {ros__parameters: {enabled: false}}",
        "/**: {step_adapter: {ros__parameters: {enabled: false}}}",
        "/**: {ros__parameters: {enabled: false, use_sim_time: true}}",
        "/**: {ros__parameters: {step_adapter: {enabled: false}}}",
        "step_adapter: {ros__parameters: {enabled: false}}\n/**: {ros__parameters: {enabled: true}}",
        "step_adapter: {ros__parameters: {enabled: false}}\ndcm_planner: {ros__parameters: }",
    ],
)
def test_each_form_of_a_ros_parameter_file(save, text):
    assert read_overrides([save(text)]) == Overrides({"step_adapter.enabled": False})


def test_what_ros2_param_dump_writes_is_read_back(save):
    parameters, text = Robot.load("icub").parameters({"period": 0.002}), ""
    for node in NODES:
        values = {**values_of(node, parameters), "robot": "icub"}
        text += f"/{node}:\n  ros__parameters:\n" + "".join(f"    {k}: {v}\n" for k, v in values.items())
        text += "    qos_overrides:\n      /clock:\n        subscription:\n          depth: 1\n"
        text += "    start_type_description_service: true\n    use_sim_time: false\n"
    overrides = read_overrides([save(text)])
    assert (overrides.robot, Parameters().updated(overrides.values)) == ("icub", parameters)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("step_adaptor: {ros__parameters: {enabled: false}}", "did you mean 'step_adapter'"),
        ("step_adapter: {ros_parameters: {enabled: false}}", "did you mean 'ros__parameters'"),
        ("step_adapter: {ros__parameters: {enbled: false}}", "did you mean 'step_adapter.enabled'"),
        ("/**: {ros__parameters: {perod: 0.002}}", "did you mean 'period'"),
        ("/**: {ros__parameters: {period: 0.0027}}", "multiple of half a millisecond"),
        ("step_adapter.enabled: false", "under a node's name"),
        ("- step_adapter", "must be keys with values"),
    ],
)
def test_a_mistake_in_a_parameter_file_is_named(save, text, words):
    assert words in refusal(read_parameter_file, save(text))


@pytest.mark.parametrize(
    ("assignment", "words"),
    [("period", "KEY=VALUE"), ("enabled=true", "'step_adapter.enabled'"), ("period=0,004", "decimal comma")],
)
def test_a_mistake_in_set_is_named(assignment, words):
    with pytest.raises(ParameterError, match=words):
        read_overrides(assignments=[assignment])


def test_quotes_and_the_letter_case_of_a_choice_change_nothing(save):
    typed = SCENARIO.replace("12.0", '"12.0"').replace("0.28,", "' 2.8e-1',").replace("step: 9", "step: '9'")
    assert load_scenario(save(typed.replace("false", '"False"'))) == load_scenario(save(SCENARIO))
    values = read_overrides((), ["whole_body_controller.solver=OSQP", 'dcm_controller.gain="3.5"']).values
    assert values == {"whole_body_controller.solver": "osqp", "dcm_controller.gain": 3.5}


def test_later_wins_from_robot_file_to_set(save):
    save(ROBOT.partition("\nparameters:")[0] + "\nparameters: {period: 0.001}", name="mine.yaml")
    plain = save("robot: mine.yaml\nduration: 1", name="plain.yaml")
    own = save("robot: mine.yaml\nduration: 1\nparameters: {period: 0.002}", name="own.yaml")
    file = save("/**: {ros__parameters: {period: 0.003}}")
    robot = Robot.load(load_scenario(plain).robot)

    def period(scenario, *layers):
        return robot.parameters(load_scenario(scenario).overridden(read_overrides(*layers)).parameters).period

    periods = period(plain), period(own), period(own, [file]), period(own, [file], ["period:=5e-3"])
    assert periods == (0.001, 0.002, 0.003, 0.005)
    assert load_scenario(own).overridden(read_overrides((), ["robot=g1"])).robot == "g1"


def test_the_page_of_parameters_is_current():
    script = Path(__file__).parents[2] / "docs" / "generate_parameters.py"
    page = runpy.run_path(str(script))["page"]()
    is_current = script.with_name("parameters.md").read_text(encoding="utf-8") == page
    assert is_current, "run `python docs/generate_parameters.py`"
