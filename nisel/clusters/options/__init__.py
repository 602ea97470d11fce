"""What the user may ask for, stated once and checked before any image is read."""
