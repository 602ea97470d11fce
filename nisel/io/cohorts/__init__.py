"""Subjects' values, stored once and then read in passes over blocks of sites."""
