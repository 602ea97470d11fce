"""Draws from truncated normal distributions."""
