"""The robot in the embedded MuJoCo simulator, driven by the controller's nodes."""

from dcm_walking.nodes.common.launching import SCENARIO_ARGUMENT, describe, end_launch

ARGUMENTS = {
    **SCENARIO_ARGUMENT,
    "world": ("", "An MJCF scene of your own, around the robot."),
    "gui": ("false", "Open MuJoCo's window."),
}


def actions(setup):
    scenario = setup.scenario
    simulator = {
        **scenario.parameters,
        "robot": scenario.robot,
        "scenario": setup.text["scenario"],
        "scene": setup.text["world"],
        "out": setup.results_folder(),
        "storage": setup.text["storage"] or "mcap",
        "view": setup.flag("gui"),
    }
    return [
        setup.node("simulator", simulator, on_exit=end_launch),
        *setup.controller(),
        *setup.display(use_sim_time=True),
    ]


def generate_launch_description():
    return describe(ARGUMENTS, actions)
