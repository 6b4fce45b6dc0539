# The README's clip, which `make clip` renders: the paper's push, and then two harder ones.
robot: icub
duration: 7.0
commands:
  - {at: 0.0, velocity: [0.5, 0.0, 0.0]}
pushes:
  - {step: 4, phase: 0.15, force: [0, 150, 0], duration: 0.05}
  - {step: 7, phase: 0.15, force: [0, -350, 0], duration: 0.05}
  - {step: 12, phase: 0.15, force: [450, 0, 0], duration: 0.05}
