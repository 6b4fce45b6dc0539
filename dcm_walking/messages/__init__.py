"""The topics, and data to and from their messages. Nothing here imports ROS."""
