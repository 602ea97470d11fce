"""Read a map or subjects into sites, a space, a noise model and a record of their origin."""
