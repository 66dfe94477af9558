"""Hodges-Lehmann estimates and the bounds of confidence intervals."""
