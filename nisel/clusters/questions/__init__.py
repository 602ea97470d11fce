"""What follows any method: effect sizes, labels and notes; peaks, parcels and follow-ups."""
