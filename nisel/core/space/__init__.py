"""Sites and their neighbours: components, smoothing, peaks and smooth random fields."""
