"""Expectation propagation for a truncated normal, which `paper` and `profile` share."""
