"""Fit the model to a sequence, and judge the fit."""
