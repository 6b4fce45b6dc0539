"""Parameters of the DCM controller and the whole-body controller."""

from dataclasses import dataclass

from dcm_walking.parameters.declaration import PluginValues, parameter, retired

_SINGLE_QP = ("method", "single_qp")
_IN_THE_DCM = "the angular momentum is part of the DCM, by `momentum_share`"


@dataclass(frozen=True)
class DcmControllerParameters:
    method: str = parameter("dcm", "What keeps the balance: `dcm`, the DCM law, or a [plug-in](plugins.md).")
    gain: float = parameter(3.0, "K: shift of the VRP for each metre of DCM error.", "", 1.1, 10.0)
    vertical_gain: float = parameter(4.0, "The same, in height.", "", 1.1, 15.0)
    limit_vrp: bool = parameter(True, "Keep the VRP where the soles and the upper body can put it.")
    angular_momentum: bool = retired(True, why=_IN_THE_DCM)
    momentum_reach: float = retired(0.04, "m", 0.0, 0.3, scaled=True, why=_IN_THE_DCM)
    momentum_onset: float = retired(0.02, "m", 0.0, 0.3, scaled=True, why=_IN_THE_DCM)
    max_lean: float = retired(0.4, "rad", 0.05, 1.5, why=_IN_THE_DCM)
    crouch: bool = retired(True, successor="dcm_planner.crouch")
    leg_extension: float = retired(
        0.97, "", 0.7, 1.1, why="the DCM planner sets the height, from the legs' reach"
    )

    plugin_values: PluginValues = ()


