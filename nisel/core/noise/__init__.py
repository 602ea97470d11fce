"""The noise of a statistic map, stated or from residuals: the one source of null maps."""
