# The method of Shafiee et al. 2019 and nothing more, with the paper's gait.
footstep_planner:
  ros__parameters:
    step_duration: 0.53
    double_support_ratio: 0.19
    follow_speed: false
dcm_planner:
  ros__parameters:
    heel_to_toe: 0.0
    zmp_inset: 0.0
    sense_touchdown: false
step_adapter:
  ros__parameters:
    enabled: true
    reachability: false
    several_steps: false
    double_support: false
    from_standing: false
    solver: osqp
    min_swing: 0.22
    step_height: 0.025
    landing_speed: 0.0
dcm_controller:
  ros__parameters:
    limit_vrp: false
    angular_momentum: false
    crouch: false
whole_body_controller:
  ros__parameters:
    joint_limits: false
    solver: osqp
    stance_damping: 0.0
    stance_levelling: 0.0
