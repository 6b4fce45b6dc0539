"""One thin rclpy node for each block, and for the plant."""
