"""Every topic of the graph. All names but two are relative, so that a namespace works."""

from __future__ import annotations

import builtins
from typing import NamedTuple

from dcm_walking.messages import packets


class Topic(NamedTuple):
    name: str
    type: str
    packet: builtins.type | None = None  # what `packing.decode` makes of its messages
    latched: bool = False  # a recorder that starts late still gets what was said before


def _packets(name: str, packet: type) -> Topic:
    return Topic(name, "sensor_msgs/msg/JointState", packet)


# The plant.
JOINT_STATES = Topic("joint_states", "sensor_msgs/msg/JointState")
ODOMETRY = Topic("base/odometry", "nav_msgs/msg/Odometry")
IMU = Topic("imu", "sensor_msgs/msg/Imu")
LEFT_WRENCH = Topic("left_foot/wrench", "geometry_msgs/msg/WrenchStamped")
RIGHT_WRENCH = Topic("right_foot/wrench", "geometry_msgs/msg/WrenchStamped")
EFFORT_COMMANDS = Topic("effort_controller/commands", "std_msgs/msg/Float64MultiArray")
JOINT_COMMAND = Topic("joint_command", "sensor_msgs/msg/JointState")
JOINT_GAINS = Topic("joint_gains", "sensor_msgs/msg/JointState")  # position: stiffness; velocity: damping
CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")
GROUND = Topic("ground", "visualization_msgs/msg/MarkerArray", latched=True)
PUSHES = _packets("pushes", packets.PushPacket)

# The user.
CMD_VEL = Topic("cmd_vel", "geometry_msgs/msg/Twist")
CMD_VEL_STAMPED = Topic("cmd_vel", "geometry_msgs/msg/TwistStamped")
GOAL_POSE = Topic("goal_pose", "geometry_msgs/msg/PoseStamped")
PATH = Topic("path", "nav_msgs/msg/Path")
FOOTSTEPS = Topic("footsteps", "trajectory_msgs/msg/MultiDOFJointTrajectory")
TERRAIN = Topic("terrain", "sensor_msgs/msg/PointCloud2")
JOINT_TARGETS = Topic("joint_targets", "sensor_msgs/msg/JointState")
LINK_TARGETS = Topic("link_targets", "trajectory_msgs/msg/MultiDOFJointTrajectory")
BODY_POSE = Topic("body_pose", "geometry_msgs/msg/PoseStamped")
PUSH = _packets("push", packets.PushPacket)  # asks a simulator for one
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

# What a user reads.
STATUS = Topic("status", "std_msgs/msg/String", latched=True)
ODOM = Topic("odom", "nav_msgs/msg/Odometry")
SIGNALS = (
    ODOM,
    *(Topic(n, "geometry_msgs/msg/PointStamped") for n in ("com", "dcm", "dcm_reference", "zmp")),
)
MAP = Topic("footstep_planner/map", "sensor_msgs/msg/PointCloud2")
GOAL_STATUS = Topic("goal_status", "std_msgs/msg/String", latched=True)

# Each block's output, once a cycle.
STATE = _packets("state_estimator/state", packets.StatePacket)
PLAN = _packets("footstep_planner/plan", packets.PlanPacket)
GAIT = _packets("dcm_planner/gait", packets.GaitPacket)
REFERENCE = _packets("step_adapter/reference", packets.ReferencePacket)
VRP = _packets("dcm_controller/vrp", packets.VrpPacket)
EFFORT = _packets("whole_body_controller/effort", packets.EffortPacket)

# Handshakes: a probe has passed every node; a command has reached its node; a reset is coming.
READY = Topic("whole_body_controller/ready", "std_msgs/msg/Empty", latched=True)
COMMAND_RECEIVED = Topic("footstep_planner/received", "std_msgs/msg/Empty")
RESET_REQUESTED = Topic("state_estimator/resetting", "std_msgs/msg/Empty")

# Why the estimator stopped the robot, in detail; and that the watchdog has taken over.
CAUSE = Topic("state_estimator/cause", "std_msgs/msg/String", latched=True)
WATCHDOG_TRIPPED = Topic("watchdog/tripped", "std_msgs/msg/Empty")

# What took effect, with the stamp of the first cycle that it bore on.
APPLIED_COMMANDS = Topic("applied/commands", "trajectory_msgs/msg/JointTrajectory", latched=True)
APPLIED_PARAMETERS = Topic("applied/parameters", "rcl_interfaces/msg/ParameterEvent", latched=True)
APPLIED_TERRAIN = Topic("applied/terrain", "sensor_msgs/msg/PointCloud2", latched=True)
APPLIED_TARGETS = _packets("applied/targets", packets.TargetsPacket)._replace(latched=True)
APPLIED_RESETS = Topic("applied/resets", "std_msgs/msg/Header", latched=True)

RESET_SERVICE = "reset"
WALK_ACTION = "walk_to_pose"
WORLD_FRAME = "odom"

TARGETS = (JOINT_TARGETS, LINK_TARGETS, BODY_POSE)
USER_COMMANDS = (CMD_VEL, GOAL_POSE, PATH, FOOTSTEPS, *TARGETS)
WRENCHES = (LEFT_WRENCH, RIGHT_WRENCH)
DRIVE_COMMANDS = (EFFORT_COMMANDS, JOINT_COMMAND, JOINT_GAINS)
SENSORS = (JOINT_STATES, ODOMETRY, IMU, *WRENCHES)
OUTPUTS = (STATE, PLAN, GAIT, REFERENCE, VRP, EFFORT)
APPLIED = (APPLIED_COMMANDS, APPLIED_PARAMETERS, APPLIED_RESETS, APPLIED_TERRAIN, APPLIED_TARGETS)
