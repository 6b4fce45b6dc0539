"""Gazebo Harmonic and later as a plant on the graph, through gz_ros2_control and the ros_gz bridge."""
