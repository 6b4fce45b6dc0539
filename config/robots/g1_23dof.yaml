# Unitree's G1 with 23 joints, in the order of its motors. It needs the extra `robots`.
# That has only the model with 29, so the other six are held at zero, and each hand is 0.5 kg too heavy.
urdf: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
torso: torso_link
imu: imu_in_pelvis
soles:  # the largest rectangle between the four contact points of a foot
  left: {link: left_ankle_roll_link, offset: [0.035, 0.0, -0.035], size: [0.17, 0.05]}
  right: {link: right_ankle_roll_link, offset: [0.035, 0.0, -0.035], size: [0.17, 0.05]}
joints:
  left_hip_pitch_joint: -0.45
  left_hip_roll_joint: 0.0
  left_hip_yaw_joint: 0.0
  left_knee_joint: 0.85
  left_ankle_pitch_joint: -0.4
  left_ankle_roll_joint: 0.0
  right_hip_pitch_joint: -0.45
  right_hip_roll_joint: 0.0
  right_hip_yaw_joint: 0.0
  right_knee_joint: 0.85
  right_ankle_pitch_joint: -0.4
  right_ankle_roll_joint: 0.0
  waist_yaw_joint: 0.0
  left_shoulder_pitch_joint: 0.2
  left_shoulder_roll_joint: 0.25
  left_shoulder_yaw_joint: 0.0
  left_elbow_joint: 0.9
  left_wrist_roll_joint: 0.0
  right_shoulder_pitch_joint: 0.2
  right_shoulder_roll_joint: -0.25
  right_shoulder_yaw_joint: 0.0
  right_elbow_joint: 0.9
  right_wrist_roll_joint: 0.0
