robot: icub
duration: 2.5
commands:
  - {at: 0.1, velocity: [0.2, 0.0, 0.0]}
  - {at: 1.9, path: [[0.4, 0.0, 0.0], [0.6, 0.1, 0.3]]}
  - {at: 2.2, goal: [0.5, 0.0, 0.0]}
pushes:
  - {step: 2, phase: 0.3, force: [0, 100, 0], duration: 0.05}
parameters: {step_adapter.enabled: true}
conditions: {friction: 0.8}
