"""The columns that follow any method: effect sizes, labels, sample sizes and notes."""
