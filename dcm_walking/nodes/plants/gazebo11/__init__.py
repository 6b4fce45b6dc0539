"""All that only Gazebo 11 needs: its robot description, its world, and the node at its edge."""
