"""The simulated plants as nodes."""
