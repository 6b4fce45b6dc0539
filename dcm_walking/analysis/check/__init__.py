"""Whether a robot is ready to walk."""
