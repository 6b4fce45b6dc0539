"""Parameters of the state estimator."""

from dataclasses import dataclass

from dcm_walking.core.declaration import parameter


@dataclass(frozen=True)
class StateEstimatorParameters:
    source: str = parameter(
        "odometry", "Where the base's state comes from.", choices=("odometry", "imu"), live=False
    )
    fall_height: float = parameter(
        0.62, "The robot has fallen once its CoM is below this share of its standing height.", "", 0.1, 0.9
    )
    fall_tilt: float = parameter(1.4, "It has also fallen once its base tilts this far.", "rad", 0.3, 3.2)
