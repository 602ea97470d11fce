"""Inference by simulating the clusters that a signal would make."""
