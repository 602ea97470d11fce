"""Designs, contrasts, and the matching of rows to samples."""
