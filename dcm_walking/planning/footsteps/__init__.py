"""Footstep planning: from a command to the next few steps, on the ground that is known."""
