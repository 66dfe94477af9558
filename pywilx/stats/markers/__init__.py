"""Marker features of single-cell clusters, and scanpy's form of the result."""
