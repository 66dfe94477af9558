"""`read`, which gives a Dataset from any supported file, sample sheets, and the writers of results."""
