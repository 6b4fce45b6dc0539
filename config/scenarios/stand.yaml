# Stand still.
robot: icub
duration: 3.0
