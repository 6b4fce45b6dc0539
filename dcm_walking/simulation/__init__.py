"""The embedded MuJoCo plant, and scenarios to run on it."""
