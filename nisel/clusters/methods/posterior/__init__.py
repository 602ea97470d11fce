"""Each region's posterior, under a prior fitted to the whole map."""
