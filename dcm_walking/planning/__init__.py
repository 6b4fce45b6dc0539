"""Where and when to step, and the DCM trajectory that goes with it."""
