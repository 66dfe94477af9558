"""Compiled loops over plain arrays. Here: compilation and SIMD. Below: one folder per subject."""
