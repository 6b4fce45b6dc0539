"""The robot: its description, its dynamics and the estimate of its state."""
