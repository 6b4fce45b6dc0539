"""The commands of `dcm-walking`, and the processes that they start."""
