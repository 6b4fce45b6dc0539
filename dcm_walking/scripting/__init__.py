"""What a script or a notebook uses: a simulation to step, and a run as arrays."""
