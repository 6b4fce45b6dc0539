"""From references to joint torques."""
