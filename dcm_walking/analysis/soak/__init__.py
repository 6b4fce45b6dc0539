"""Random walks under a joystick, which count how often the robot falls."""
