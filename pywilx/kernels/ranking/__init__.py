"""Sort rows and rank them, dense or sparse."""
