"""One reader per named format."""
