"""Shuffles, and the statistics of the correlation and bootstrap tests."""
