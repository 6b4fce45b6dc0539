# The iCub humanoid, from the `icub-models` package (CC BY-SA, Istituto Italiano di Tecnologia).
urdf: package://iCub/robots/iCubGazeboV2_5/model.urdf
torso: chest
soles:  # offset: the centre of the sole's underside in the link's frame; size: length, width
  left: {link: l_sole, offset: [0.0265, 0.005, -0.0105], size: [0.16, 0.072]}
  right: {link: r_sole, offset: [0.0265, -0.005, -0.0105], size: [0.16, 0.072]}
joints:  # the joints to control, in the order of the efforts, with the standing posture
  torso_pitch: 0.0
  torso_roll: 0.0
  torso_yaw: 0.0
  l_shoulder_pitch: -0.3
  l_shoulder_roll: 0.6
  l_shoulder_yaw: 0.0
  l_elbow: 0.7
  r_shoulder_pitch: -0.3
  r_shoulder_roll: 0.6
  r_shoulder_yaw: 0.0
  r_elbow: 0.7
  l_hip_pitch: 0.55
  l_hip_roll: 0.0
  l_hip_yaw: 0.0
  l_knee: -0.85
  l_ankle_pitch: -0.4
  l_ankle_roll: 0.0
  r_hip_pitch: 0.55
  r_hip_roll: 0.0
  r_hip_yaw: 0.0
  r_knee: -0.85
  r_ankle_pitch: -0.4
  r_ankle_roll: 0.0
limits:  # the URDF has placeholders for these
  torso_*: {effort: 37.0, velocity: 7.64}
  "*_shoulder_*": {effort: 20.0, velocity: 7.64}
  "*_elbow": {effort: 20.0, velocity: 7.64}
