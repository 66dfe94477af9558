"""Tails of van Elteren's statistic: by listing its values, or by inverting its generating function."""
