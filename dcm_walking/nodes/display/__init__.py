"""What RViz and tf2 are told of the robot and its plan."""
