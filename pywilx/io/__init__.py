"""`read`, which gives a Dataset from any supported file, and the writers of results."""
