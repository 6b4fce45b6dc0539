"""From clouds to the height map, where a sole fits on it, and where the robot can get to."""
