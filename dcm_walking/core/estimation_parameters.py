"""Parameters of the state estimator."""

from dataclasses import dataclass

from dcm_walking.core.declaration import parameter


@dataclass(frozen=True)
class StateEstimatorParameters:
    source: str = parameter(
        "odometry", "Where the base's state comes from.", choices=("odometry", "imu"), live=False
    )
