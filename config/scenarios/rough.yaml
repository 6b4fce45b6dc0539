# Ground that the controller does not see: a slope of 8°, a step down, and tiles of random heights.
robot: icub
scale: true
duration: 15.0
commands:
  - {at: 0.5, velocity: [0.28, 0.0, 0.0]}
  - {at: 13.0, velocity: [0.0, 0.0, 0.0]}
ground:
  width: 1.8
  course:
    - level: {length: 0.4}
    - ramp: {length: 0.6, angle: 0.14}
    - level: {length: 0.4}
    - step: {rise: -0.06}
    - level: {length: 0.4}
    - tiles: {rows: 4, size: 0.3, height: 0.03}
