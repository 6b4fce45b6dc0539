# The paper's second experiment: a circular path, pushed four times towards the swing foot.
robot: icub
scale: true
duration: 14.0
commands:
  - at: 0.5
    path:  # half of a circle of radius 1 m
      - [0.0, 0.0, 0.0]
      - [0.259, 0.034, 0.262]
      - [0.5, 0.134, 0.524]
      - [0.707, 0.293, 0.785]
      - [0.866, 0.5, 1.047]
      - [0.966, 0.741, 1.309]
      - [1.0, 1.0, 1.571]
      - [0.966, 1.259, 1.833]
      - [0.866, 1.5, 2.094]
      - [0.707, 1.707, 2.356]
      - [0.5, 1.866, 2.618]
      - [0.259, 1.966, 2.88]
      - [0.0, 2.0, 3.142]
pushes:  # 150 N, across the path
  - {step: 5, phase: 0.15, force: [-77.1, 128.7, 0], duration: 0.05}
  - {step: 10, phase: 0.15, force: [140.6, -52.3, 0], duration: 0.05}
  - {step: 15, phase: 0.15, force: [-142.4, -47.1, 0], duration: 0.05}
  - {step: 20, phase: 0.15, force: [81.8, 125.7, 0], duration: 0.05}
