"""The largest push that the robot survives, by direction and moment."""
