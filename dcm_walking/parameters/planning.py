"""Parameters of the footstep planner, the DCM planner and the step adapter."""

from dataclasses import dataclass

from dcm_walking.parameters.declaration import PluginValues, parameter, retired

_SEARCH, _PAPER = ("method", "search"), ("method", "paper")
_CROUCH = "crouch", True
_NO_GAIN = "it adds nothing to the push envelope"


@dataclass(frozen=True)
class FootstepPlannerParameters:
    step_duration: float = parameter(0.42, "Lift-off to lift-off, at low speed.", "s", 0.2, 2.0, scaled=True)
    min_step_duration: float = parameter(0.3, "Shortest planned step.", "s", 0.2, 2.0, scaled=True)
    double_support_ratio: float = parameter(0.18, "Share of a step with both feet down.", "", 0.05, 0.5)
    follow_speed: bool = parameter(
        True,
        "Quicken the steps past `easy_step_length`. Without it, a step's defaults are for a slow walk.",
    )
    easy_step_length: float = parameter(
        0.13, "Longest step at the slow pace.", "m", 0.02, 1.0, scaled=True, needs=("follow_speed", True)
    )
    caution: bool = parameter(
        True, "Take smaller steps after a slip or a bad landing, and square up to a stair before taking it."
    )
    trim_speed: bool = retired(
        True, why="the DCM has the legs' momentum in it, so a fast walk keeps its speed"
    )
    step_width: float = parameter(1.0, "Between the soles' centres.", "m", 0.05, 0.6, times="stance_width")
    max_step_length: float = parameter(0.28, "Longest planned step.", "m", 0.02, 1.0, scaled=True)
    max_side_step: float = parameter(0.07, "Most sideways travel in one step.", "m", 0.0, 0.4, scaled=True)
    min_sole_gap: float = parameter(0.05, "Least planned gap between the soles.", "m", 0.0, 0.3, scaled=True)
    max_step_angle: float = parameter(0.3, "Most turning in one step.", "rad", 0.02, 0.8)
    max_acceleration: float = parameter(0.6, "Fastest change of speed.", "m/s²", 0.05, 10.0, scaled=True)
    max_backward_speed: float = parameter(0.3, "Fastest walk backwards.", "m/s", 0.0, 2.0, scaled=True)
    cruise_speed: float = parameter(0.28, "Speed towards a goal and along a path.", "m/s", 0.02, 2.0)
    max_step_rise: float = parameter(
        0.15, "Highest step up or down, if the knee and the ankle allow it.", "m", 0.0, 1.0, scaled=True
    )
    max_slope: float = parameter(0.45, "Steepest foothold, if the ankle bends that far.", "rad", 0.0, 0.8)
    footstep_tolerance: float = parameter(
        0.01, "How far a push may move a given footstep, where there is no map.", "m", 0.0, 1.0
    )
    max_detour: float = parameter(
        3.0, "How far aside a way to a goal may go around obstacles.", "m", 0.0, 6.0
    )
    horizon: int = parameter(4, "Steps planned ahead, before the closing one.", "", 2, 10)
    face_path: bool = parameter(True, "Face along a path whose yaws a grid planner has left at 0.")
    command_timeout: float = parameter(0.5, "Stop if `cmd_vel` is quiet this long; 0: never.", "s", 0.0, 60.0)


@dataclass(frozen=True)
class DcmPlannerParameters:
    heel_to_toe: float = parameter(
        0.0, "Travel of the ZMP along the stance foot, over the sole's length; 0: a fixed ZMP.", "", 0.0, 0.7
    )
    zmp_inset: float = parameter(
        0.3, "Shift of the ZMP towards the inner edge, over the sole's half width.", "", -0.6, 0.6
    )
    start_duration: float = parameter(0.4, "Weight shift before the first step.", "s", 0.2, 3.0, scaled=True)
    sense_touchdown: bool = parameter(True, "End a swing when the foot meets the floor, early or late.")
    feel_ground: bool = parameter(True, "Learn the ground's height and slope from the soles.")
    crouch: bool = parameter(
        True, "Let the CoM rise and fall with the legs' reach, and lift the trailing heel."
    )
    knee_bend: float = parameter(
        0.45, "Of a robot that stands, if its file bends the knees more.", "rad", 0.3, 3.0, needs=_CROUCH
    )
    bounce: float = parameter(
        3.5,
        "Vertical acceleration with which the CoM may rise over a stance leg.",
        "m/s²",
        0.0,
        10.0,
        needs=_CROUCH,
    )
    toe_off: float = parameter(
        0.22, "How far a foot turns about its toes as it leaves a long step.", "rad", 0.0, 0.7, needs=_CROUCH
    )
    touchdown_load: float = retired(0.08, "", 0.01, 0.6, successor="state_estimator.contact_load")
    max_touchdown_delay: float = parameter(
        0.08, "Longest wait for the floor.", "s", 0.0, 0.5, scaled=True, needs=("sense_touchdown", True)
    )


