"""Neighbours, smoothing and noise along the edges of a mesh."""
