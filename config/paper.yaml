# The method of Shafiee et al. 2019 and nothing more, with the paper's gait.
/**:
  ros__parameters:
    usable_sole: false
    momentum_share: 0.0
state_estimator:
  ros__parameters:
    feel_contact: false
    friction_memory: 0.0
    learn_drives: false
    outside_forces: false
footstep_planner:
  ros__parameters:
    step_duration: 0.53
    double_support_ratio: 0.19
    follow_speed: false
    caution: false
    face_path: false
dcm_planner:
  ros__parameters:
    heel_to_toe: 0.0
    zmp_inset: 0.0
    sense_touchdown: false
    feel_ground: false
    crouch: false
step_adapter:
  ros__parameters:
    enabled: true
    method: paper
    double_support: false
    from_standing: false
    reflexes: false
    solver: osqp
    min_sole_gap: 0.03
    # The QP may ask for the longest step in the shortest time, so the hips must be able to give both at once.
    min_swing: 0.23
    max_forward: 0.28
    step_height: 0.025
    swing_ramp: 0.0
    landing_speed: 0.0
    descent_speed: 0.6
    landing_time: 0.0
dcm_controller:
  ros__parameters:
    method: dcm
    limit_vrp: false
whole_body_controller:
  ros__parameters:
    method: paper
    bent_knees: false
    tasks: ""
    solver: osqp
    swing_stiffness: 500.0
    torso_weight: 1.0
    posture_weight: 0.2
    arm_weight: 0.02
    stance_damping: 0.0
    stance_levelling: 0.0
