"""Values and stretches along a genome."""
