"""Figures and wording for clusters."""
