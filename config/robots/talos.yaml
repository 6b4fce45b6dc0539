# PAL Robotics' Talos, from the `example-robot-data` package (the extra `robots`).
urdf: package://example-robot-data/robots/talos_data/robots/talos_reduced.urdf
torso: torso_2_link
imu: imu_link
soles:  # the flat underside of the foot's mesh
  left: {link: left_sole_link, offset: [-0.005, 0.0, 0.0], size: [0.21, 0.124]}
  right: {link: right_sole_link, offset: [-0.005, 0.0, 0.0], size: [0.21, 0.124]}
joints:
  torso_1_joint: 0.0
  torso_2_joint: 0.0
  arm_left_1_joint: 0.25
  arm_left_2_joint: 0.25
  arm_left_3_joint: 0.0
  arm_left_4_joint: -0.5
  arm_right_1_joint: -0.25
  arm_right_2_joint: -0.25
  arm_right_3_joint: 0.0
  arm_right_4_joint: -0.5
  leg_left_1_joint: 0.0
  leg_left_2_joint: 0.0
  leg_left_3_joint: -0.45
  leg_left_4_joint: 0.9
  leg_left_5_joint: -0.45
  leg_left_6_joint: 0.0
  leg_right_1_joint: 0.0
  leg_right_2_joint: 0.0
  leg_right_3_joint: -0.45
  leg_right_4_joint: 0.9
  leg_right_5_joint: -0.45
  leg_right_6_joint: 0.0
