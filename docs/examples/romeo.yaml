# Aldebaran's Romeo, from the `example-robot-data` package: a robot file that was written by hand.
# Its drives are weak and slow, so `check` finds that it walks only at half the speed of `straight`.
urdf: package://example-robot-data/robots/romeo_description/urdf/romeo.urdf
torso: torso
soles:
  left: {link: l_sole, offset: [0.0235, 0.0073, 0.0009], size: [0.194, 0.127]}
  right: {link: r_sole, offset: [0.0235, -0.0073, 0.0009], size: [0.194, 0.127]}
joints:
  LHipYaw: 0.0
  LHipRoll: 0.0
  LHipPitch: -0.3
  LKneePitch: 0.6
  LAnklePitch: -0.3
  LAnkleRoll: 0.0
  RHipYaw: 0.0
  RHipRoll: 0.0
  RHipPitch: -0.3
  RKneePitch: 0.6
  RAnklePitch: -0.3
  RAnkleRoll: 0.0
  TrunkYaw: 0.0
  LShoulderPitch: 1.5
  LShoulderYaw: 0.3
  LElbowRoll: -0.5
  LElbowYaw: -0.5
  RShoulderPitch: 1.5
  RShoulderYaw: -0.3
  RElbowRoll: 0.5
  RElbowYaw: 0.5
