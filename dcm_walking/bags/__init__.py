"""Writing and reading rosbag2 bags. Nothing here imports ROS."""
