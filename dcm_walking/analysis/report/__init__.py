"""The HTML report of a recorded walk."""
