"""Gazebo Harmonic and later: the world that every way into it shares, and the plant that needs no ROS."""
