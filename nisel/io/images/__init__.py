"""Volumes, masks, and what a map is."""
