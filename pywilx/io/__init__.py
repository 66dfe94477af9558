"""One reader per format, each giving a Dataset, and the writers."""
