"""Walking and push recovery for torque-controlled humanoids."""

from dcm_walking.controller import WalkingController
from dcm_walking.core.data import JointCommand, Measurement, Status
from dcm_walking.core.errors import DcmWalkingError

__all__ = ["DcmWalkingError", "JointCommand", "Measurement", "Status", "WalkingController"]
