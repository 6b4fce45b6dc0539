"""One thin rclpy node for each block of the controller."""
