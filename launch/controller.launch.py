"""The controller's nodes, tf and the markers, for a robot or a simulator of your own."""

from dcm_walking.files.results_folder import new_folder
from dcm_walking.nodes.common.launching import describe

ARGUMENTS = {
    "use_sim_time": ("false", "The plant publishes /clock."),
    "publish_odom": ("true", "Publish odom to the root link on tf. Set it to false if your driver does."),
}


def actions(setup):
    use_sim_time = setup.flag("use_sim_time")
    started = [
        *setup.controller(use_sim_time=use_sim_time),
        *setup.display(use_sim_time, publish_odom=setup.flag("publish_odom")),
    ]
    if setup.flag("record"):
        started.append(setup.recorder(new_folder(setup.text["out"], "control")))
    return started


def generate_launch_description():
    return describe(ARGUMENTS, actions)
