"""A scenario file, its player and its summary, which are the same for every plant."""