@dataclass(frozen=True)
class StepAdapterParameters:
    enabled: bool = parameter(True, "Adapt the place and time of steps to the measured DCM.")
    method: str = parameter("search", "How a step is chosen: `search`, `paper`, or a [plug-in](plugins.md).")
    reachability: bool = parameter(
        True, "Another way to set `method`: false is `paper`, and true is `search`."
    )
    several_steps: bool = retired(True, why=_NO_GAIN)
    double_support: bool = parameter(True, "Cut double support short, or prolong it, after a push.")
    from_standing: bool = parameter(True, "Step out of a push when standing.")
    reflexes: bool = parameter(
        True,
        "Lift a foot over a riser that it hits, and reach down for a missing floor.",
    )
    solver: str = parameter(
        "osqp", "Solver of the paper's QP.", choices=("osqp", "daqp"), live=False, needs=_PAPER
    )

    dcm_tolerance: float = parameter(
        0.015, "DCM error left to the ankles; less across a sole.", "m", 0.0, 0.2, scaled=True
    )
    ankle_share: float = parameter(0.8, "Share of the sole that the ZMP is counted on to use.", "", 0.0, 2.0)
    hip_margin: float = parameter(
        0.0, "How far the DCM may leave the soles before a standing robot steps.", "m", -0.1, 0.2, scaled=True
    )
    position_weight: float = parameter(1.0, "α₁: cost of moving the step.", "1/m²", 0.001, 1000.0)
    offset_weight: float = parameter(100.0, "α₂: cost of missing the DCM offset.", "1/m²", 0.001, 10000.0)
    sigma_weight: float = parameter(0.01, "α₃: cost of changing σ.", "", 0.00001, 100.0, needs=_PAPER)
    time_weight: float = parameter(
        0.5, "Cost of changing the step's time.", "1/s²", 0.001, 1000.0, needs=_SEARCH
    )
    stretch_weight: float = retired(60.0, "1/m²", 0.0, 10000.0, why=_NO_GAIN)
    easy_length: float = retired(0.34, "m", 0.05, 2.0, scaled=True, why=_NO_GAIN)
    sideways_stretch: float = retired(0.7, "", 0.0, 1.0, why=_NO_GAIN)

    max_forward: float = parameter(0.4, "Furthest landing ahead.", "m", 0.02, 1.5, scaled=True, needs=_PAPER)
    max_backward: float = parameter(
        0.36, "Furthest landing behind.", "m", 0.02, 1.5, scaled=True, needs=_PAPER
    )
    max_width: float = parameter(
        0.38, "Furthest landing to the side.", "m", 0.1, 1.5, scaled=True, needs=_PAPER
    )
    max_length: float = parameter(
        0.62, "Furthest landing from the stance foot.", "m", 0.1, 2.0, scaled=True, needs=_SEARCH
    )
    min_sole_gap: float = parameter(0.02, "Least gap between the soles.", "m", 0.0, 0.3, scaled=True)
    max_hip_distance: float = parameter(
        0.35, "Furthest landing from under the hip.", "m", 0.05, 1.5, scaled=True, needs=_SEARCH
    )
    min_swing: float = parameter(0.125, "Shortest swing.", "s", 0.04, 1.0, scaled=True)
    descent_speed: float = parameter(1.5, "Mean speed of a foot that hurries down.", "m/s", 0.1, 5.0)
    handover_time: float = parameter(
        0.006,
        "Least double support after a step that only frees the other foot.",
        "s",
        0.0,
        0.2,
    )
    max_delay: float = parameter(0.15, "Most that a swing is prolonged.", "s", 0.0, 1.0, scaled=True)
    swing_acceleration: float = parameter(
        1.5,
        "Of the swing foot; follows from the leg's torque limits.",
        "m/s²",
        1.0,
        300.0,
        times="foot_acceleration",
        needs=_SEARCH,
    )
    swing_speed: float = parameter(
        1.34,
        "Of the swing foot; follows from the leg's speed limits.",
        "m/s",
        0.2,
        20.0,
        times="foot_speed",
        needs=_SEARCH,
    )

    step_height: float = parameter(1.0, "Height of the toes in a swing.", "m", 0.005, 0.3, times="clearance")
    swing_ramp: float = parameter(
        0.008,
        "Time in which the swing foot's acceleration builds up; 0: at once.",
        "s",
        0.0,
        0.2,
        scaled=True,
    )
    landing_speed: float = parameter(
        0.07, "Downward speed at touchdown; more in a fast walk.", "m/s", 0.0, 1.0, scaled=True
    )
    hurried_landing: float = retired(0.6, "m/s", 0.0, 2.0, scaled=True, why=_NO_GAIN)
    landing_time: float = parameter(
        0.04,
        "How long before touchdown the foot has slowed to that, in case the floor comes early.",
        "s",
        0.0,
        0.2,
        scaled=True,
    )

    plugin_values: PluginValues = ()
