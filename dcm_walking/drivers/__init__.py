"""Drives a robot that speaks its maker's protocol, without ROS. `link.py` has what a maker must provide."""
