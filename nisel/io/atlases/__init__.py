"""Anatomy: label images with the names of their regions, and backgrounds for figures."""
