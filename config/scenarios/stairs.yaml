# Up four stairs and down again. The controller sees them through a depth camera on its head.
robot: icub
scale: true
duration: 17.0
commands:
  - {at: 0.5, goal: [3.1, 0.0, 0.0]}
conditions: {camera: true}
ground:
  width: 1.2
  course:
    - level: {length: 0.5}
    - stairs: {steps: 4, rise: 0.06, tread: 0.25}
    - level: {length: 0.3}
    - stairs: {steps: 4, rise: -0.06, tread: 0.25}
