# Walk straight on at the paper's speed, and stop.
robot: icub
scale: true
duration: 8.0
commands:
  - {at: 0.5, velocity: [0.28, 0.0, 0.0]}
  - {at: 6.0, velocity: [0.0, 0.0, 0.0]}
