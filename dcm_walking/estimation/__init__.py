"""From measurements to the state of the robot."""
