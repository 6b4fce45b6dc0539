"""Replay, report, push envelope and the check of a robot."""
