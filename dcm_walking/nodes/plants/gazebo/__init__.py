"""Gazebo 11 as a plant: its robot description, and the node at its edge."""
