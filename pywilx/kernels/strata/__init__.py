"""Tails of a weighted sum of rank sums, as in markers and van Elteren's test. See docs/methods.md."""
