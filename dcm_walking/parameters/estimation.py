"""Parameters of the state estimator."""

from dataclasses import dataclass

from dcm_walking.parameters.declaration import parameter


@dataclass(frozen=True)
class StateEstimatorParameters:
    source: str = parameter(
        "odometry", "Where the base's state comes from.", choices=("odometry", "imu"), live=False
    )
    sensors: str = parameter(
        "matched",
        "On the graph: wait for sensors with the stamp of `joint_states`, or take the newest.",
        choices=("matched", "newest"),
        live=False,
    )
    sensor_wait: float = parameter(
        0.2, "Wall time for which it waits, unless the plant moves on first.", "s", 0.0, 600.0, live=False
    )
    cross_check: bool = parameter(
        True,
        "Compare velocities with positions, and foot forces with steps, and do without those that disagree.",
    )
    feel_contact: bool = parameter(
        True,
        "Take the feet's loads from the torques where sensors lack, and allow for soft ground.",
    )
    contact_load: float = parameter(
        0.08, "Force on a sole that means contact, over the weight.", "", 0.01, 0.6
    )
    friction_memory: float = parameter(
        10.0, "How long a slip is remembered; 0: slips teach nothing of the friction.", "s", 0.0, 3600.0
    )
    learn_drives: bool = parameter(
        True,
        "Learn the drives' delay, rotor inertia and friction, and make up for them.",
    )
    outside_forces: bool = parameter(True, "Estimate a steady pull or load, and lean into it.")
    detect_airborne: bool = parameter(
        True,
        "Hold the posture, with the status `airborne`, while something else carries the robot.",
        live=False,
    )
    start_airborne: bool = parameter(
        False,
        "Start as `airborne`, and after each reset too, without first trying to stand.",
        needs=("detect_airborne", True),
    )
    fall_height: float = parameter(
        0.62, "The robot has fallen once its CoM is below this share of its standing height.", "", 0.1, 0.9
    )
    fall_tilt: float = parameter(1.4, "It has also fallen once its base tilts this far.", "rad", 0.3, 3.2)

    gyroscope_noise: float = parameter(0.001, "With `imu`: noise density.", "rad/s/√Hz", 1e-5, 0.1)
    gyroscope_bias: float = parameter(0.01, "With `imu`: likely size of the bias.", "rad/s", 1e-5, 0.2)
    accelerometer_noise: float = parameter(0.03, "With `imu`: noise density.", "m/s²/√Hz", 1e-4, 10.0)
    accelerometer_bias: float = parameter(0.1, "With `imu`: likely size of the bias.", "m/s²", 1e-4, 2.0)
    sampling_error: float = parameter(
        0.25,
        "With `imu`: share of the change between samples that is in doubt.",
        "",
        0.0,
        2.0,
    )
    kinematics_noise: float = parameter(0.0005, "With `imu`: error of a sole's position.", "m", 1e-5, 0.05)
    foot_slip: float = parameter(0.001, "With `imu`: how far a loaded foot creeps.", "m/√s", 1e-5, 0.1)
