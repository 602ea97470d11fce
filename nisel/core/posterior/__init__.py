"""The prior fitted to a whole map, and the posterior of any weighted sum of its sites."""
