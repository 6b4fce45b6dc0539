"""DCM planning: from the footsteps to the references of the DCM and of the height."""
