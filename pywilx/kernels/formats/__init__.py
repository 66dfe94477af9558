"""Loops that readers need: decimal text and compressed sparse matrices."""