@dataclass(frozen=True)
class WholeBodyParameters:
    method: str = parameter(
        "single_qp",
        "One QP that respects the limits of torque, range and speed; or the paper's two QPs, then clipping.",
        choices=("single_qp", "paper"),
        live=False,
    )
    joint_limits: bool = parameter(
        True, "Another way to set `method`: false is `paper`, and true is `single_qp`.", live=False
    )
    tasks: str = parameter(
        "", "Further tasks, by the names of [plug-ins](plugins.md), with commas between them."
    )
    solver: str = parameter("daqp", "Solver of the QPs.", choices=("daqp", "osqp"), live=False)
    friction: float = parameter(0.6, "Most force along each axis of a sole, over its load.", "", 0.05, 2.0)
    twist: float = parameter(
        0.85,
        "Share of a sole's grip against turning that is counted on. The upper body makes up the rest.",
        "",
        0.1,
        1.0,
        times="leg_heaviness",
        needs=_SINGLE_QP,
    )
    sole_margin: float = parameter(
        0.004, "Edge of the sole that the ZMP avoids.", "m", 0.0, 0.02, scaled=True
    )
    damping_lead: float = parameter(
        0.004, "Joint damping is cancelled at the speed expected this much later.", "s", 0.0, 0.03
    )

    swing_stiffness: float = parameter(900.0, "Swing foot position gain.", "1/s²", 0.0, 3000.0, scaled=True)
    swing_damping: float = parameter(40.0, "Swing foot velocity gain.", "1/s", 0.0, 150.0, scaled=True)
    stance_damping: float = parameter(
        20.0, "Brakes a stance foot that moves.", "1/s", 0.0, 150.0, scaled=True
    )
    stance_levelling: float = parameter(
        100.0, "Turns a tipped stance foot flat again.", "1/s²", 0.0, 3000.0, scaled=True
    )
    torso_stiffness: float = parameter(80.0, "Torso orientation gain.", "1/s²", 0.0, 1000.0, scaled=True)
    torso_damping: float = parameter(16.0, "Torso angular velocity gain.", "1/s", 0.0, 100.0, scaled=True)
    posture_stiffness: float = parameter(50.0, "Joint position gain.", "1/s²", 0.0, 1000.0, scaled=True)
    posture_damping: float = parameter(12.0, "Joint velocity gain.", "1/s", 0.0, 100.0, scaled=True)
    target_stiffness: float = parameter(
        500.0, "Joint position gain under [targets](arms.md).", "1/s²", 10.0, 3000.0, scaled=True
    )
    target_damping: float = parameter(
        40.0, "Joint velocity gain under targets.", "1/s", 1.0, 150.0, scaled=True
    )
    target_weight: float = parameter(0.3, "Weight of the arms and the waist under targets.", "", 0.001, 100.0)
    arm_speed: float = parameter(
        3.0, "Most speed of an arm's joint on its way to a target.", "rad/s", 0.1, 20.0
    )
    arm_acceleration: float = parameter(20.0, "Most acceleration of that joint.", "rad/s²", 0.5, 200.0)
    reach_lean: float = parameter(
        0.25,
        "How far the pelvis and each joint of the waist may turn to help a link to its target.",
        "rad",
        0.0,
        1.0,
    )
    clearance: float = parameter(
        0.012, "Room that an arm keeps from the body and the other arm.", "m", 0.0, 0.1, scaled=True
    )
    drive_stiffness: float = parameter(
        1000.0, "Stiffness in `joint_command`, over the joint's inertia.", "1/s²", 0.0, 20000.0
    )
    drive_damping: float = parameter(
        120.0, "Damping in `joint_command`, over the joint's inertia.", "1/s", 0.0, 500.0
    )

    torso_weight: float = parameter(2.5, "Weight of the torso's orientation.", "", 0.001, 100.0)
    easy_tilt: float = parameter(
        0.25,
        "Tilt of the torso at which that weight has doubled, and beyond which it grows quickly; 0: never.",
        "rad",
        0.0,
        1.5,
        needs=_SINGLE_QP,
    )
    torso_give: float = parameter(
        0.16,
        "How much the torso nods with the swinging leg, over that leg's own turn. It spares the hips.",
        "",
        0.0,
        1.0,
        needs=_SINGLE_QP,
    )
    posture_weight: float = parameter(2.0, "Weight of the waist's posture.", "", 0.001, 100.0)
    leg_weight: float = parameter(0.02, "Weight of the legs' posture.", "", 0.001, 100.0)
    arm_weight: float = parameter(0.03, "Weight of the arms' posture, as they swing.", "", 0.001, 100.0)
    com_weight: float = parameter(
        400.0, "Weight of the CoM's horizontal motion.", "", 1.0, 10000.0, times="shortness", needs=_SINGLE_QP
    )
    height_weight: float = parameter(
        100.0, "Weight of the CoM's vertical motion.", "", 1.0, 10000.0, times="shortness", needs=_SINGLE_QP
    )
    rise_factor: float = parameter(
        4.0,
        "How much more that weighs while the CoM is too high, so that the robot does not jump to brake.",
        "",
        1.0,
        100.0,
        needs=_SINGLE_QP,
    )
    swing_weight: float = parameter(
        200.0,
        "Weight of the swing foot's position.",
        "",
        1.0,
        10000.0,
        times="swing_priority",
        needs=_SINGLE_QP,
    )
    swing_height_factor: float = parameter(
        6.0,
        "How much more its height weighs, so that a hurried foot clears the floor and lands in time.",
        "",
        0.1,
        100.0,
        needs=_SINGLE_QP,
    )
    swing_turn_weight: float = parameter(
        6.0, "Weight of the swing foot's orientation.", "", 0.01, 1000.0, needs=_SINGLE_QP
    )
    stance_weight: float = parameter(
        10000.0,
        "Weight of keeping a stance foot in place.",
        "",
        100.0,
        1e6,
        times="shortness",
        needs=_SINGLE_QP,
    )
    stance_turn_weight: float = parameter(
        100.0, "Weight of keeping a stance foot flat.", "", 0.01, 10000.0, needs=_SINGLE_QP
    )
    limit_horizon: float = parameter(
        0.075, "Time in which a joint stops at its limit.", "s", 0.02, 0.5, needs=_SINGLE_QP
    )
    bent_knees: bool = parameter(
        True,
        "Stop a knee short of straight, where it can neither lift nor feel its load.",
        needs=_SINGLE_QP,
    )

    plugin_values: PluginValues = ()
