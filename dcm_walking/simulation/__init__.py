"""The simulated plants, and a run of a scenario on one of them."""
