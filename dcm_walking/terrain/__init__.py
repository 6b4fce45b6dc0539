"""The height map, and where a sole fits on it."""
