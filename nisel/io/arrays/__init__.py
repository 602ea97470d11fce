"""Subjects' values that are no images: tables of measures, connectomes, and sensors by time."""
