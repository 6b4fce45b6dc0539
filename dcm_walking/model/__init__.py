"""The robot: its file, its URDF and its dynamics."""
