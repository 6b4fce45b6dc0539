"""The robot in Gazebo, driven by the controller's nodes through ros2_control."""

from dcm_walking.nodes.common.launching import SCENARIO_ARGUMENT, describe, temporary_folder
from dcm_walking.nodes.plants.gazebo.versions import choose_gazebo

ARGUMENTS = {
    **SCENARIO_ARGUMENT,
    "gazebo": ("auto", "harmonic for that or a later one, 11, or auto for the one that is installed."),
    "world": ("", "An SDF world of your own, around the robot."),
    "gui": ("true", "Open Gazebo's window."),
    "lock_step": ("true", "Physics waits for each answer of the controller. If false, it runs freely."),
    "real_time_factor": ("1.0", "Most simulated seconds for each second of wall time."),
    "keep_running": ("false", "Go on after the scenario has ended."),
}


def actions(setup):
    if choose_gazebo(setup.text["gazebo"]) == "11":
        from dcm_walking.nodes.plants.gazebo11.launching import gazebo_actions
    else:
        from dcm_walking.nodes.plants.gazebo.launching import gazebo_actions
    return gazebo_actions(setup, temporary_folder())


def generate_launch_description():
    return describe(ARGUMENTS, actions)
