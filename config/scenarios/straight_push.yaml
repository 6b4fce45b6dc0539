# The paper's first experiment: a straight walk, pushed from each side towards the swing foot.
robot: icub
scale: true
duration: 8.0
commands:
  - {at: 0.5, velocity: [0.28, 0.0, 0.0]}
  - {at: 6.0, velocity: [0.0, 0.0, 0.0]}
pushes:
  - {step: 4, phase: 0.15, force: [0, 150, 0], duration: 0.05}
  - {step: 9, phase: 0.15, force: [0, -150, 0], duration: 0.05}
