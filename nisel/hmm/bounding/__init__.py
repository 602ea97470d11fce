"""Bounds on the false discovery proportion, from a given or a fitted model."""
