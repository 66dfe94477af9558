"""Rank tests of several groups, probabilistic indices and maxT."""
